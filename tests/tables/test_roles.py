"""Exports from forecasting tools and ERP systems: what is planned, and what is said of it."""

import io

import pandas as pd
import pytest
import xlwt
from odf.opendocument import OpenDocumentSpreadsheet
from odf.table import CoveredTableCell, Table, TableCell, TableRow
from odf.text import P
from pytest import approx

from files import CELLS, NAMES, RECORD, workbook
from pyomo_models import PAPER_EXAMPLE, plan_batch, plan_horizon

PLANT = "scenario,P (units/week),R,x,alpha,S,c_P,c_R,c_D,h1,h2\nkefir,9000,9000,0,0,99,1,1,1,1,1\n"


@pytest.fixture
def plan(cli, write):
    def run(content, *more, command=("plan", "--format", "csv")):
        write(PLANT, "plant.csv")
        write(content, "demand")
        return cli(*command, "plant.csv", "--forecast", "demand", "--policy", "lifo", *more)

    return run


def planned(ran):
    assert ran.code == 0, ran.err
    return sum(float(row["demand"]) for row in ran.rows), float(ran.rows[-1]["end"])


TWO_WEEKS = {
    "money": "week,Sales Qty,Value\nW1,110,900\nW2,140,950\n",
    "money by its cells": "week,Cups,Sales\nW1,110,$900\nW2,140,$950\n",
    "orders": "week,Orders,Forecast Qty\nW1,9,110\nW2,0,140\n",
    "an interval": "unique_id,ds,ETS,ETS-lo-90\nkefir,2028-W01,110,1\nkefir,2028-W02,140,2\n",
    "Prophet": "ds,trend,yhat_lower,yhat\n2028-01-03,5,1,110\n2028-01-10,6,1,140\n",
    "a flag": "week,ETS,campaign\nW1,110,0\nW2,140,1\n",
    "an empty forecast": "week,Forecast,Demand\nW1,,110\nW2,,140\n",
    "a total beside a price": "week,Total Qty,Price\nW1,110,5\nW2,140,7\n",
    "an empty product column": "product,week,demand\n,W1,110\n,W2,140\n",
    "a code first": "Item Code,Item Name,Week,Qty\nB-2,Kefir,W1,110\nB-2,KEFIR,W2,140\n",
    "a location": "Item,Location,Bucket,Qty\nkefir,Dock,28 W10,110\nkefir,Dock,28 W11,140\n",
    "a year apart": "Jahr;KW;Menge\n2027;52;110\n2028;1;140\n",
    "history in a column": "Week,Cups,Forecast(Cups)\nW1,7,\nW2,8,8\nW3,,110\nW4,,140\n",
    "history by its rows": "type,week,qty\nActual,W1,7\nForecast,W2,110\nForecast,W3,140\n",
    "history across": "sku,Act W1,Fcst W2,Fcst W3,Total 2028\nkefir,7,110,140,257\n",
    "measures across": "Material,Figure,W1,W2\nkefir,Price,2,2\nkefir,Demand,110,140\n",
    "numbered across": "id,F1,F2\nkefir,110,140\nquark,4,5\n",
    "serial numbers across": "product,46755,46762\nkefir,110,140\n",
    "another encoding": "sku,week,qty\n\uff4befir,W1,110\nkefir,W2,140\n",
    "a subtotal": "week,qty\nW1,110\nSubtotal,110\nW2,140\nGrand Total,250\n",
    "a letterhead": "Company:,Dairy\nVersion,3\n\nweek,qty\nW1,110\nweek,qty\nW2,140\nEND\n",
    "two sheets": workbook(
        history=[["week", "demand"], ["W1", 7], ["W2", 8]],
        forecast=[["week", "demand"], ["W3", 110], ["W4", 140]],
    ),
}


