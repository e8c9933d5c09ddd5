"""`Schedule.save`, the workbook, and how a schedule shows its runs, changes and shortfalls."""

import datetime
import pickle
import re
import warnings
from pathlib import Path

import openpyxl
import pandas as pd
import pyomo.environ as pyo
import pytest
from pytest import approx

from previous_schedules import ITEM
from pyomo_models import PAPER_EXAMPLE, ScheduleBlock, build_schedule, plan_schedule, solve_schedule
from pyomo_models.schedules.results.changes import changes_sentence
from pyomo_models.tables.writing import writers
from samples import HEADER, NUMBERS, ROOT

ENDINGS = ["csv", "tsv", "json", "parquet", "xlsx", "html"]
DAIRY = {"scenarios": ROOT / "data/dairy.csv", "forecast": ROOT / "data/dairy_forecast.csv"}
DAIRY_COMMAND = ["schedule", DAIRY["scenarios"], "--forecast", DAIRY["forecast"], "--horizon", 6]
DAIRY_COMMAND += ["--closed", "2027-W28"]
RUNS_OUT = "Stock would run out within a period"
pytestmark = pytest.mark.filterwarnings("ignore:Column 'status'", "ignore:Only the previous")
MILK = {**dict(PAPER_EXAMPLE), "scenario": "milk"}
WEEKS = {"2027-W29": 500, "2027-W30": 400, "2027-W31": 300}


def sheets_in(path):
    return pd.read_excel(path, None, engine="calamine")


@pytest.fixture(scope="module")
def dairy():
    return plan_schedule(**DAIRY, horizon=6, closed="2027-W28")


@pytest.fixture
def workbook(tmp_path):
    def saved(schedule, read=sheets_in):
        schedule.save(tmp_path / "saved.xlsx")
        return read(tmp_path / "saved.xlsx")

    return saved


@pytest.fixture
def command(cli, write):
    write(f"{HEADER},sku,status\nmilk,{NUMBERS},007,new\n")
    write("week,demand\n2027-W29,500\n2027-W30,400\n2027-W31,300\n", "f.csv")
    return lambda *more: cli("schedule", "in.csv", "--forecast", "f.csv", *more)


@pytest.mark.parametrize("ending", ENDINGS)
@pytest.mark.parametrize("closed", [None, "2027-W29"], ids=["optimal", "infeasible"])
def test_save_writes_what_the_command_writes(command, ending, closed):
    ours, theirs = Path(f"saved.{ending}"), Path(f"out.{ending}")
    assert command("-o", theirs, *(["--closed", closed] if closed else [])).code == bool(closed)
    plan_schedule("in.csv", "f.csv", closed=closed).save(str(ours))
    if ending == "html":  # only the command's page has the warnings, and each chart has new ids
        pages = (
            re.sub(r"(?s)<svg.*?</svg>", "", each.read_text("utf-8")) for each in (ours, theirs)
        )
        saved, written = (page.split("<h2>")[:-1] for page in pages)
        assert saved == written != []
        return
    if ending != "xlsx":
        assert ours.read_bytes() == theirs.read_bytes()
        return
    saved, written = sheets_in(ours), sheets_in(theirs)
    assert list(saved) == list(written) and set(saved["results"].input_status) == {"new"}
    for sheets in saved, written:  # only the command's workbook has the warnings on the input
        sheets["summary"] = sheets["summary"].query("about != 'Warning'").reset_index(drop=True)
    for name in saved:
        pd.testing.assert_frame_equal(saved[name], written[name])


@pytest.mark.parametrize(
    ("name", "why"),
    [("out.txt", "end it in one of"), ("none/out.csv", "does not exist"), ("f.csv", "the input")],
)
def test_a_file_that_cannot_be_saved_is_refused(command, name, why):
    with pytest.raises(ValueError, match=why):
        plan_schedule("in.csv", "f.csv").save(name)
    assert sorted(each.name for each in Path().iterdir()) == ["f.csv", "in.csv"]


def test_a_save_that_breaks_off_leaves_the_earlier_file(dairy, write, monkeypatch):
    def half(table, file):
        file.write(b"half")
        raise OSError(28, "No space left on device")

    path = write("earlier", "out.csv")
    monkeypatch.setitem(writers.WRITERS, "csv", half)
    with pytest.raises(ValueError, match="no space left"):
        dairy.save(path)
    assert [each.read_text() for each in path.parent.iterdir()] == ["earlier"]


