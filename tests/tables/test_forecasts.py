import calendar
import datetime as dt
import json
import warnings

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from files import RECORD, workbook
from pyomo_models.batches.table import load
from pyomo_models.tables.forecasts.catalogue import Catalogue
from pyomo_models.tables.reading.sources import Dialect

MILK, RICE = [120, 0, 130.5], [7, 8, 9]
MONTHS = ["2027-11", "2027-12", "2028-01"]
BOTH = pd.DataFrame({"milk": MILK, "rice": RICE}, index=pd.Index(MONTHS, name="month"))


@pytest.fixture
def read(write):
    def read(content, names=None, time_unit=None):
        source = write(content, "forecast") if isinstance(content, str | bytes) else content
        rows = [RECORD | {"scenario": name} for name in names] if names else [RECORD]
        scenarios = load(rows, dialect=Dialect(time_unit=time_unit))
        forecasts, faults = Catalogue.read(source, Dialect()).for_scenarios(scenarios)
        found = [(forecasts | faults)[row] for row in range(len(rows))]
        return found if names else found[0]

    return read


def beside(labels, heading="period,demand"):
    return f"{heading}\n" + "".join(f"{label},{q}\n" for label, q in zip(labels, MILK, strict=True))


ONE = {
    "a list": MILK,
    "an array": np.array(MILK),
    "a dict": dict(zip(MONTHS, MILK, strict=True)),
    "pairs": list(zip(MONTHS, MILK, strict=True)),
    "a Series": BOTH.milk,
    "a Series of periods": pd.Series(MILK, pd.period_range("2027-11", periods=3, freq="M")),
    "a Series of dates": pd.Series(
        MILK, pd.date_range("2027-11-01", periods=3, freq="W", tz="UTC")
    ),
    "a frame": BOTH[["milk"]].reset_index(),
    "a row of a frame": BOTH[["milk"]].T,
    "a frame by number": pd.DataFrame({"week": [5, 6, 7], "units": MILK}),
    "bare numbers": "120\n0\n130.5\n",
    "a bare row": "120,0,130.5\n",
    "one column": "Sales\n120\n0\n130.5\n",
    "one column with commas": "Sales\n120\n0\n130,5\n",
    "no header": beside(MONTHS, ""),
    "counted, no header": beside("123", ""),
    "an index": BOTH.milk.reset_index().to_csv(),
    "semicolons": "Monat;Menge\n01.11.2027;120\n01.12.2027;0\n01.01.2028;130,5\n",
    "semicolons, no header": "Nov;120,0\nDec;0,0\nJan;130,5\n",
    "a title and a note": f"Plan 2027\n\n{beside(MONTHS)}\nSales over three months\n",
    "two header rows": beside(MONTHS, "when,how much\nmonth,demand"),
    "a total": f"{beside(MONTHS)}Total,250.5\n",
    "year and month": "year,month,qty\n2027,11,120\n2027,12,0\n2028,1,130.5\n",
    "year and name": "Year,Month,qty\n2027,Nov,120\n2027,Dec,0\n2028,Jan,130.5\n",
    "other columns": "ds,price,yhat,note\n2027-01,3,120,a\n2027-02,3,0,\n2027-03,4,130.5,b\n",
    "latest first": "date,demand\n2028-01,130.5\n2027-12,0\n2027-11,120\n",
    "across": "Nov,Dec,Jan\n120,0,130.5\n",
    "across with a total": "month,Nov,Dec,Jan,Total\ndemand,120,0,130.5,250.5\n",
    "across under years": "2027,,2028,\nNov,Dec,Jan,Total\n120,0,130.5,250.5\n",
    "beside past sales": "month,sales,forecast\nNov,1,120\nDec,2,0\nJan,3,130.5\n",
    "latest month first": "month,demand\nJan,130.5\nDec,0\nNov,120\n",
    "a row for each year": "Year,Jan,Nov,Dec\n".replace("Jan", ",".join(calendar.month_abbr[1:11]))
    + f"2027{',' * 10},120,0\n2028,130.5{',' * 11}\n",
    "spans of days": beside(["1-7", "8-14", "15-21"]),
    "from R": '"",Point Forecast,Lo 80\nNov 2027,120,1\nDec 2027,0,0\nJan 2028,130.5,2\n',
    "across among other numbers": "sku,Price,W1,W2,W3,YTD\nmilk,2.5,120,0,130.5,250.5\n",
    "across by number": "period,1,2,3\ndemand,120,0,130.5\n",
    "units below": "month,demand\n,units\nNov,120\nDec,0\nJan,130.5\n",
    "a JSON list": json.dumps(MILK),
    "a JSON key": json.dumps({"demand": MILK}),
    "JSON records": BOTH.milk.reset_index().to_json(orient="records"),
    "TOML": f"month = {MONTHS}\ndemand = {MILK}",
    "Parquet": BOTH[["milk"]].to_parquet(),
    "a workbook": workbook(
        about=[["Read me"]],
        data=[["date", "demand"], *([dt.date(2027, m + 1, 1), q] for m, q in enumerate(MILK))],
    ),
}


