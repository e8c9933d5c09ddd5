"""Whatever a file holds is used, passed through or named; and nothing in it does harm."""

import gzip
import io
import json
import os
import re
import warnings
import zipfile

import openpyxl
import pandas as pd
import pytest
import xlsxwriter
import xlwt
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from files import CELLS, EUROPEAN, NAMES, RECORD, TOML, only, with_cells, workbook
from pyomo_models import PAPER_EXAMPLE
from pyomo_models.batches.table import load
from pyomo_models.tables.writing import writers
from samples import HEADER, NUMBERS, PAPER_CSV

CAPPED = PAPER_EXAMPLE.replace(ow_capacity=400)
LAYOUTS = [
    [[], [], ["scenario", *NAMES], ["one", *CELLS], [], ["two", *CELLS]],
    [[], ["", *NAMES], ["", "units/yr"], ["", *CELLS]],
    [
        [],
        ["parameter", "value", "unit"],
        *([name, cell] for name, cell in zip(NAMES, CELLS, strict=True)),
    ],
    [
        [],
        ["", "parameter", "one", "two"],
        *(["", name, cell, cell] for name, cell in zip(NAMES, CELLS, strict=True)),
    ],
]
strays = st.sampled_from(["zebra", "7531", "#NAME?", "see the note: zebra"])