@pytest.mark.parametrize("ending", ENDINGS)
def test_saving_no_schedule_keeps_the_earlier_results(tmp_path, ending):
    path = tmp_path / f"out.{ending}"
    plan_schedule(MILK, WEEKS).save(path)
    good = path.read_bytes()
    failures = [solve_schedule(build_schedule(MILK, WEEKS, available=0))]
    failures.append(plan_schedule(MILK | {"production_rate": -1}, WEEKS))
    for failed in failures:
        with pytest.warns(UserWarning, match="earlier results are kept"):
            failed.save(path)
    assert (tmp_path / f"out.earlier.{ending}").read_bytes() == good != path.read_bytes()
    assert len(list(tmp_path.iterdir())) == 2


@pytest.mark.parametrize("ending", ENDINGS)
@pytest.mark.parametrize("name", ["schedule", "schedule_with_service"])
def test_a_released_pickle_can_be_saved(tmp_path, name, ending):
    schedule = pickle.loads((ROOT / f"tests/releases/fd1e2c2/{name}.pickle").read_bytes())
    schedule.save(path := tmp_path / f"out.{ending}")
    if ending == "html":
        assert "What to make" in path.read_text(encoding="utf-8")
    else:
        again = plan_schedule(MILK | {"scenario": "a"}, {"2027-01": 9}, previous=path, freeze=1)
        assert again.table.produced[0] == approx(schedule.table.produced[0])


def test_blocks_with_different_periods_are_saved(workbook, tmp_path):
    m = pyo.ConcreteModel()
    m.extra = pyo.Var(bounds=(0, 300))
    m.north = ScheduleBlock(scenarios=MILK, forecast=[500, 400 + m.extra])
    m.south = ScheduleBlock(
        scenarios=MILK, forecast=WEEKS, service_level=0.9, demand_sd=0.1, ow_space=900
    )
    m.cost = pyo.Objective(expr=m.north.total_cost + m.south.total_cost)
    m.north.available["line", 1] = 0.9
    m.north.setup_cost["milk", 1] = 7
    schedule = solve_schedule(m)
    sheets = workbook(schedule)
    assert sheets["products_used"].block.tolist() == ["north", "south"]
    assert sheets["forecast_used"].iloc[0, :3].tolist() == ["north: milk", 500, approx(400)]
    assert sheets["available_used"].available.tolist() == approx([1, 0.9, 1, 1, 1])
    assert sheets["costs_used"].iloc[:, -1].tolist() == [PAPER_EXAMPLE.setup_cost, 7]
    schedule.save(tmp_path / "out.html")
    page = (tmp_path / "out.html").read_text(encoding="utf-8")
    assert "north: line" in page and "south: line" in page and "south</text>" in page


def test_the_released_sheets_come_first(command):
    command("--simulate", "--demand-sd", "9%", "-o", "out.xlsx")
    released = list(sheets_in(ROOT / "tests/releases/fd1e2c2/schedule_results.xlsx"))
    assert list(sheets_in("out.xlsx"))[: len(released)] == released


def test_each_result_has_a_sheet_under_its_name(workbook, dairy):
    again = plan_schedule(**DAIRY, horizon=6, previous=dairy)
    sheets = workbook(again)
    for name in ("table", "load", "costs", "space", "runs", "changes"):
        table = getattr(again, name)
        more = ["setup_hours", "run_hours", "firm"] if name == "runs" else []
        assert list(sheets[name]) == [*table, *more] and len(sheets[name]) == len(table) > 0
        numbers = table.select_dtypes("number")
        assert sheets[name][list(numbers)].to_numpy() == approx(numbers.to_numpy(), nan_ok=True)


def test_the_inputs_used_give_the_same_schedule(workbook, dairy):
    sheets = workbook(dairy)
    assert "ow_holding_cost ($/unit/week)" in sheets["products_used"]
    available = sheets["available_used"].set_index("period").available
    again = plan_schedule(sheets["products_used"], sheets["forecast_used"], available=available)
    assert again.total_cost == approx(dairy.total_cost, rel=1e-4)