@pytest.mark.parametrize("name", TWO_WEEKS)
def test_the_quantity_is_planned_and_nothing_else(plan, name):
    assert planned(plan(TWO_WEEKS[name])) == approx((250, 2))


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("sku,depot,week,qty\nkefir,a,W1,1\nkefir,a,W2,2\nkefir,b,W1,3\nkefir,b,W2,4\n", "twice"),
        ("sku,week,qty\nkefir,2028-05-01,n/a\nkefir,2028-05-08,1320\n", "'2028-05-01' is empty"),
        ("week,forecast,lower 90,upper 90\n", "no quantities"),
        ("week;forecast;lower 90;upper 90\n", "no quantities"),
        ("week,demand 000s\nW1,3.2\nW2,3.6\n", "thousands"),
        ("Demand in thousands\nweek,demand\nW1,3.2\nW2,3.6\n", "thousands"),
        ("sku,what,W1,W2\nkefir,Demand (000),3.2,3.6\n", "thousands"),
        ("week,cumulative demand\nW1,3\nW2,7\n", "running total"),
    ],
)
def test_what_would_be_misread_is_refused(plan, content, words):
    ran = plan(content)
    assert (ran.code > 0, words in ran.err) == (True, True)


@pytest.mark.parametrize(
    ("content", "rivals", "choice"),
    [
        ("sku,week,ARIMA,ETS\nkefir,W1,1,110\nkefir,W2,2,140\n", "'ARIMA', 'ETS'", "quantity=ets"),
        ("week,ARIMA,ETS\nW1,1,110\nW2,2,140\n", "'ARIMA', 'ETS'", "quantity=3"),
        (
            "sku,depot,W1,W2\nkefir,east,1,2\nkefir,west,110,140\n",
            "'east', 'west'",
            "quantity=west",
        ),
        ("depot,W1,W2\neast,1,2\nwest,110,140\n", "'east', 'west'", "quantity=west"),
        (
            "order date,due date,qty\n2028-01-03,2028-03-06,110\n2028-01-04,2028-03-13,140\n",
            "'order date', 'due date'",
            "period=due date",
        ),
        (
            "from,to,week,qty\nkefir,quark,W1,1\nquark,kefir,W1,110\nquark,kefir,W2,140\n",
            "'from', 'to'",
            "product=to",
        ),
    ],
)
def test_two_candidates_are_named_with_the_option_that_settles_it(plan, content, rivals, choice):
    ran, role = plan(content), choice.partition("=")[0]
    assert (ran.code, rivals in ran.err, f"--forecast-column {role}=" in ran.err) == (2, True, True)
    assert planned(plan(content, "--forecast-column", choice)) == approx((250, 2))


@pytest.mark.parametrize(
    ("option", "words"),
    [
        (
            ["--forecast-column", "quantity=sales"],
            "no 'sales' for the quantity, only 'week', 'qty'",
        ),
        (["--forecast-column", "price=qty"], "choose from period, product, quantity"),
        (["--forecast-column", "qty"], "takes NAME=VALUE"),
        (["--period-length", "fortnightly"], "must be a unit such as week"),
        (["--period-length", "0"], "above 0"),
    ],
)
def test_a_mistaken_option_is_named(plan, option, words):
    ran = plan("week,qty\nW1,1\n", *option)
    assert (ran.code, words in ran.err) == (2, True)


def test_working_days_have_weekends_of_zero(plan):
    ran = plan("date,qty\n2028-03-02,70\n2028-03-03,70\n2028-03-06,70\n2028-03-07,70\n")
    assert planned(ran) == approx((280, 6 / 7))
    assert "weekends have a demand of 0" in ran.err


@pytest.mark.parametrize(("length", "weeks"), [("month", 365 / 84), ("4 weeks", 4), ("0.5", 0.5)])
def test_labels_without_a_length_take_the_one_that_is_given(plan, length, weeks):
    fiscal = "period,demand\nFY28 P01,110\nFY28 P02,140\n"
    assumed, given = plan(fiscal), plan(fiscal, "--period-length", length)
    assert (planned(assumed), planned(given)) == (approx((250, 2)), approx((250, 2 * weeks)))
    assert ("--period-length" in assumed.err, "--period-length" in given.err) == (True, False)


