"""A whole plant in one workbook, and the template that starts one."""

import datetime as dt
from pathlib import Path

import openpyxl
import pandas as pd
import pyomo.environ as pyo
import pytest

from pyomo_models import ScheduleBlock, build_schedule, plan_schedule
from pyomo_models.tables.writing.plant_template import write_plant_template

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

ROLLS = {"product": "rolls", "P (units/week)": 9000, "R": 4000, "x": 0, "alpha": 0, "S": 1}
ROLLS |= {"c_P": 0.3, "c_R": 0.1, "c_D": 0.05, "h1": 0.5, "h2": 0.6}
WEEKS = ["2027-W24", "2027-W25"]
SHEETS = {
    "products": [ROLLS],
    "forecast": {"week": WEEKS, "rolls": [100, 200]},
    "available": {"week": WEEKS, "open (hours)": [84, 42]},
    "stock": {"product": ["rolls"], "quantity": [30], "expires": [dt.date(2027, 6, 20)]},
    "firm": {"product": ["rolls"], "week": ["2027-W25"], "quantity": [250]},
}


@pytest.fixture
def book(tmp_path):
    def write(spell=str, **changes):
        with pd.ExcelWriter(tmp_path / "plant.xlsx") as writer:
            for name, table in (SHEETS | changes).items():
                if table is not None:
                    pd.DataFrame(table).to_excel(writer, sheet_name=spell(name), index=False)
        return tmp_path / "plant.xlsx"

    return write


def plant_of(path, **more):
    return build_schedule(path, **more)._plant


@pytest.mark.parametrize("spell", [str, str.upper, " {} ".format])
def test_every_sheet_is_read_in_any_case(book, spell):
    costs, overtime = {"week": WEEKS, "S": [5, 6]}, {"week": WEEKS, "overtime (h)": [0, 21]}
    plant = plant_of(book(spell, costs=costs, overtime=overtime), overtime_cost="80/h")
    rolls = plant.products["rolls"]
    assert (rolls.demand.tolist(), rolls.opening_stock, rolls.firm) == ([100, 200], 30, {1: 250})
    assert rolls.by_period("setup_cost").tolist() == [5, 6]
    assert plant.available["line"].tolist() == [0.5, 0.25]
    assert plant.overtime.limit["line"].tolist() == [0, 0.125]


def test_a_block_and_a_plan_take_a_workbook(book):
    m = pyo.ConcreteModel()
    m.plant = ScheduleBlock(scenarios=book(stock=None), start="2027-W25")
    assert m.plant.labels == ("2027-W25",)
    assert plan_schedule(str(book())).table.demand.tolist() == [100, 200]


@pytest.mark.parametrize("empty", [None, {}, {"product": [], "week": [], "quantity": []}])
def test_a_missing_or_empty_sheet_means_none(book, empty):
    plant = plant_of(book(available=empty, stock=empty, firm=empty, costs=empty, notes=empty))
    assert plant.available["line"].tolist() == [1, 1]
    assert not (plant.products["rolls"].firm or plant.products["rolls"].batches)


@pytest.mark.parametrize("forecast", [None, {"week": [], "rolls": []}])
def test_a_plant_needs_its_forecast(book, forecast):
    with pytest.raises(ValueError, match=r"the sheet 'forecast' is (missing|empty)"):
        plant_of(book(forecast=forecast))


def test_an_option_overrides_its_sheet_and_says_so(book):
    with pytest.warns(UserWarning, match="--available .* overrides the sheet 'available'"):
        assert plant_of(book(), available=0.7).available["line"].tolist() == [0.7, 0.7]
    with pytest.warns(UserWarning, match="--opening-stock .* overrides the sheet 'stock'"):
        assert plant_of(book(), opening_stock=0).products["rolls"].opening_stock == 0


def test_a_sheet_of_another_name_draws_a_warning(book):
    with pytest.warns(UserWarning, match="Did not read the sheet 'stocks'"):
        assert not plant_of(book(stock=None, stocks=SHEETS["stock"])).products["rolls"].batches


