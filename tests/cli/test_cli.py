import os
import subprocess
import sys
from dataclasses import replace

import openpyxl
import pandas as pd
import pytest
from pytest import approx

from pyomo_models import Status, __version__
from pyomo_models.cli import schedule
from pyomo_models.studies import reproduction
from pyomo_models.tables.writing import writers
from samples import HEADER, NUMBERS, PAPER_CSV, ROOT
from waiting import PATIENCE

COMMAND = [sys.executable, "-c", "from pyomo_models.cli import main; main()"]
MIXED = (
    f"{HEADER},ow_capacity,sku,=note\n"
    f"=1+1,{NUMBERS},,007,@cmd\n"
    f'[bold]Łódź,{NUMBERS},400,-5,"a ""b"", c\nd"\n'
    f"typo,{NUMBERS},4oo,'=x,<r>y</r>\n"
    f"slow,{NUMBERS.replace(',1000,', ',500,', 1)},,+44 1,\n"
)


def test_the_example_answers_the_question_in_80_columns(cli):
    ran = cli("solve", "--example")
    assert (ran.code, ran.err) == (0, "")
    for words in (
        "Use LIFO",
        "3,047.39",
        "28.95 (0.94%) less than FIFO",
        "0.2556",
        "766.82",
        "489.38",
        "Setup 880.75",
    ):
        assert words in ran.text


@pytest.mark.parametrize(
    "arguments",
    [
        ["solve", "--example"],
        ["solve", ROOT / "data" / "scenarios.csv"],
        ["solve", ROOT / "tests" / "cases" / "core.csv"],
        ["sensitivity", "--example"],
        ["plan", "--example", "--horizon", 2],
        ["reproduce"],
    ],
    ids=lambda arguments: " ".join(map(str, arguments))[-20:],
)
def test_tables_fit_a_terminal(cli, arguments):
    lines = cli(*arguments).out.splitlines()
    assert 5 < len(lines) < 120
    assert max(map(len, lines)) <= 80
    assert "…" not in "".join(lines)


def test_version_and_a_light_help():
    assert (
        subprocess.check_output([*COMMAND, "--version"], text=True, timeout=PATIENCE)
        == f"two-warehouse {__version__}\n"
    )
    imports = subprocess.run(
        [sys.executable, "-X", "importtime", *COMMAND[1:], "--help"],
        capture_output=True,
        text=True,
        timeout=PATIENCE,
    )
    assert "Commands:" in imports.stdout
    assert not {"pandas", "casadi", "matplotlib"} & {
        line.split("|")[-1].strip() for line in imports.stderr.splitlines()
    }


def test_the_help_gives_each_command_its_own_exit_codes(cli, monkeypatch):
    assert "`schedule` found a schedule (optimal or feasible)" in cli("--help").text
    solve = schedule.schedule_plant
    monkeypatch.setattr(
        schedule, "schedule_plant", lambda *given: replace(solve(*given), status=Status.FEASIBLE)
    )
    ran = cli("schedule", "--example", "--horizon", 2, "--format", "json")
    assert (ran.code, ran.records[0]["status"]) == (0, "feasible")


def test_set_policy_format_and_standard_input(cli):
    ran = cli(
        "solve",
        "-",
        "--set",
        "ow_capacity=400",
        "--set",
        "h2=2.5",
        "--policy",
        "FIFO",
        "--format",
        "json",
        input=PAPER_CSV,
    )
    [record] = ran.records
    assert (record["policy"], round(record["TRC"], 4), record["backorder_cost"]) == (
        "fifo",
        3101.2767,
        None,
    )


def test_one_bad_row_never_costs_the_others(cli, write):
    ran = cli("solve", write(MIXED), "--format", "csv", "--policy", "lifo")
    assert ran.code == 1
    assert [row["status"] for row in ran.rows] == ["optimal", "optimal", "invalid", "infeasible"]
    assert "line 5, column 'ow_capacity'" in ran.rows[2]["message"]
    assert [row["sku"] for row in ran.rows] == ["007", "-5", "''=x", "'+44 1"]
    assert (ran.rows[0]["scenario"], ran.rows[0]["'=note"]) == ("'=1+1", "'@cmd")
    assert "[bold]Łódź" in cli("solve", write(MIXED)).out