def test_the_workbook_records_the_week(workbook, tmp_path):
    plan_schedule(MILK, WEEKS).save(tmp_path / "last.xlsx")
    stock = pd.DataFrame({"product": "milk", "quantity": [70, 30], "expires": ["2027-08-02", None]})
    firm = pd.DataFrame({"product": ["milk"], "period": ["2027-W31"], "quantity": [350]})
    week = {"start": "2027-W30", "freeze": 1, "change_cost": "25%", "stock": stock, "firm": firm}
    sheets = workbook(plan_schedule(MILK, WEEKS, previous=tmp_path / "last.xlsx", **week))
    options = dict(sheets["options_used"].to_numpy())
    names = ["start", "previous", "freeze", "change_cost", "best_effort"]
    assert [options[name] for name in names] == ["2027-W30", "last.xlsx", 1, "25%", True]
    assert list(sheets["forecast_used"]) == ["product", "2027-W30", "2027-W31"]
    batches = sheets["stock_used"][["quantity", "sell_until"]].fillna("")
    assert batches.to_numpy().tolist() == [[70, "2027-W30"], [30, ""]]
    assert sheets["firm_used"].period.tolist() == ["2027-W30", "2027-W31"]


def test_every_sheet_is_ready_to_read_and_print(workbook, dairy):
    book = workbook(dairy, openpyxl.load_workbook)
    assert book.active.title == "results"
    for sheet in book:
        assert sheet.freeze_panes.endswith("2") and sheet.print_title_rows == "$1:$1"
        assert sheet.page_setup.orientation == "landscape"
        assert sheet.sheet_properties.pageSetUpPr or sheet.print_title_cols
        assert "optimal" in sheet.oddHeader.right.text
    first_run = dict(zip(dairy.runs, book["runs"][2], strict=False))
    assert first_run["start"].value == datetime.datetime(2027, 6, 21)
    assert first_run["start"].number_format == "ddd yyyy-mm-dd hh:mm"
    assert first_run["quantity"].number_format == "#,##0"
    assert book["runs"].column_dimensions["D"].width > len("Mon 2027-06-21 00:00")
    assert book["load"]["E3"].number_format == "0.0%"
    assert book["summary"]["B2"].value == "optimal" and RUNS_OUT in book["summary"]["B4"].value
    assert (
        book["summary"].row_dimensions[4].height > 2 * book["summary"].row_dimensions[2].height - 1
    )


@pytest.mark.parametrize("text", ["=1+1", "+1", "-A1", "@x", "2027-01-04", "1/2", "<r>&P</r>"])
def test_users_text_stays_text_in_every_sheet(workbook, text):
    product = MILK | {"scenario": text, "line": text, "opening_stock": 5, "note": text}
    firm = pd.DataFrame({"product": [text], "period": ["2027-02"], "quantity": [450]})
    with warnings.catch_warnings(action="ignore"):  # some of these look like a list of lines
        last = plan_schedule(product, {"2027-01": 500, "2027-02": 0})
        schedule = plan_schedule(
            product, {"2027-01": 500, "2027-02": 400}, firm=firm, previous=last
        )
    for sheet in workbook(schedule, openpyxl.load_workbook):
        cells = [cell for row in sheet.iter_rows() for cell in row]
        assert not any(cell.data_type == "f" for cell in cells)
        assert sheet.title == "runs" or not any(cell.is_date for cell in cells)
        if sheet.title not in ("summary", "space", "options_used"):
            assert text in [cell.value for cell in cells], sheet.title


@pytest.mark.parametrize("arguments", [["schedule"], ["schedule", "--horizon", 2], ["solve"]])
def test_a_results_workbook_is_no_input_workbook(cli, arguments):
    cli("schedule", "--example", "--horizon", 2, "-o", "out.xlsx")
    assert not {"products", "forecast", "available", "stock", "firm"} & set(sheets_in("out.xlsx"))
    ran = cli(*arguments, "out.xlsx")
    assert ran.code == 2 and "the results of `schedule`" in ran.err and "Warning" not in ran.err


def test_python_shows_run_warnings_as_text():
    with warnings.catch_warnings(action="error", category=UserWarning):
        schedule = plan_schedule(**DAIRY, horizon=6, closed="2027-W28")
        assert str(schedule).count(RUNS_OUT) == schedule._repr_html_().count(RUNS_OUT) == 1


@pytest.mark.parametrize("more", [[], ["-o", "out.csv"], ["--format", "json"]])
def test_the_command_gives_a_run_warning_once(cli, more):
    ran = cli(*DAIRY_COMMAND, *more)
    assert (ran.text.count(RUNS_OUT), ran.err.count(RUNS_OUT)) == ((0, 1) if more else (1, 0))


def test_changes_are_shown_everywhere(command):
    command("-o", "last.xlsx")
    what_if = ["--previous", "last.xlsx", "--closed", "2027-W30"]
    schedule = plan_schedule("in.csv", "f.csv", previous="last.xlsx", closed="2027-W30")
    sentence = changes_sentence(schedule.playbooks)
    assert sentence and sentence in str(schedule) and sentence in schedule._repr_html_()
    shown, as_json = command(*what_if, "-o", "new.xlsx"), command(*what_if, "--format", "json")
    assert sentence in shown.text and "Read sheet" not in shown.err
    assert sentence in as_json.err and len(as_json.records) == 3
    assert sentence in sheets_in("new.xlsx")["summary"].summary.tolist()