def all_that_is_said(path):
    """The scenarios as text, with every warning; or the refusal."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            found = load(path)
        except ValueError:
            return None
    parts = [
        found.names.tolist(),
        {name: list(column) for name, column in found.inputs().items()},
        found.others.to_dict(),
        found.problems,
        found.titles,
        found.other_units,
    ]
    return repr([*parts, *(str(each.message) for each in caught)])


@settings(max_examples=400)
@given(st.sampled_from(LAYOUTS), st.integers(0, 16), st.integers(0, 15), strays, st.booleans())
def test_a_stray_cell_anywhere_is_accounted_for(
    tmp_path_factory, layout, row, column, stray, is_workbook
):
    rows = [[*cells, *[""] * (16 - len(cells))] for cells in [*layout, *[[]] * (17 - len(layout))]]
    assume(rows[row][column] not in ("parameter", "value", "unit"))  # headings may be any word
    rows[row][column] = stray
    path = tmp_path_factory.getbasetemp() / "stray"
    text = "\n".join(map(",".join, rows)).encode()
    path.write_bytes(
        workbook(data=[[cell or None for cell in cells] for cells in rows]) if is_workbook else text
    )
    said = all_that_is_said(path)
    assert said is None or stray in said or "#ERROR" in said


@settings(max_examples=200)
@given(
    st.sampled_from(
        [
            RECORD,
            {"scenarios": [RECORD]},
            {"low": RECORD, "high": RECORD},
            {"defaults": RECORD, "scenarios": {"a": {}}},
        ]
    ),
    st.lists(
        st.sampled_from(["common", "meta", "low", "scenarios", "defaults", "options"]), max_size=3
    ),
    st.sampled_from([{"ow_capacity": 7531}, {"note": 7531}, {"list": [7531]}]),
)
def test_a_stray_key_anywhere_is_accounted_for(tmp_path_factory, document, keys, stray):
    place = document = json.loads(json.dumps(document))
    for key in keys:
        place = place.setdefault(key, {})
        place = place[0] if isinstance(place, list) else place
    place |= stray
    (path := tmp_path_factory.getbasetemp() / "stray.json").write_text(json.dumps(document))
    said = all_that_is_said(path)
    assert said is None or "7531" in said


def written(change):
    with xlsxwriter.Workbook(buffer := io.BytesIO()) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, NAMES)
        sheet.write_row(1, 0, RECORD.values())
        change(book, sheet)
    return buffer.getvalue()


def formatted(name, value, code):
    return written(
        lambda book, sheet: sheet.write(
            1, NAMES.index(name), value, book.add_format({"num_format": code})
        )
    )


def merged(rows, *ranges):
    book = openpyxl.load_workbook(io.BytesIO(workbook(data=rows)))
    for each in ranges:
        book.active.merge_cells(each)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def rewritten(content, pattern, replacement):
    with (
        zipfile.ZipFile(io.BytesIO(content)) as old,
        zipfile.ZipFile(buffer := io.BytesIO(), "w") as new,
    ):
        for name in old.namelist():
            new.writestr(
                name,
                re.sub(pattern, replacement, old.read(name))
                if "sheet1" in name
                else old.read(name),
            )
    return buffer.getvalue()


def down(heading, more):
    return (
        heading
        + "\n"
        + "".join(f"{name},{value},{more(name, value)}\n" for name, value in RECORD.items())
    )


def hidden(book, sheet):
    book.add_worksheet("cover").activate()
    sheet.hide()


FRAME = pd.DataFrame([RECORD] * 2, index=["x", "y"])
KINDS = {
    "a row of errors": (
        f"{PAPER_CSV}{'#REF!,' * 12}#REF!\nz,{NUMBERS}",
        {"paper": PAPER_EXAMPLE, "#REF!": None, "z": PAPER_EXAMPLE},
    ),
    "errors first": (
        f"{HEADER[9:]}\n{'#N/A,' * 11}#N/A\n{NUMBERS}",
        {"1": None, "2": PAPER_EXAMPLE},
    ),
    "a second column": (
        down("Parameter,Value,Other", lambda _, v: v),
        {"Value": PAPER_EXAMPLE, "Other": PAPER_EXAMPLE},
    ),
    "a sparse column": (
        down("name,base,high", lambda n, _: "600" * (n == "a")),
        {"base": PAPER_EXAMPLE, "high": None},
    ),
    "a common table": (f"[common]\now_capacity = 400\n[[scenario]]\n{TOML}", {"1": CAPPED}),
    "a header merged down": (
        merged(
            [
                ["scenario", "Inputs", *[None] * 11, "OW capacity"],
                [None, *NAMES],
                ["z", *CELLS, 400],
            ],
            "A1:A2",
            "B1:M1",
            "N1:N2",
        ),
        {"z": CAPPED},
    ),
    "a value merged across": (
        merged(
            [
                ["scenario", "x1", "y"],
                *([n, v, v] for n, v in RECORD.items()),
                ["ow_capacity", 400],
            ],
            "B14:C14",
        ),
        {"x1": CAPPED, "y": CAPPED},
    ),
    "no references": (
        rewritten(
            workbook(data=[[*NAMES, "ow_capacity"], [*RECORD.values(), "#N/A"]]), rb' r="\w+"', b""
        ),
        {"1": None},
    ),
    "an array formula": (
        written(lambda _, sheet: sheet.write_dynamic_array_formula("K2", "=L2*2")),
        {"1": None},
    ),
    "a written percent sign": (formatted("alpha", 4, '0.0"%"'), {"1": PAPER_EXAMPLE}),
    "padding": (formatted("S", 1000, "#,##0_%_)"), {"1": PAPER_EXAMPLE}),
    "a far format": (
        written(
            lambda book, sheet: sheet.write_blank("BZ1048576", None, book.add_format({"bold": 1}))
        ),
        {"1": PAPER_EXAMPLE},
    ),
    "a hidden sheet": (written(hidden), {"1": PAPER_EXAMPLE}),
    "pandas split": (FRAME.to_json(orient="split"), dict.fromkeys("xy", PAPER_EXAMPLE)),
    "pandas columns": (FRAME.to_json(), dict.fromkeys("xy", PAPER_EXAMPLE)),
    "pandas table": (
        FRAME.rename_axis("scenario").to_json(orient="table"),
        dict.fromkeys("xy", PAPER_EXAMPLE),
    ),
    "two header rows": (
        pd.concat({"in": FRAME.rename_axis("scenario")}, axis=1).to_csv(),
        dict.fromkeys("xy", PAPER_EXAMPLE),
    ),
    "row names": (f'{HEADER}\n"1",z,{NUMBERS}'.replace(",", "\t"), {"z": PAPER_EXAMPLE}),
    "gzip": (gzip.compress(PAPER_CSV.encode()), {"paper": PAPER_EXAMPLE}),
}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.filterwarnings("ignore")
def test_no_scenario_or_value_is_lost(write, kind):
    content, expected = KINDS[kind]
    found = load(write(content, "in"))
    rows = [None if row in found.problems else found.parameters(row) for row in range(len(found))]
    assert dict(zip(found.names, rows, strict=True)) == expected


def with_an_error_in_xls():
    sheet = (book := xlwt.Workbook()).add_sheet("data")
    for i, (name, value) in enumerate((RECORD | {"ow_capacity": None}).items()):
        sheet.write(0, i, name)
        sheet.write(1, i, value) if value else sheet.row(1).set_cell_error(i, "#N/A!")
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (with_cells(**{"Stockout cost": "6"}), "resembles backorder_cost"),
        (with_cells(D="550").replace(",a,", ",A,"), "'A' is read as initial_demand.*'D'"),
        (EUROPEAN.replace("1,5", "1.125"), "Read '1.125' as 1125"),
        (f"Costs in $000\n{PAPER_CSV}", "outside the table: 'Costs in"),
        (with_an_error_in_xls(), r"1 error cells \(row 2\)"),
    ],
    ids=lambda each: str(each)[-20:],
)
def test_what_may_be_misread_draws_a_warning(write, content, words):
    with pytest.warns(UserWarning, match=words):
        only(load(write(content, "in")))


def test_a_title_is_shown_and_an_edit_to_one_row_of_results_is_mentioned(cli, write):
    assert cli("solve", write(f"Plan for 2027\n{PAPER_CSV}"), "-o", "out.csv").out.startswith(
        "Plan for 2027"
    )
    edited = pd.read_csv("out.csv").assign(setup_cost=[2000, 1000])
    with pytest.warns(UserWarning, match="two rows of 'paper' differ"):
        assert len(load(edited)) == 2


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ('{"P": 1}\n' + "[" * 100_000 + "]" * 100_000, "nested too deeply"),
        (json.dumps(RECORD)[:-1] + ', "x1": ' + "[" * 500 + "]" * 500 + "}", "nested too deeply"),
        (json.dumps([{f"key{i}": 1} for i in range(20_000)]), "columns of their own"),
        (PAPER_CSV + f"z,{NUMBERS}\n" * 5000 + "x," * 16_000, "columns of their own"),
        (written(lambda _, sheet: sheet.write("AU1048576", "x")), "reaches to AU1048576"),
        (formatted("S", 4006381333931, "[h]:mm:ss"), "cell G2 is formatted as a date"),
        (b"\xd0\xcf\x11\xe0" + "EncryptedPackage".encode("utf-16-le"), "password-protected"),
        (gzip.compress(b"a")[:-5], "cannot be unpacked"),
    ],
    ids=lambda each: str(each)[-15:],
)
def test_what_would_exhaust_or_crash_the_reader_is_refused(cli, write, content, words):
    ran = cli("solve", write(content, "in"))
    assert (ran.code, words in ran.err) == (2, True), ran.err


def test_one_very_long_row_costs_only_itself(write):
    found = load(write(PAPER_CSV + f"z,{NUMBERS}\n" * 5000 + f"long,{NUMBERS}" + "," * 16_000))
    assert (len(found), list(found.problems), list(found.others)) == (5002, [5001], [])


def test_lists_are_written_as_text(cli, write):
    source = write(FRAME.assign(tags=[["u", "v"], []]).to_parquet(), "in.parquet")
    assert cli("solve", source, "-o", "out.xlsx").code == 0
    assert pd.read_excel("out.xlsx", engine="calamine").tags[0] == "['u', 'v']"


def test_a_workbook_shows_every_digit_of_an_input(cli, write):
    cli("solve", write(with_cells(alpha="0.00125", h1="0.000123456789012")), "-o", "out.xlsx")
    header, row, _ = openpyxl.load_workbook("out.xlsx").active.iter_rows()
    formats = {name.value: cell.number_format for name, cell in zip(header, row, strict=True)}
    assert (formats["deterioration_rate"], formats["TRC"]) == ("General", "#,##0.00")
    assert formats["ow_holding_cost"] == "0.0" + "#" * 17


def test_too_many_columns_for_xlsx_are_refused(cli, monkeypatch):
    monkeypatch.setattr(writers, "_XLSX_MAX_COLUMNS", 50)
    ran = cli("solve", "--example", "-o", "out.xlsx")
    assert (ran.code, "columns are more than" in ran.err, os.listdir()) == (2, True, [])


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is always full")
def test_a_full_disk_while_writing_xlsx(cli):
    os.symlink("/dev/full", "out.xlsx")
    ran = cli("solve", "--example", "-o", "out.xlsx")
    assert (ran.code, "no space left" in ran.err) == (2, True)