@pytest.mark.parametrize("kind", ["csv", "tsv", "json", "xlsx", "parquet"])
def test_a_results_file_can_be_fed_back_in(cli, write, kind):
    def without_places(ran):
        return [row | {"message": row["message"].split(": ", 1)[-1]} for row in ran.rows]

    source = write(MIXED + f"twin,{NUMBERS},,1,\n" * 2)
    assert cli("solve", source, "-o", f"out.{kind}").code == 1
    again, first = (cli("solve", path, "--format", "csv") for path in (f"out.{kind}", source))
    assert without_places(again) == without_places(first)


def test_workbooks_are_laid_out_and_hold_no_formula(cli, write):
    cli("solve", write(MIXED), "-o", "out.xlsx")
    sheet = openpyxl.load_workbook("out.xlsx").active
    assert (sheet.freeze_panes, sheet["A2"].value, sheet["F2"].number_format) == (
        "B2",
        "=1+1",
        "#,##0.00",
    )
    assert sheet.column_dimensions["D"].width > 40
    assert not [cell for row in sheet for cell in row if cell.data_type == "f"]


@pytest.mark.parametrize("kind", ["csv", "tsv", "xlsx", "json", "toml"])
def test_a_template_solves_as_it_is_and_overwrites_nothing(cli, kind):
    assert cli("template", f"new.{kind}").code == 0
    ran = cli("solve", f"new.{kind}", "--format", "json")
    assert (round(ran.records[0]["TRC"], 2), list(ran.records[0])[-1], ran.err) == (
        3047.39,
        "rw_capacity",
        "",
    )
    assert "exists already" in cli("template", f"new.{kind}").err


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("solve", "either a FILE"),
        ("solve in.csv --example", "either a FILE"),
        ("solve missing.csv", "no such file"),
        ("solve .", "directory"),
        ("solve in.csv --set S", "NAME=VALUE"),
        ("solve in.csv --set setup_cots=1", "did you mean setup_cost"),
        ("solve in.csv --set S=-1", "above 0"),
        ("solve in.csv --set S=1,500", "ambiguous"),
        ("solve in.csv --sheet one", "for workbooks"),
        ("solve in.csv --encoding klingon", "not an encoding"),
        ("solve in.csv --jobs 0", "--jobs"),
        ("solve in.csv -o in.csv", "it is the input"),
        ("solve in.csv -o nowhere/out.csv", "folder does not exist"),
        ("solve in.csv -o out.doc", "Cannot tell the format"),
        ("sensitivity in.csv -o out.html", "`sensitivity` writes no page"),
        ("reproduce -o out.HTM", "`reproduce` writes no page"),
        ("solve in.csv -o out.html --format csv", "contradicts"),
        ("plan in.csv --horizon 1 -o nowhere/out.html", "folder does not exist"),
        ("report in.csv -o out.html --opening-stock 5", "need a --horizon"),
        ("solve in.csv -o out.csv --format json", "contradicts"),
        ("solve in.csv --solver nonesuch", "Available here: ipopt_embedded"),
        ("solve in.csv --solver-option nonesuch=1", "No such IPOPT option"),
        ("solve in.csv --extend limits.py", "FILE.py:FUNCTION"),
        ("solve in.csv --extend limits.py:f", "no Python file"),
        ("sensitivity in.csv --steps 25", "percentages"),
        ("sensitivity in.csv --parameters c_B", "is off"),
        ("plan in.csv --horizon 0", "above 0"),
        ("report in.csv -o out.pdf", ".html"),
        ("template out.doc", ".toml"),
    ],
)
def test_a_mistake_gets_a_message_and_nothing_is_written(cli, write, arguments, words):
    source = write(PAPER_CSV)
    ran = cli(*arguments.split())
    assert (ran.code, ran.out) == (2, "")
    assert words in ran.err
    assert (os.listdir(), source.read_text()) == (["in.csv"], PAPER_CSV)


def test_too_many_rows_for_xlsx_are_refused_before_solving(cli, write, monkeypatch):
    monkeypatch.setattr(writers, "_XLSX_MAX_ROWS", 1)
    write("def f(model, row):\n    open('solved', 'w')", "spy.py")
    assert "xlsx holds" in cli("solve", "--example", "-o", "out.xlsx", "--extend", "spy.py:f").err
    assert not os.path.exists("solved")