def test_only_the_products_are_read_where_something_else_gives_the_demand(book):
    with pytest.warns(UserWarning, match="'stock' and 'firm' .* since the products have a and b"):
        trend = plant_of(book(products=[ROLLS | {"a": 70, "b": 0}]), horizon=1)
    with pytest.warns(UserWarning, match="since a forecast is given. To read them, add --avail"):
        given = plant_of(book(), forecast={"2027-W24": 70, "2027-W25": 0}, horizon=1)
    for plant in trend, given:
        assert plant.products["rolls"].demand.tolist() == [70]
        assert not plant.products["rolls"].batches


@pytest.mark.parametrize(
    ("sheet", "column"),
    [("available", "open (hours)"), ("stock", "quantity"), ("firm", "quantity")],
)
def test_an_error_names_its_sheet_once(book, sheet, column):
    table = pd.DataFrame(SHEETS[sheet]).astype(object)
    table.loc[0, column] = "1..2"
    with pytest.raises(ValueError, match=r"plant\.xlsx") as error:
        plant_of(book(**{sheet: table}))
    assert str(error.value).count(f"sheet '{sheet}'") == 1


def test_the_command_names_its_sheets_and_keeps_the_workbook(cli, book):
    before = book(stock=None).read_bytes()
    ran = cli("schedule", "plant.xlsx", "-o", "plant.xlsx")
    assert "Read the sheets 'products', 'forecast', 'available' and 'firm' of plant.xlsx" in ran.err
    assert (ran.code, before) == (2, Path("plant.xlsx").read_bytes())


def test_the_command_takes_sheets_of_other_names(cli, book):
    book(products=None, forecast=None, items=[ROLLS], sales=SHEETS["forecast"])
    options = "--sheet", "items", "--forecast-sheet", "sales", "--format", "csv"
    assert [row["demand"] for row in cli("schedule", "plant.xlsx", *options).rows] == [
        "100.0",
        "200.0",
    ]


def test_the_template_schedules_without_a_warning(cli):
    assert "schedule plant.xlsx" in cli("template", "plant.xlsx", "--for", "schedule").err
    ran = cli("schedule", "plant.xlsx", "--format", "csv")
    assert (ran.code, ran.rows[0]["status"], ran.rows[0]["period"]) == (0, "optimal", "2027-W24")
    assert "Warning" not in ran.err


def test_the_template_explains_each_of_its_frozen_headings(tmp_path):
    write_plant_template(tmp_path / "plant.xlsx")
    sheets = openpyxl.load_workbook(tmp_path / "plant.xlsx")
    assert sheets.sheetnames == list(SHEETS)
    for sheet in sheets:
        assert sheet.freeze_panes == "B2"
        assert all(cell.comment.text.endswith(".") for cell in sheet[1])


def test_the_template_is_a_new_workbook(cli, write):
    assert "has 5 sheets" in cli("template", "plant.csv", "--for", "schedule").err
    filled = write("mine", "plant.xlsx")
    assert "exists already" in cli("template", "plant.xlsx", "--for", "schedule").err
    assert filled.read_text() == "mine"


def test_open_time_beyond_the_horizon_draws_a_warning_only_beyond_the_forecast(book):
    assert plant_of(book(firm=None), horizon=1).available["line"].tolist() == [0.5]
    with pytest.warns(UserWarning, match="no period 2028-W25 of the available time"):
        plant_of(book(available={"week": [*WEEKS, "2028-W25"], "open": [1, 1, 0]}))


def test_a_text_that_may_have_a_thousands_point_is_refused(book):
    with pytest.raises(ValueError, match=r"'9\.800', which is ambiguous"):
        plant_of(book(forecast={"week": WEEKS, "rolls": ["9.800", "10.400"]}))


def test_the_template_offers_an_empty_lead_time(tmp_path):
    write_plant_template(tmp_path / "plant.xlsx")
    sheet = openpyxl.load_workbook(tmp_path / "plant.xlsx")["products"]
    columns = {column[0].value: column for column in sheet.columns}
    heading, *cells = columns["lead_time (weeks)"]
    assert "any order" in heading.comment.text and all(cell.value is None for cell in cells)
    assert "any R above 0" in columns["R (units/week)"][0].comment.text