def test_a_period_length_in_python():
    assert plan_horizon(PAPER_EXAMPLE, forecast=[200, 300], period_length=0.25).horizon == 0.5
    table = plan_batch(PAPER_EXAMPLE, forecast=[200, 300], period_length="day", time_unit="day")
    assert table.end.max() == 2
    with pytest.raises(ValueError, match="period_length needs a forecast"):
        plan_horizon(PAPER_EXAMPLE, 1, period_length="week")


def test_each_command_says_what_it_read(plan, tmp_path):
    book = workbook(data=[["month", "Qty", "<b>Note"], ["2028-01", 1100, "a"], ["2028-02", 1400]])
    sentence = (
        "Read demand, sheet 'data', column 'Qty': 2 periods of 1 month (4.34524 weeks), "
        "from 2028-01 to 2028-02, with a total demand of 2,500."
    )
    assert sentence in plan(book).err
    assert sentence in plan(book, command=["report", "-o", "page.html"]).err
    page = (tmp_path / "page.html").read_text(encoding="utf-8").replace("&#39;", "'")
    assert sentence in page
    assert "<li>Did not use the forecast's column '&lt;b&gt;Note'.</li>" in page


@pytest.mark.parametrize("shape", ["list", "column", "row", "long"])
def test_too_many_periods_are_refused(write, shape):
    count = 100_500
    forecast = {
        "list": lambda: [1] * count,
        "column": lambda: write("demand\n" + "1\n" * count),
        "row": lambda: write(",".join("1" * count)),
        "long": lambda: pd.DataFrame({"sku": "kefir", "demand": [1] * count}),
    }[shape]()
    with pytest.raises(ValueError, match="limit of 100,000 periods"):
        plan_batch([RECORD | {"scenario": "kefir"}], forecast=forecast)


def merged_in_ods():
    book, table = OpenDocumentSpreadsheet(), Table(name="plants")
    table.addElement(TableRow(numberrowsrepeated=2))
    for number, cells in enumerate([[*NAMES, "ow_capacity"], [*CELLS, "400"], CELLS]):
        table.addElement(row := TableRow())
        row.addElement(TableCell(numbercolumnsrepeated=3))
        for text in cells:
            span = {"numberrowsspanned": 2} if text == "400" else {}
            row.addElement(cell := TableCell(valuetype="string", **span))
            cell.addElement(P(text=text))
        if number == 2:
            row.addElement(CoveredTableCell())
    book.spreadsheet.addElement(table)
    book.write(data := io.BytesIO())
    return data.getvalue()


def merged_in_xls():
    sheet = (book := xlwt.Workbook()).add_sheet("plants")
    for row, cells in enumerate([[*NAMES, "ow_capacity"], RECORD.values(), RECORD.values()]):
        for column, cell in enumerate(cells):
            sheet.write(row, column, cell)
    sheet.write_merge(1, 2, len(NAMES), len(NAMES), 400)
    book.save(data := io.BytesIO())
    return data.getvalue()


@pytest.mark.parametrize("content", [merged_in_ods, merged_in_xls])
def test_a_merged_cell_holds_for_each_of_its_rows(cli, write, content):
    ran = cli("solve", write(content(), "plants"), "--policy", "lifo", "--format", "json")
    assert [row["ow_capacity"] for row in ran.records] == [400, 400]


def test_row_numbers_before_an_empty_last_column_are_not_taken_for_a_parameter(cli, write):
    rows = "".join("\t".join([str(row), *CELLS, "\n"]) for row in (1, 2, 3))
    ran = cli("solve", write("\t".join([*NAMES, "ow_capacity"]) + "\n" + rows, "in.tsv"))
    assert (ran.code, "header is one cell short" in ran.err) == (2, True)
