"""Small plants and hand-written results, for the tests of `previous` and `changes`."""

from pathlib import Path

import pandas as pd

from pyomo_models import build_schedule
from pyomo_models.schedules.formulation.components import plant_of

RELEASE = Path(__file__).parent / "releases" / "fd1e2c2"
# The arguments with which that release made its `schedule_results`.
BAKERY = {
    "scenarios": RELEASE / "products.csv",
    "forecast": RELEASE / "side_forecast.csv",
    "available": RELEASE / "side_available.csv",
    "closed": "2027-W03",
}
# The line makes 100 in a period. Nothing decays, and a unit costs 1 to hold for a period.
ITEM = {
    "P": 100,
    "R": 1,
    "x": 0,
    "alpha": 0,
    "S": 50,
    "c_P": 2,
    "c_R": 0,
    "c_D": 0,
    "h1": 1,
    "h2": 1,
}


def weeks(first, last):
    return [f"2027-W{n:02}" for n in range(first, last + 1)]


def results(labels, **lots):
    """A previous schedule with nothing but its lots."""
    rows = [(i, *row) for i, own in lots.items() for row in zip(labels, own, strict=True)]
    return pd.DataFrame(rows, columns=["scenario", "period", "produced"])


def arguments(labels, names=("a",), demand=10, heading="period", item=ITEM):
    forecast = pd.DataFrame({heading: labels} | dict.fromkeys(names, demand))
    scenarios = [{"scenario": name, **item} for name in names]
    return {"scenarios": scenarios, "forecast": forecast}


def plant_after(previous, labels, names=("a",), heading="period", **options):
    given = arguments(labels, names, heading=heading) | options
    return plant_of(build_schedule(**given, previous=previous))
