"""What is said of a forecast file is said once, however many products the file has."""

import warnings
from dataclasses import replace

import pandas as pd
import pytest

from files import RECORD
from pyomo_models.batches.table import load
from pyomo_models.tables.calendars.calendar import Calendar
from pyomo_models.tables.calendars.placement import place_series
from pyomo_models.tables.forecasts.catalogue import Catalogue
from pyomo_models.tables.reading.sources import Dialect

NAMES = ["milk", "rice"]


@pytest.fixture
def read(write):
    """Return the forecasts of both products, and every warning."""

    def read(content, time_unit=None):
        rows = [RECORD | {"scenario": name} for name in NAMES]
        scenarios = load(rows, dialect=Dialect(time_unit=time_unit))
        source = write(content, "forecast") if isinstance(content, str) else content
        catalogue = replace(Catalogue.read(source, Dialect()), wants_errors=True)
        with warnings.catch_warnings(record=True, action="always") as said:
            forecasts, faults = catalogue.for_scenarios(scenarios)
        assert not faults
        return forecasts, [str(each.message) for each in said]

    return read


def wide(heading, *labels):
    return f"{heading},milk,rice\n" + "".join(f"{label},5,7\n" for label in labels)


CASES = {
    "each period is one week": wide("period", "P1", "P2", "P3"),
    "such as 2027-01-03. But": wide("date", "2027-01-03", "2027-01-10", "2027-01-17"),
    "has only working days": wide("date", "2027-01-07", "2027-01-08", "2027-01-11"),
    "has a week 53": wide("week", "Wk 52 2026", "Wk 1 2027"),
    "such as 2027-01-03, 2027-01-10. But": "product,date,demand\n"
    "milk,2027-01-03,1\nmilk,2027-01-10,2\nrice,2027-01-10,3\nrice,2027-01-17,4\n",
    "Skipped the forecast's 'milk Total', 'rice Total'.": "product,week,demand\n"
    "milk,W1,1\nmilk,W2,2\nmilk Total,,3\nrice,W1,3\nrice,W2,4\nrice Total,,7\n",
    "Left out 1 to 2 periods of history": "product,week,type,demand\n"
    "milk,W1,actual,1\nmilk,W2,actual,1\nmilk,W3,forecast,2\nmilk,W4,forecast,2\n"
    "rice,W2,actual,1\nrice,W3,forecast,2\nrice,W4,forecast,2\n",
    "'milk yhat_upper', 'rice yhat_upper' to be at 80%": "week,milk,milk yhat_upper,rice,"
    "rice yhat_upper\nW1,5,6,7,8\nW2,5,6,7,8\n",
    "Took the median": pd.DataFrame(
        [[5, 7], [6, 8]], ["W1", "W2"], pd.MultiIndex.from_product([NAMES, [0.5]])
    ),
}


@pytest.mark.parametrize("words", CASES)
def test_a_warning_comes_once(read, words):
    _, said = read(CASES[words], "week")
    assert sum(words in each for each in said) == 1
    assert len({each[:20] for each in said}) == len(said)


def test_a_conversion_is_one_note_and_no_warning(read, caplog):
    caplog.set_level("INFO", "pyomo_models.notes")
    forecasts, said = read(wide("week", "W1", "W2"), "day")
    assert ([each.period for each in forecasts.values()], said) == ([7, 7], [])
    [note] = caplog.messages
    assert note.startswith("Converted the forecast to days")


def test_a_table_that_is_matched_to_the_forecast_warns_once_too(read, write):
    forecasts, _ = read(wide("week", "2027-W05", "2027-W06"))
    calendar = Calendar.of(forecasts[0], 2, None)
    actual = Catalogue.read(write(wide("week", 1, 2), "actual"), Dialect())
    with warnings.catch_warnings(record=True, action="always") as said:
        for series in actual.series(frozenset(NAMES))[0]:
            place_series(series, actual, calendar)
    [warning] = said
    assert "so week 1 is 2027-W05" in str(warning.message)


@pytest.mark.parametrize(
    "content",
    ["week,demand,quantity\nW1,1,2\n", "week,lower 90,upper 90\nW1,1,2\n", "week,a,b\nW1,3,2\n"],
)
def test_a_refusal_names_the_option_and_the_argument_that_choose_a_column(read, content):
    with pytest.raises(ValueError, match=r"--forecast-column quantity=.*forecast_columns="):
        read(content)