@pytest.mark.parametrize("shape", ONE)
@pytest.mark.filterwarnings("ignore")
def test_one_series_in_any_shape(read, shape):
    assert read(ONE[shape]).quantities.tolist() == MILK


LONG = BOTH.melt(ignore_index=False, var_name="product", value_name="demand").reset_index()
SEVERAL = {
    "a column each": BOTH.to_csv(),
    "a row each": BOTH.T.rename_axis("product").to_csv(),
    "a row each, by number": BOTH.T.set_axis([1, 2, 3], axis=1).to_csv(),
    "under years": ",2027,2027,2028\nproduct,Nov,Dec,Jan\nmilk,120,0,130.5\nrice,7,8,9\n",
    "under years, by number": "sku,2027,,\n,10,11,12\nmilk,120,0,130.5\nrice,7,8,9\n",
    "long, no header": LONG.to_csv(index=False, header=False),
    "a pivot table": LONG.assign(product=["milk", "", "", "rice", "", ""]).to_csv(index=False),
    "two unnamed levels": LONG.set_index(["product", "month"]).demand.rename_axis([None, None]),
    "no labels": BOTH.to_csv(index=False),
    "long": LONG.to_csv(index=False),
    "long, by date": LONG.sort_values("month")[["product", "demand", "month"]].to_csv(index=False),
    "long, oddly headed": LONG.set_axis(["when", "what", "how many"], axis=1).to_csv(index=False),
    "a frame": BOTH,
    "a frame on its side": BOTH.T,
    "a long frame": LONG,
    "two index levels": LONG.set_index(["product", "month"]).demand,
    "JSON": json.dumps({"Milk": MILK, "Rice": RICE}),
}


@pytest.mark.parametrize("shape", SEVERAL)
@pytest.mark.filterwarnings("error")
def test_products_are_matched_to_scenarios_by_name(read, shape):
    found = read(SEVERAL[shape], ["rice", "milk"])
    assert [each.quantities.tolist() for each in found] == [RICE, MILK]


@pytest.mark.parametrize("names", [["P1", "P2"], ["1001", "1002"], ["a", "day cream"]])
@pytest.mark.parametrize("side", ["columns", "rows", "long"])
def test_products_whose_names_look_like_periods(read, names, side):
    wide = BOTH.set_axis(names, axis=1)
    table = {
        "columns": wide,
        "rows": wide.T.rename_axis("sku"),
        "long": LONG.replace({"milk": names[0], "rice": names[1]}).set_index("product"),
    }[side]
    assert [each.quantities.tolist() for each in read(table.to_csv(), names)] == [MILK, RICE]


@pytest.mark.parametrize(
    ("labels", "days"),
    [
        (MONTHS, 365 / 12),
        (["2027-01-31", "2027-02-28", "2027-03-31"], 365 / 12),
        (["Nov-27", "Dec-27", "Jan-28"], 365 / 12),
        (["1-Nov", "1-Dec", "2-Jan"], 365 / 12),
        (["46388", "46419", "46447"], 365 / 12),
        (["November", "December", "January"], 365 / 12),
        (["2027Q4", "2028Q1", "2028Q2"], 365 / 4),
        (["2026-W53", "2027-W01", "2027-W02"], 7),
        (["W51", "W52", "W1"], 7),
        (["Wk 51 2026", "Wk 52 2026", "Wk 1 2027"], 7),
        (["w/c 04/01/2027", "w/c 11/01/2027", "w/c 18/01/2027"], 7),
        (["Aug", "Sept", "Oct"], 365 / 12),
        (["202711", "202712", "202801"], 365 / 12),
        (["202751", "202752", "202801"], 7),
        (["12/27/2027", "01/03/2028", "01/10/2028"], 7),
        (["27/12/2027", "10/01/2028", "24/01/2028"], 14),
        (["2027-01-01 23:00", "2027-01-02 00:00", "2027-01-02 01:00"], 1 / 24),
        (["1-11", "1-12", "2-01"], 1),
    ],
)
@pytest.mark.filterwarnings("ignore")
def test_a_period_lasts_as_long_as_its_dates_say(read, labels, days):
    found = read(beside(labels), time_unit="day")
    assert (found.labels, found.period) == (tuple(labels), approx(days))


@pytest.mark.parametrize(
    ("labels", "shorter", "days"),
    [
        (["01/01/2027", "01/02/2027", "01/03/2027"], "day", 1),
        (["1.1.2027", "2.1.2027", "3.1.2027"], "day", 1),
        (["202701", "202702", "202703"], "week", 7),
    ],
)
@pytest.mark.filterwarnings("ignore")
def test_labels_that_may_be_months_need_a_heading(read, labels, shorter, days):
    assert read(beside(labels, "month,demand"), time_unit="day").period == approx(365 / 12)
    assert read(beside(labels, f"{shorter},demand"), time_unit="day").period == days
    assert read(beside(labels), time_unit="month").period == 1
    with pytest.raises(ValueError, match=f"their column {shorter} or month"):
        read(beside(labels), time_unit=shorter)


