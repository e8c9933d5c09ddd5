"""A column `product`, `item` or `SKU` as the names of a schedule's products."""

import pytest

from pyomo_models import PAPER_EXAMPLE, build_schedule, plan_batch, plan_schedule, solve_batch
from samples import HEADER, NUMBERS

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def table(**columns):
    rows = zip(*columns.values(), strict=True)
    return [dict(PAPER_EXAMPLE) | dict(zip(columns, cells, strict=True)) for cells in rows]


def demands(rows, forecast):
    found = plan_schedule(rows, forecast).table
    return found.groupby("scenario", sort=False).demand.sum().to_dict()


@pytest.mark.parametrize("header", ["product", "Item", " SKU "])
def test_the_column_names_the_products_and_passes_through(cli, write, header):
    write(f"{HEADER.replace('scenario', header)}\nmilk,{NUMBERS}\n007,{NUMBERS}\n")
    write("week,product,demand\n1,007,30\n2,007,40\n1,milk,10\n2,milk,20\n", "f.csv")
    rows = cli("schedule", "in.csv", "--forecast", "f.csv", "--format", "json").records
    [passed] = [key for key in rows[0] if key.strip() == header.strip()]
    assert [(row["scenario"], row[passed], row["demand"]) for row in rows[::2]] == [
        ("milk", "milk", 10),
        ("007", "007", 30),
    ]


def test_of_several_columns_the_forecast_chooses_and_a_note_says_which(caplog):
    rows = table(SKU=["m-1", "k-1"], product=["milk", "kefir"])
    with caplog.at_level("INFO", "pyomo_models.notes"):
        assert list(build_schedule(rows, horizon=2).products) == ["milk", "kefir"]
        assert demands(rows, {"k-1": [3, 4], "m-1": [1, 2]}) == {"m-1": 3, "k-1": 7}
    assert "'product'" in caplog.messages[0] and "'SKU'" in caplog.messages[1]


@pytest.mark.parametrize("names", [["milk", "Milk"], ["milk", None]])
def test_a_column_with_repeats_or_blanks_leaves_the_numbers(names):
    assert demands(table(product=names), [1, 2]) == {"1": 3, "2": 3}


def test_a_forecast_by_row_number_still_fits(write):
    forecast = write("week,product,demand\n1,2,30\n2,2,40\n1,1,10\n2,1,20\n")
    with pytest.warns(UserWarning, match="numbered, since the forecast"):
        assert demands(table(product=["milk", "kefir"]), forecast) == {"1": 30, "2": 70}


def test_a_product_without_a_forecast_is_named():
    found = plan_schedule(table(item=["milk", "skyr"]), {"milk": [9, 5], "kefir": [8, 4]})
    assert found.status == "invalid" and "no product 'skyr'" in found.message


def test_a_scenario_column_comes_first_and_cycles_keep_their_numbers():
    assert demands(table(scenario=["base"], product=["milk"]), [1, 2]) == {"base": 3}
    rows = table(product=["milk"])
    assert set(solve_batch(rows).scenario) == set(plan_batch(rows, 1, "lifo").scenario) == {"1"}