def test_a_schedule_that_falls_short_is_written_and_says_so(command):
    short = ["--best-effort", "--closed", "2027-W29", "--set", "safety_stock=40"]
    ran = command(*short, "-o", "out.xlsx")
    sheets = sheets_in("out.xlsx")
    message = " ".join(sheets["results"].message[0].split())
    assert ran.code == 1 and ran.text.startswith("This schedule falls short.")
    assert message in ran.text and "Unmet: milk 500 - -" in ran.text
    assert "Below safety: milk 40 - -" in ran.text and "objective" not in ran.text
    assert sheets["grid"].iloc[-2].tolist() == ["Unmet: milk", approx(500, rel=1e-4), 0, 0]
    assert sheets["summary"].summary[0] == "short"
    as_csv = command(*short, "--format", "csv")
    assert as_csv.code == 1 and message in " ".join(as_csv.err.split())
    assert "Unmet" not in command("--best-effort").out


def test_the_headline_names_the_change_cost():
    last = plan_schedule(MILK | {"setup_cost": 1}, WEEKS)
    week = {"previous": last, "closed": "2027-W30", "change_cost": "25%"}
    schedule = plan_schedule(MILK | {"setup_cost": 40}, WEEKS, **week)
    assert schedule.objective_value - schedule.total_cost == approx(10)
    assert "With a change cost of 10" in str(schedule) and "objective" not in str(schedule)

    def doubled(m):
        m.total_cost.expr = 2 * m.total_cost.expr

    assert "Your objective" in str(plan_schedule(MILK, WEEKS, **week, extend=doubled))


def test_an_empty_cell_of_the_template_stays_empty_in_the_results(cli):
    cli("template", "plant.xlsx", "--for", "schedule")
    assert cli("schedule", "plant.xlsx", "--horizon", 3, "-o", "out.xlsx").code == 0
    for name in ("plant.xlsx", "out.xlsx"):
        assert not any(
            "None" in row for each in openpyxl.load_workbook(name) for row in each.values
        )


@pytest.mark.parametrize("closed", [[], ["--closed", "2027-W29"]], ids=["optimal", "infeasible"])
def test_the_summary_lists_each_warning_once(command, write, closed):
    write("product,quantity\nmilk,5\ncream,9\n", "stock.csv")
    command("--stock", "stock.csv", "-o", "out.xlsx", *closed)
    listed = sheets_in("out.xlsx")["summary"].query("about == 'Warning'").summary
    assert listed.str.contains("cream").sum() == 1 and listed.is_unique


@pytest.mark.parametrize(("unit", "name", "scale"), [("week", "hours", 168), (None, "time", 1)])
def test_the_run_list_has_working_times_and_marks_firm_lots(workbook, unit, name, scale):
    item = ITEM | {"scenario": "a", "S": 1, "setup_time": 0.05}
    firm = [{"product": "a", "period": 2, "quantity": 20}]
    schedule = plan_schedule(item, [10, 20], available=0.5, firm=firm, time_unit=unit)
    runs = workbook(schedule)["runs"]
    assert runs[f"setup_{name}"].tolist() == approx([0.05 * scale] * 2)
    assert runs[f"run_{name}"].tolist() == approx([0.1 * scale, 0.2 * scale])
    assert runs.firm.fillna("").tolist() == ["", "yes"]


@pytest.mark.parametrize(
    ("demand", "first", "worst"),
    [([10, 30], 1, " At worst, 'a' falls 3 units short in period 2."), ([30, 10], 3, "")],
)
def test_the_earliest_shortage_is_named_before_the_largest(demand, first, worst):
    schedule = plan_schedule(ITEM | {"scenario": "a", "S": 1, "setup_time": 0.1}, demand)
    assert (
        f"{RUNS_OUT}: 'a' falls {first} units short in period 1 before its run makes any, and 1 "
        f"more run starts too late.{worst} A lead_time"
    ) in " ".join(str(schedule).split())


def test_the_summary_explains_the_run_list(workbook, dairy):
    summary = dict(workbook(dairy)["summary"].to_numpy())
    assert "shifts" in summary["runs: start"] and "closed time" in summary["runs: end"]
    assert "below 0" in summary["runs: short"]
