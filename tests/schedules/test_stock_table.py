"""The table of stock by batch, as it is read. The weeks start on Monday 4 January 2027."""

import datetime as dt
import json

import pandas as pd
import pytest
from pytest import approx

from pyomo_models.schedules.inputs.plant import Batch
from pyomo_models.tables.reading.sources import Sheet
from rule_inputs import ITEM, MONTHS, WEEKS, read

TWO = [ITEM, ITEM | {"scenario": "b"}]
BOTH = {"a": WEEKS, "b": WEEKS}
UNDATED = {"W02": 5, "W03": 5, "W04": 5}
MONDAYS = {"2027-01-04": 5, "2027-01-11": 5, "2027-01-18": 5}
RECORDS = [
    {"product": "a", "quantity": 1200.5, "warehouse": "ow", "expires": "2027-01-17"},
    {"product": "A", "quantity": 300, "warehouse": "Rented", "available_from": "2027-01-13"},
    {"product": "b", "quantity": -40},
]
ERP = """Stock overview

Material;Material description;Batch;Storage location;Unrestricted;BUn;SLED/BBD;Release date
a;Total yoghurt;0001;OWN;1.200,500;EA;17.01.2027;00.00.0000
a;Total yoghurt;0002;RW;300,000;EA;31.12.9999;13.01.2027
*;;;;1.500,500;EA;;
b;Skyr;;;40,000-;EA;;
;;Total;;1.460,500;;;
"""


def one(forecast=WEEKS, item=ITEM, **cells):
    """Return the batches of a lone product with one row of stock, and the warnings."""
    plant, said = read(item, forecast, stock=[{"quantity": 10} | cells])
    return plant.products["a"].batches, said


@pytest.mark.parametrize("form", ["records", "frame", "csv", "json", "erp", "sheet"])
def test_every_form_gives_the_same_stock(form, write, tmp_path):
    frame = pd.DataFrame(RECORDS)
    with pd.ExcelWriter(tmp_path / "plant.xlsx") as book:
        frame.assign(quantity=1).to_excel(book, sheet_name="stock", index=False)
        dated = frame.assign(expires=pd.to_datetime(frame.expires))
        dated.to_excel(book, sheet_name="Monday", index=False)
    source = {
        "records": RECORDS,
        "frame": frame.set_index("product"),
        "csv": write(frame.to_csv(index=False)),
        "json": write(json.dumps(RECORDS), "stock.json"),
        "erp": write(ERP, "erp.csv"),
        "sheet": Sheet(tmp_path / "plant.xlsx", "Monday"),
    }[form]
    plant, said = read(TWO, BOTH, stock=source)
    a, b = plant.products.values()
    assert a.batches == (Batch(1200.5, "ow", last=1), Batch(300, "rw", arrives=1))
    assert (a.opening_stock, a.opening_backlog) == (1200.5, 0)
    assert (b.batches, b.opening_stock, b.opening_backlog) == ((), 0, 40)
    assert said.count("a row of totals") == len(said.splitlines()) == (2 if form == "erp" else 0)


@pytest.mark.parametrize(
    ("forecast", "expires", "last"),
    [
        (WEEKS, "2027-01-10", 0),
        (WEEKS, "2027-01-16", 0),
        (WEEKS, "2027-01-17 08:30", 1),
        (WEEKS, dt.date(2027, 1, 24), 2),
        (WEEKS, "2027-01-25", None),
        (WEEKS, 46404, 1),
        (WEEKS, 46404.5, 1),
        (WEEKS, 20270117, 1),
        (WEEKS, "17-Jan-27", 1),
        (WEEKS, "1/17/2027", 1),
        (WEEKS, "2027-W02", 1),
        (WEEKS, "W2", 1),
        (WEEKS, "2027-W30", None),
        (WEEKS, "Jan 2027", None),
        (WEEKS, dt.date(9999, 12, 31), None),
        (WEEKS, "n/a", None),
        (MONTHS, "2027-02-27", 0),
        (MONTHS, "2027-02-28", 1),
        (MONTHS, "02/2027", 1),
        (UNDATED, "week 3", 1),
        (UNDATED, "W09", None),
        ([5, 5, 5], 2, 1),
        ([5, 5, 5], 9, None),
    ],
)
def test_a_batch_is_sold_in_the_periods_that_end_by_its_date(forecast, expires, last):
    assert one(forecast, expires=expires) == ((Batch(10, last=last),), "")


@pytest.mark.parametrize(
    ("release", "arrives"),
    [
        ("2026-12-20", None),
        ("2027-01-04", None),
        ("2026-W53", None),
        ("2027-01-05", 0),
        ("2027-W01", 0),
        ("2027-01-11", 1),
        ("2027-01-24", 2),
    ],
)
def test_a_batch_on_hold_arrives_in_the_period_of_its_release(release, arrives):
    assert one(available_from=release) == ((Batch(10, arrives=arrives),), "")


