"""What `schedule` writes: its workbook, its page, and the files that it replaces."""

from pathlib import Path

import pandas as pd
import pytest
from matplotlib.colors import to_rgba
from pytest import approx

from pyomo_models import PAPER_EXAMPLE, plan_schedule
from pyomo_models.report import schedule_page
from pyomo_models.report.drawing import BLUE, ORANGE
from pyomo_models.tables.writing import writers
from samples import HEADER, NUMBERS

ENDINGS = ["csv", "tsv", "json", "xlsx", "parquet", "html"]
NO_SCHEDULE = ["--set", "P=600"]
INVALID = ["--set", "x=5000"]


@pytest.fixture
def schedule(cli, write):
    write(f"{HEADER}\nmilk,{NUMBERS}\n")
    write("week,demand\n2027-W29,500\n2027-W30,400\n2027-W31,300\n2027-W32,700\n", "f.csv")
    return lambda *more, file="in.csv": cli("schedule", file, "--forecast", "f.csv", *more)


@pytest.mark.parametrize("ending", ENDINGS)
def test_no_schedule_keeps_the_earlier_results_however_often_it_fails(schedule, ending):
    out, kept = Path(f"out.{ending}"), Path(f"out.earlier.{ending}")
    assert schedule("-o", out).code == 0
    good = out.read_bytes()
    for failing in (NO_SCHEDULE, INVALID, NO_SCHEDULE):
        ran = schedule("-o", out, *failing)
        assert ran.code == 1 and kept.name in ran.err and "Warning" not in ran.err
        assert kept.read_bytes() == good != out.read_bytes()
    assert sorted(Path().glob("out*")) == sorted([out, kept])


def test_a_kept_file_is_never_overwritten_and_the_status_is_written(schedule):
    schedule("-o", "out.csv", *NO_SCHEDULE)
    assert "kept" not in schedule("-o", "out.csv", *NO_SCHEDULE).err + schedule("-o", "out.csv").err
    for horizon, kept in [(2, "out.earlier.csv"), (3, "out.earlier-2.csv")]:
        schedule("-o", "out.csv", "--horizon", horizon)
        assert all(kept in schedule("-o", "out.csv", *NO_SCHEDULE).err for _ in range(2))
    assert {path.name: pd.read_csv(path).status.tolist() for path in Path().glob("out*")} == {
        "out.csv": ["infeasible"],
        "out.earlier.csv": ["optimal"] * 2,
        "out.earlier-2.csv": ["optimal"] * 3,
    }


def test_any_other_file_of_that_name_is_kept_too(schedule, write):
    write("my notes", "out.csv")
    schedule("-o", "out.csv", *NO_SCHEDULE)
    assert Path("out.earlier.csv").read_text() == "my notes"


def test_a_grid_too_wide_for_excel_is_refused_before_the_solve(cli, write, monkeypatch):
    monkeypatch.delattr("pyomo_models.cli.schedule.schedule_plant")
    write("demand\n" + "500\n" * 2**14, "f.csv")
    ran = cli("schedule", "--example", "--forecast", "f.csv", "-o", "out.xlsx")
    assert ran.code == 2 and "16,385 columns in the sheet 'grid'" in ran.err


def test_too_many_rows_for_excel_are_refused_before_the_solve(schedule, monkeypatch):
    monkeypatch.delattr("pyomo_models.cli.schedule.schedule_plant")
    monkeypatch.setattr(writers, "_XLSX_MAX_ROWS", 3)
    assert "4 rows are more than the 3" in schedule("-o", "out.xlsx").err


@pytest.mark.parametrize("shape", [(2**20, 1), (1, 2**14 + 1)])
def test_every_sheet_is_checked_against_excels_limits(tmp_path, shape):
    large = pd.DataFrame(0, range(shape[0]), range(shape[1]))
    with (tmp_path / "out.xlsx").open("wb") as file, pytest.raises(ValueError, match="'load'"):
        writers.write_xlsx(pd.DataFrame({"status": ["optimal"]}), file, load=large)


@pytest.mark.parametrize("ending", ENDINGS)
@pytest.mark.parametrize("more", [[], NO_SCHEDULE, INVALID])
def test_a_schedules_results_are_refused_as_its_products(schedule, ending, more):
    schedule("-o", f"out.{ending}", *more)
    ran = schedule(file=f"out.{ending}")
    assert ran.code == 2 and "the results of `schedule`" in ran.err


def test_results_with_the_parameters_added_are_still_read(cli, schedule):
    schedule("-o", "out.csv", "--horizon", 1)
    pd.read_csv("out.csv").assign(**dict(PAPER_EXAMPLE)).to_csv("both.csv", index=False)
    assert cli("solve", "both.csv").code == 0


@pytest.mark.parametrize("line", ["A, B", "A/B", "A; B", "A + B", "A or B", "A & B", "1|2", "1,2"])
def test_a_list_of_lines_draws_a_warning(line):
    with pytest.warns(UserWarning, match="for the name of one line"):
        plan_schedule({**dict(PAPER_EXAMPLE), "line": line}, [500])


@pytest.mark.parametrize("line", ["Line 1", "A-2", "Mixer for sand", "A+", 1.5])
def test_the_name_of_one_line_draws_no_warning(line, recwarn):
    plan_schedule({**dict(PAPER_EXAMPLE), "line": line}, [500])
    assert not recwarn


@pytest.mark.parametrize("command", [["schedule", "--simulate", "--demand-sd", "9%"], ["report"]])
def test_text_that_matplotlib_has_no_glyph_for_shows_without_a_warning(cli, write, command):
    write(f"{HEADER}\n牛乳 दूध,{NUMBERS}\n")
    write("period,demand\n春,500\n夏,400\n", "f.csv")
    ran = cli(*command, "in.csv", "--forecast", "f.csv", "--currency", "円", "-o", "out.html")
    page = Path("out.html").read_text(encoding="utf-8")
    assert ran.code == 0 and "Warning" not in ran.err and "Glyph" not in page
    assert "牛乳 दूध" in page and "春</text>" in page


def test_the_stock_chart_stacks_rw_on_ow_under_their_own_names(schedule, monkeypatch):
    figures = []
    monkeypatch.setattr(schedule_page, "inline", figures.append)
    fills_both = ["--opening-stock", 50, "--set", "ow_capacity=99", "--set", "overflow=1"]
    schedule("-o", "out.html", *fills_both)
    table = pd.DataFrame(schedule("--format", "json", *fills_both).records)
    assert table.ow.any() and table.rw.any()
    layers = {each.get_label(): each for each in figures[-1].axes[0].collections}
    below = [0] * 5
    for label, colour, stock in [
        ("Own (OW)", BLUE, [50, *table.ow]),
        ("Rented (RW)", ORANGE, [0, *table.rw]),
    ]:
        outline = pd.DataFrame(layers[label].get_paths()[0].vertices).groupby(0)[1]
        assert outline.min().tolist() == approx(below)
        assert (outline.max() - outline.min()).tolist() == approx(stock)
        assert tuple(layers[label].get_facecolor()[0]) == to_rgba(colour)
        below = outline.max().tolist()


def test_utilisation_is_a_share_of_the_time_that_a_short_week_has():
    product = PAPER_EXAMPLE.replace(P=1000, x=0, alpha=0, S=1)
    load = plan_schedule(product, [400, 400, 0], available=[1, 0.5, 0]).load
    assert load.available_time.tolist() == approx([1, 0.5, 0])
    assert load.utilisation.tolist() == approx([0.4, 0.8, float("nan")], nan_ok=True)
