"""A known forecast or scenario, written in a random layout, is read exactly or refused."""

import csv
import datetime as dt
import io
import random
import warnings

import pandas as pd
import pytest
from pytest import approx

from files import RECORD, workbook
from pyomo_models import Parameters
from pyomo_models.batches.table import load
from pyomo_models.tables.forecasts.catalogue import Catalogue
from pyomo_models.tables.reading.sources import Dialect

MONTH = 365 / 12
GERMAN = ["Jan", "Feb", "Mär", "Apr", "Mai", "Jun", "Jul", "Aug", "Sep", "Okt", "Nov", "Dez"]
FRENCH = "janv. févr. mars avr. mai juin juil. août sept. oct. nov. déc."
# Each style: how far apart its dates are, the days that it tells, and a date's label.
STYLES = {
    "iso month": ("MS", MONTH, lambda day: f"{day:%Y-%m}"),
    "month's first day": ("MS", MONTH, lambda day: f"{day:%Y-%m-%d}"),
    "month's last day": ("ME", MONTH, lambda day: f"{day:%d.%m.%Y}"),
    "first working day": ("BMS", MONTH, lambda day: day.date()),
    "name and year": ("MS", MONTH, lambda day: f"{day:%B %Y}"),
    "name stuck to year": ("MS", MONTH, lambda day: f"{day:%b%y}"),
    "name alone": ("MS", MONTH, lambda day: f"{day:%b}"),
    "German": ("MS", MONTH, lambda day: GERMAN[day.month - 1]),
    "French": ("MS", MONTH, lambda day: f"{FRENCH.split()[day.month - 1]} {day.year}"),
    "iso week": ("W-MON", 7, lambda day: f"{day:%G-W%V}"),
    "week and year": ("W-MON", 7, lambda day: f"Wk {int(f'{day:%V}')} {day:%G}"),
    "week alone": ("W-MON", 7, lambda day: f"KW {day:%V}"),
    "US Monday, with a time": ("W-MON", 7, lambda day: f"{day.month}/{day.day}/{day.year} 0:00"),
    "week commencing": ("W-MON", 7, lambda day: f"w/c {day:%d %b %Y}"),
    "day": ("D", 1, lambda day: day.date()),
    "hour": ("h", 1 / 24, lambda day: f"{day:%Y-%m-%dT%H:%M:%S}"),
    "quarter": ("QS", 365 / 4, lambda day: f"Q{day.quarter} {day.year}"),
    "year": ("YS", 365, lambda day: day.year),
    "fiscal": ("MS", None, lambda day: f"FY{day:%y} P{day:%m}"),
}
WITHOUT_A_YEAR = ("name alone", "German", "week alone")
TITLES = [
    "Werk Köln",
    "Export 12/03/2027",
    "Demand plan 2027",
    "Forecast",
    "Top 100 items",
    "Plan, second draft",
    "Monthly forecast: line 10",
    "Q1/2027",
    "March 2027",
    "Prepared by planning, 3 March 2027",
    "Annual production",
    "Scenario A",
]
EXTRAS = {
    "Price": lambda rng, row: round(rng.uniform(1, 9), 2),
    "Revenue": lambda rng, row: rng.randrange(10_000, 99_000),
    "Sales Value": lambda rng, row: rng.randrange(10_000, 99_000),
    "Last year": lambda rng, row: rng.randrange(5000),
    "Lower 80": lambda rng, row: rng.randrange(100),
    "Promo": lambda rng, row: rng.randrange(2),
    "Stock on hand": lambda rng, row: rng.randrange(5000),
    "Location": lambda rng, row: "Harbour",
    "Comment": lambda rng, row: rng.choice(["", "", "may be late", f"see note {row}"]),
    "Last updated": lambda rng, row: f"2026-11-{rng.randrange(1, 29):02}",
    "Planner": lambda rng, row: "",
    "Row ID": lambda rng, row: row + 1,
}
PRODUCTS = [["skyr"], ["skyr", "day cream", "Labneh"], ["1001", "1002"], ["P1", "P2", "P3"]]