def test_a_write_that_breaks_off_leaves_the_earlier_output(cli, write, monkeypatch):
    def disk_fills(frame, file):
        file.write(b"half")
        raise OSError(28, "No space left on device")

    monkeypatch.setitem(writers.WRITERS, "csv", disk_fills)
    earlier = write("earlier", "out.csv")
    assert "no space left" in cli("solve", "--example", "-o", earlier).err
    assert (os.listdir(), earlier.read_text()) == (["out.csv"], "earlier")


def test_extend_and_the_solvers_log_stay_out_of_the_results(cli, write):
    write("def f(model, row):\n    print('hello')\n    model.T.setub(0.75)", "limits.py")
    ran = cli("solve", "--example", "--extend", "limits.py:f", "--solver-log", "--format", "json")
    assert [round(record["TRC"], 4) for record in ran.records] == [3210.8410, 3230.6402]
    assert "hello" in ran.err
    assert "Optimal Solution Found" in ran.err


def test_reproduce_agrees_and_notices_when_it_does_not(cli, write, monkeypatch):
    ran = cli("reproduce")
    assert ran.code == 0
    assert "36 of 36 rows agree" in ran.out
    misprinted = write(
        (ROOT / "data" / "paper_tables.csv").read_text().replace("3083.67", "3083.68")
    )
    monkeypatch.setattr(reproduction, "_tables_file", lambda: misprinted)
    ran = cli("reproduce")
    assert ran.code == 1
    assert "P=2250 LIFO*" in ran.out


def test_sensitivity(cli):
    ran = cli("sensitivity", "--example", "--parameters", "h2,R", "--steps", "-50%,0.25")
    assert ran.code == 1
    assert "flips at rw_holding_cost (h2) = 1.5." in ran.text
    assert "rework_rate -50%: Rework at 500" in ran.text


def test_plan_writes_a_row_per_cycle(cli, write):
    ran = cli("plan", write(MIXED), "--horizon", 2, "--policy", "lifo", "-o", "out.csv")
    table = pd.read_csv("out.csv", dtype={"sku": str})
    first = table[table.sku == "007"]
    assert (ran.code, first.start.iloc[0], first.end.iloc[-1]) == (1, 0, 2)
    assert first.cost.sum() == approx(6686.098, abs=1e-3)
    assert table.status.tolist()[-2:] == ["invalid", "infeasible"]


@pytest.mark.parametrize(
    "content",
    [
        f"{HEADER}\n".replace(",", ";") + "A;3000;1000;500;0;550;200;1.500;2;3;2;1;2",
        PAPER_CSV.replace(",S,", ",S (%),"),
        PAPER_CSV.replace("1000,2", "1,500,2"),
    ],
)
def test_a_refused_row_stays_refused_when_fed_back(cli, write, content):
    assert cli("solve", write(content), "-o", "out.csv").code == 1
    assert {row["status"] for row in cli("solve", "out.csv", "--format", "csv").rows} == {"invalid"}


@pytest.mark.skipif(os.name != "posix", reason="needs /dev/stdin")
def test_standard_input_is_never_overwritten_either(write):
    with (path := write(PAPER_CSV)).open() as source:
        ran = subprocess.run(
            [*COMMAND, "solve", "-", "-o", path],
            stdin=source,
            capture_output=True,
            timeout=PATIENCE,
        )
    assert (ran.returncode, path.read_text()) == (2, PAPER_CSV)


def test_a_narrow_terminal_cuts_no_number():
    arguments = [*COMMAND, "solve", ROOT / "data" / "scenarios.csv"]
    shown = subprocess.check_output(
        arguments, env=os.environ | {"COLUMNS": "40"}, encoding="utf-8", timeout=PATIENCE
    )
    assert ["paper", "LIFO", "3,047.39", "0.94%", "0.2556", "766.82", "1.1354"] in map(
        str.split, shown.splitlines()
    )


def test_a_long_csv_comes_out_the_same_on_two_cores(write):
    rows = "".join(f"{i},{NUMBERS.replace(',550,', f',{i / 50},')}\n" for i in range(25_000))
    arguments = [*COMMAND, "solve", write(f"{HEADER}\n{rows}"), "--format", "csv", "--jobs"]
    one, two = (subprocess.check_output([*arguments, jobs], timeout=PATIENCE) for jobs in "12")
    assert one.count(b"\n") == 50_001
    assert one == two