@pytest.mark.parametrize(
    ("forecast", "cells", "words"),
    [
        (WEEKS, {"expires": "2027-01-03"}, "has already expired: 10 of 'a' (2027-01-03)"),
        (WEEKS, {"expires": "2027-01-09"}, "2027-W01, ends: 10 of 'a' (2027-01-09)"),
        (UNDATED, {"expires": "W52"}, "has already expired: 10 of 'a' (W52)"),
        (WEEKS, {"available_from": "2027-01-25"}, "after the horizon: 10 of 'a' (2027-01-25)"),
        (WEEKS, {"available_from": "never"}, "after the horizon"),
        (WEEKS, {"available_from": "2027-W03", "expires": "2027-W02"}, "released 2027-W03"),
    ],
)
def test_a_batch_that_cannot_be_sold_is_named(forecast, cells, words):
    batches, said = one(forecast, **cells)
    assert not batches and words in said


def test_times_count_from_the_start():
    rows = [{"qty": 1, "expires": "2027-W01"}, {"qty": 2, "expires": "2027-01-17"}]
    rows += [{"qty": 3, "released": "2027-01-11"}, {"qty": 4, "released": "2027-W03"}]
    plant, said = read(stock=rows, start="2027-W02")
    assert plant.products["a"].batches == (Batch(2, last=0), Batch(3), Batch(4, arrives=1))
    assert "already expired: 1 of 'a'" in said
    with pytest.raises(ValueError, match="none of the periods"):
        read(stock=[{"qty": 1, "expires": 2}], start="2027-W02")


def test_a_date_that_labels_a_week_is_still_a_day():
    batches, said = one(MONDAYS, expires="2027-01-11")
    assert batches == (Batch(10, last=0),) and "as that day" in said


def test_the_order_of_day_and_month_is_settled_or_said():
    assert one(MONTHS, expires="02/03/2027", available_from="01/13/2027") == (
        (Batch(10, last=0, arrives=0),),
        "",
    )
    american = {"01/04/2027": 5, "01/11/2027": 5, "01/18/2027": 5}
    assert one(american, expires="02/01/2027") == ((Batch(10),), "")
    batches, said = one(expires="10/01/2027")
    assert batches == (Batch(10, last=0),) and "for 10 January 2027" in said
    with pytest.raises(ValueError, match=r"row 1, column 'expires'.*2 March 2027 or 3 February"):
        one(MONTHS, expires="02/03/2027")


@pytest.mark.parametrize(
    ("cells", "words"),
    [
        ({"quantity": "many"}, "row 1, column 'quantity' is 'many'"),
        ({"quantity": None, "product": "a"}, "row 1, column 'quantity' is empty"),
        ({"quantity": "$5"}, "must be an amount of the product"),
        ({"expires": "soon"}, "row 1, column 'expires' is 'soon'"),
        ({"expires": "2027-02-30"}, "row 1, column 'expires' is '2027-02-30'"),
        ({"expires": "#REF!"}, "row 1, column 'expires'"),
        ({"expires": "13/01/2027", "released": "01/14/2027"}, "other order"),
        ({"Warehouse": "0001"}, "'Warehouse' is '0001', but must be ow"),
        ({"BBD": "2027-02-01", "Use by": "2027-02-02"}, "both give the expires"),
        ({"product": "c"}, "it has 'c', but the products are 'a'"),
        ({"product": ""}, "row 1, column 'product' is empty"),
    ],
)
def test_a_bad_value_is_refused_with_its_place(cells, words):
    with pytest.raises(ValueError, match=words):
        one(**cells)


def test_two_columns_for_one_thing_are_refused_or_settled_aloud():
    with pytest.raises(ValueError, match="'On hand' and 'Available' both give the quantity"):
        read(stock=[{"On hand": 5, "Available": 4}])
    batches, said = one(**{"On hand": 99, "Location": "A3", "Whse": "rw"})
    assert batches == (Batch(10, "rw"),)
    assert "Took 'quantity'" in said and "Took 'Whse'" in said


def test_the_product_is_found_by_its_cells():
    rows = [{"Material": 4711, "Text": "b", "Qty": 5, "Stock (EUR)": 9}]
    assert read(TWO, BOTH, stock=rows)[0].products["b"].opening_stock == 5
    plant, _ = read(ITEM | {"scenario": "4711"}, stock=[{"Material": "00004711", "Qty": 5}])
    assert plant.products["4711"].opening_stock == 5
    with pytest.raises(ValueError, match="no column for the product"):
        read(TWO, BOTH, stock=[{"Qty": 5}])


def test_an_unknown_product_is_named_whatever_its_other_cells():
    other = {"product": "lids", "quantity": 700, "warehouse": "yard", "expires": "?"}
    plant, said = read(stock=[{"product": "a", "quantity": 1}, other, other])
    assert plant.products["a"].opening_stock == 1 and "1,400 of 'lids'" in said