class Draw:
    def __init__(self, seed):
        self.rng = rng = random.Random(seed)
        self.style = rng.choice(list(STYLES))
        spacing, self.days, write = STYLES[self.style]
        start = dt.date(2027, 1, 1) + dt.timedelta(rng.randrange(700))
        count = rng.choice([3, 4, 7, 11, 15])
        self.labels = list(map(write, pd.date_range(start, periods=count, freq=spacing)))
        self.layout = rng.choice(["one column", "a column each", "long", "a row each"])
        self.names = ["skyr"] if self.layout == "one column" else rng.choice(PRODUCTS)
        self.demand = {name: [rng.randrange(9000) for _ in range(count)] for name in self.names}
        self.period = rng.choice(["period", "Date", "Bucket", "when"])
        self.quantity = rng.choice(["demand", "Forecast Qty", "Menge", "yhat", "Units"])
        self.order = rng.choice(["as is", "as is", "reversed", "shuffled"])
        self.kind = rng.choice([",", ",", ";", "\t", "xlsx"])
        self.title, self.gap = rng.choice(TITLES), rng.randrange(2)
        self.extras = rng.sample(list(EXTRAS), rng.randrange(4))

    def table(self):
        labels, demand = self.labels, self.demand
        if self.layout == "a row each":
            return [["Item", *labels], *([name, *each] for name, each in demand.items())]
        if self.layout == "long":
            header = ["Item", self.period, self.quantity]
            rows = [
                [name, *pair] for name in demand for pair in zip(labels, demand[name], strict=True)
            ]
        else:
            header = [self.period, *([self.quantity] if self.layout == "one column" else demand)]
            rows = list(map(list, zip(labels, *demand.values(), strict=True)))
        if self.order == "shuffled":
            random.Random(0).shuffle(rows)
        return [header, *(rows[::-1] if self.order == "reversed" else rows)]

    def dressed(self, table):
        """With a title, and extra columns at either side."""
        header, *rows = (list(row) for row in table)
        for heading in self.extras:
            place = self.rng.choice([0, len(header)])
            header.insert(place, heading)
            for number, row in enumerate(rows):
                row.insert(place, EXTRAS[heading](self.rng, number))
        return [[self.title], *[[]] * self.gap, header, *rows]

    def written(self, table):
        if self.kind == "xlsx":
            return workbook(data=table)
        csv.writer(text := io.StringIO(), delimiter=self.kind).writerows(table)
        return text.getvalue()


def read(draw, table, write):
    """Each product's forecast, or the reason that there is none."""
    rows = [RECORD | {"scenario": name} for name in draw.names]
    scenarios = load(rows, dialect=Dialect(time_unit="day"))
    try:
        with warnings.catch_warnings(action="ignore"):
            catalogue = Catalogue.read(write(draw.written(table), "forecast"), Dialect())
            forecasts, faults = catalogue.for_scenarios(scenarios)
    except ValueError as error:
        return str(error)
    return next(iter(faults.values())) if faults else forecasts


@pytest.mark.parametrize("batch", range(6))
def test_a_forecast_is_read_exactly_or_refused_with_its_cause(write, batch):
    for seed in range(100 * batch, 100 * batch + 100):
        draw = Draw(seed)
        plain = read(draw, draw.table(), write)
        dressed = read(draw, table := draw.dressed(draw.table()), write)
        for found in (plain, dressed):
            if isinstance(found, str):
                is_out_of_order = draw.style in WITHOUT_A_YEAR and draw.order == "shuffled"
                assert is_out_of_order or "--period-length" in found, (seed, found, table)
                assert isinstance(plain, str), (seed, found, table)
                continue
            for row, name in enumerate(draw.names):
                assert found[row].quantities.tolist() == draw.demand[name], (seed, table)
                assert found[row].period == approx(draw.days or 1), (seed, table)


@pytest.mark.parametrize("batch", range(2))
def test_a_scenario_is_read_exactly_under_any_title(write, batch):
    for seed in range(100 * batch, 100 * batch + 100):
        draw, rng = Draw(seed), random.Random(seed)
        names = rng.sample(list(RECORD), len(RECORD))
        if rng.random() < 0.3:
            table = [[draw.title], *[[]] * draw.gap, *([name, RECORD[name]] for name in names)]
        else:
            table = draw.dressed([names, [RECORD[name] for name in names]])
        with warnings.catch_warnings(action="ignore"):
            found = load(write(draw.written(table), "scenarios"))
        assert (len(found), found.problems, found.units.time) == (1, {}, None), (seed, table)
        assert found.parameters(0) == Parameters(**RECORD), (seed, table)
        assert found.titles == [draw.title], (seed, table)