@pytest.mark.filterwarnings("error")
def test_a_rate_is_converted_to_the_quantity_in_a_period(read, caplog):
    caplog.set_level("INFO", "pyomo_models.notes")
    found = read(beside(["W1", "W2", "W3"], "week,demand (units/day)"))
    assert "rate per day" in caplog.text
    assert (found.quantities.tolist(), found.period, found.unit) == ([840, 0, 913.5], 1, "week")


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (beside(["2027-01", "2027-02", "2027-04"]), "gap between '2027-02' and '2027-04'"),
        (beside(["2027-01-01", "2027-01-08", "2027-01-22"]), "gap between '2027-01-08'"),
        (beside(["Jan", "Feb", "Apr"]), "gap between 'Feb' and 'Apr'"),
        (beside(["W1", "W2", "W4"]), "gap between 'W2' and 'W4'"),
        (beside(["W49", "W50", "W1"]), "gap between 'W50' and 'W1'"),
        (beside(["Wk 51 2026", "Wk 52 2026", "Wk 2 2027"]), "gap between 'Wk 52 2026'"),
        (beside(["FY27 P01", "FY27 P02", "FY27 P04"]), "gap between 'FY27 P02'"),
        (beside(["202709", "202710", "202801"]), "gap between '202710'"),
        (beside(["009.2027", "010.2027", "012.2027"]), "gap between '010.2027'"),
        ("year,month,qty\n2026,Nov,1\n2026,Dec,2\n2028,Jan,3\n", "gap between '2026-Dec'"),
        (beside(["W1", "W2", "YTD"]), "'YTD' is not numbered"),
        ("month,qty,unit\nNov,1,thousand\nDec,2,thousand\n", "multiple"),
        (beside("124"), "gap between '2' and '4'"),
        (beside(["2027-01", "2027-02", "2027-02"]), "'2027-02' comes twice"),
        (beside(["2027-01", "soon", "2027-03"]), "'soon' is no date"),
        (beside(MONTHS).replace(",0", ","), "'2027-12' is empty"),
        (beside(MONTHS).replace(",130.5", ","), "'2028-01' is empty"),
        (beside(MONTHS).replace(",120", ","), "'2027-11' is empty"),
        (beside(MONTHS).replace(",0", ",-5"), "'2027-12' is -5"),
        (beside(MONTHS).replace(",0", ",#N/A"), "'2027-12' is"),
        (beside(MONTHS).replace(",120", ",many"), "'2027-11' is 'many'"),
        (beside(MONTHS).replace(",0", ",1,200"), "line 3 has more cells"),
        ("demand\n120\n\n130\n", "'2' is empty"),
        ("demand\nn/a\n120\n", "'1' is empty"),
        ({1: 5, 2: 6, 4: 7}, "gap between '2' and '4'"),
        ([120, None, 3], "'2' is empty"),
        ([120, np.inf], "'2' is inf"),
        (beside(MONTHS, "month,demand (000s)"), "multiple"),
        (beside(["01/01/2027", "01/02/2027", "01/03/2027"]), "day or the month first"),
        (BOTH, "none of its products, 'milk', 'rice'"),
        ([], "no quantities"),
        (5, "no list or table"),
    ],
    ids=lambda each: str(each)[-25:],
)
def test_nothing_is_guessed(read, content, words):
    with pytest.raises(ValueError, match=words), warnings.catch_warnings(action="ignore"):
        read(content, time_unit="week")


@pytest.mark.parametrize("separator", " '\N{NARROW NO-BREAK SPACE}")
def test_a_quantity_with_a_separator_is_no_period(read, separator):
    content = f"month;demand\n2027-01;4{separator}200\n2027-02;4{separator}000\n"
    assert read(content).quantities.tolist() == [4200, 4000]


@pytest.mark.filterwarnings("error")
def test_a_weekly_demand_is_by_the_week(read, caplog):
    caplog.set_level("INFO", "pyomo_models.notes")
    assert read("Weekly demand\n900\n600\n", time_unit="day").period == 7
    assert "a period lasts 7" in caplog.text


def test_products_may_be_numbered_like_periods(read):
    found = read("week,P1,P2,P3\n1,1,2,3\n2,4,5,6\n", ["P1", "P2", "P3"])
    assert [each.quantities.tolist() for each in found] == [[1, 4], [2, 5], [3, 6]]


def test_a_product_that_starts_later_is_named(read):
    with pytest.warns(UserWarning, match="'milk' has other periods than that of 'rice'"):
        read(LONG[1:], ["milk", "rice"])


def test_a_fault_in_one_product_costs_only_its_scenario(read):
    table = BOTH.assign(rice=[7, -8, 9], oats=1).to_csv()
    with pytest.warns(UserWarning, match="No scenario is named for the forecast of 'oats'"):
        milk, rice, tea = read(table, ["milk", "rice", "tea"])
    assert milk.quantities.tolist() == MILK
    assert ("'2027-12' is -8" in rice, "no product 'tea'" in tea) == (True, True)
