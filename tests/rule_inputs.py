"""A plain product and forecasts, for the tests of how a plant's rules are read."""

import warnings

from pyomo_models import build_schedule

ITEM = {"scenario": "a", "P": 3000, "R": 1000, "x": 0, "alpha": 0, "S": 1000}
ITEM |= {"c_P": 2, "c_R": 3, "c_D": 2.5, "h1": 1.5, "h2": 2.5}
WEEKS = {"2027-W01": 500, "2027-W02": 400, "2027-W03": 700}
MONTHS = {"2027-01": 500, "2027-02": 400, "2027-03": 700}


def read(scenarios=ITEM, forecast=WEEKS, **more):
    """Return the plant, and its warnings as one text."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        plant = build_schedule(scenarios, forecast, **more)._plant
    return plant, "\n".join(str(each.message) for each in caught)