@pytest.mark.parametrize(
    "text",
    [
        "batch,qty\nL1,10\nL2,20\nTotal,30\n",
        "batch,qty\nL1,10\nL2,20\n,30\n",
        "item,qty\na,10\na,20\n,30\n",
        "item,batch,qty\na,L1,10\na,L2,20\na,Total,30\n",
        "#,item,qty\n1,a,10\n2,a,20\n,Grand total,30\n",
    ],
)
def test_a_total_is_no_batch(text, write):
    plant, said = read(stock=write(text))
    assert plant.products["a"].opening_stock == 30 and "total" in said


@pytest.mark.parametrize("status", ["Blocked", "Quality hold", "Not inspected"])
def test_a_held_batch_counts_only_with_a_release_date(status):
    batches, said = one(status=status)
    assert not batches and f"10 of 'a' ({status})" in said
    assert "add a column 'available_from'" in said
    assert "under 'Release date'" in one(status=status, **{"Release date": ""})[1]
    assert one(status=status, available_from="2027-01-11") == ((Batch(10, arrives=1),), "")


@pytest.mark.parametrize("status", ["Unrestricted", "Not blocked", "Inspection passed"])
def test_a_batch_that_is_not_held_is_on_hand(status):
    assert one(status=status) == ((Batch(10),), "")


def test_units_are_converted_or_refused():
    in_kg = {"c_P ($/kg)" if name == "c_P" else name: value for name, value in ITEM.items()}
    for row in (
        {"Qty (t)": 1.5},
        {"qty_t": 1.5},
        {"Tonnes": 1.5},
        {"Qty (on hand)": 1500, "Pallets": 2},
        {"Qty": 1500000, "UoM": "G"},
    ):
        assert read(in_kg, stock=[row])[0].products["a"].opening_stock == approx(1500)
    for row, words in [
        ({"Qty (pallets)": 2}, "is in pallet, but the products are in kg"),
        ({"Qty": 2, "Unit": "CS"}, "column 'Unit' is in cs"),
        ({"Qty ('000)": 2}, "multiple"),
        ({"Stock (days)": 2}, "must be an amount"),
    ]:
        with pytest.raises(ValueError, match=words):
            read(in_kg, stock=[row])
    assert "was not converted" in read(stock=[{"Qty (kg)": 2}])[1]
    with pytest.raises(ValueError, match="an earlier row of 'a' is in kg"):
        read(stock=[{"Qty": 2, "Unit": "kg"}, {"Qty": 2, "Unit": "EA"}])


def test_batches_without_a_warehouse_overflow_from_a_full_ow():
    rows = [{"qty": 60}, {"qty": 30, "warehouse": "OW"}, {"qty": 25}, {"qty": 7, "released": "W2"}]
    plant, _ = read(ITEM | {"ow_capacity": 100, "overflow": True}, stock=rows)
    a = plant.products["a"]
    assert a.batches == (Batch(60), Batch(30), Batch(10), Batch(15, "rw"), Batch(7, arrives=1))
    assert (a.opening_stock, a.opening("ow"), a.opening("rw")) == (115, 100, 15)
    assert read(ITEM | {"ow_capacity": 100}, stock=rows)[0].products["a"].opening("rw") == 0


@pytest.mark.parametrize("empty", [[], pd.DataFrame(), "product,quantity\n"])
def test_the_table_replaces_the_opening_stock(empty, write):
    source = write(empty) if isinstance(empty, str) else empty
    plant, said = read(ITEM | {"opening_stock": 80}, stock=source)
    assert plant.products["a"].opening_stock == 0 and "80 of 'a'" in said
    with pytest.raises(ValueError, match="Leave one out"):
        read(stock=source, opening_stock=0)


def test_a_product_without_a_row_is_named():
    rows = [{"product": "a", "quantity": 5}, {"product": "b", "quantity": 0}]
    assert "The stock has no row for 'b'." in read(TWO, BOTH, stock=rows[:1])[1]
    assert not read(TWO, BOTH, stock=rows)[1]
    assert not read(TWO, BOTH, stock=[])[1]


def test_location_codes_alone_state_no_warehouse():
    batches, said = one(**{"Storage Location": "FG01"})
    assert batches == (Batch(10),) and "'FG01'" in said and "'warehouse' with rw" in said
    with pytest.raises(ValueError, match="'FG01', but must be ow"):
        read(stock=[{"Qty": 1, "Storage Location": place} for place in ("FG01", "rw")])


def priced_per(measure):
    return {f"c_P ($/{measure})" if name == "c_P" else name: each for name, each in ITEM.items()}


@pytest.mark.parametrize("unit", ["EA", "PC"])
def test_a_piece_is_one_of_the_products_bottles(unit, caplog):
    caplog.set_level("INFO", "pyomo_models.notes")
    assert one(item=priced_per("bottle"), UoM=unit) == ((Batch(10),), "")
    assert "for one bottle" in caplog.text


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [("kg", "EA"), ("litre", "PC"), ("case", "EA"), ("bottle", "case"), ("bottle", "pallet")],
)
def test_units_of_unknown_ratio_are_refused(ours, theirs):
    with pytest.raises(ValueError, match="but the products are in"):
        one(item=priced_per(ours), UoM=theirs)
