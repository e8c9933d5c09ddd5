import json

import openpyxl
import pandas as pd
import pytest
import xlsxwriter
import xlwt

from files import CELLS, EUROPEAN, NAMES, RECORD, TOML, only, with_cells, workbook
from pyomo_models import PAPER_EXAMPLE
from pyomo_models.batches.table import load
from pyomo_models.tables.reading import raw_table
from pyomo_models.tables.reading.sources import Dialect
from samples import ALL_OPTIONS, HEADER, NUMBERS, PAPER_CSV

ORDINARY = {
    "bom": PAPER_CSV.encode("utf-8-sig"),
    "utf-16": PAPER_CSV.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": PAPER_CSV.encode("utf-16-le"),
    "old line ends": PAPER_CSV.replace("\n", "\r"),
    "decimal commas": EUROPEAN,
    "decimal commas and thousands": "sep=;\n"
    + EUROPEAN.replace("3000", "3.000").replace(";1000", ";1 000"),
    "quoted decimal commas": '"' + EUROPEAN.strip().replace(";", '","').replace("\n", '"\n"') + '"',
    "dressed numbers": with_cells(
        S='"$1,000"', P='"3,000.00"', alpha="4%", R="1'000", h1="1.5 $", a="5.5E+02"
    ),
    "percent in the header": PAPER_CSV.replace("alpha", "alpha (%)").replace("0.04", "4"),
    "titles and blanks": f"Plan for 2027\n\n,,\n,{HEADER},,\n\n,paper,{NUMBERS},,\n,,,\n",
    "spaces and case": PAPER_CSV.upper().replace(",", " , "),
    "aligned with spaces": PAPER_CSV.replace(",", "   "),
    "spelled-out headers": "Production Rate,rework-rate,Defects (x),α,a,B,Setup Cost ($),"
    "cP,C_r,cD,h_1,Holding cost (RW)\n" + NUMBERS,
    "empty options": with_cells(ow_capacity="", overflow="no", alpha_rw="n/a", c_B="-"),
    "name and value": "Parameter,Value,Unit\n"
    + "".join(f"{n},{v},each\n" for n, v in RECORD.items()),
    "value and name": "".join(f"{v};{n}\n" for n, v in RECORD.items()),
    "a column of units": "name,value,unit\n"
    + "".join(f"{n},{v},\n" for n, v in RECORD.items()).replace("0.04,", "4,% a year"),
    "value among ranges": "Parameter,Value,Min,Max\n"
    + "".join(f"{n},{v},0,9\n" for n, v in RECORD.items()),
    "a header again": f"{PAPER_CSV}\n{HEADER.lower()}\n# the end",
    "toml in sections": "[rates]\n" + TOML.replace("S =", "[costs]\nS ="),
    "json defaults": json.dumps({"defaults": RECORD, "scenarios": [{"name": "A"}]}),
    "json defaults by name": json.dumps({"defaults": RECORD, "scenarios": {"base": {}}}),
    "json object": json.dumps(RECORD),
    "json lines of text": json.dumps(dict(zip(NAMES, CELLS, strict=True))) + "\n",
    "json by name": json.dumps({"paper": RECORD}),
    "json by column": pd.DataFrame([RECORD]).to_json(),
    "json with defaults": json.dumps({**RECORD, "S": 5, "scenarios": [{"setup_cost": 1000}]}),
    "toml": TOML,
    "toml table": "[paper]\n" + TOML,
    "xlsx": workbook(
        cover=[["Read me"]], data=[["Title"], [], [None, *NAMES], [None, *RECORD.values()]]
    ),
    "xlsx name and value": workbook(data=RECORD.items()),
    "parquet": pd.DataFrame([RECORD]).to_parquet(),
}


@pytest.mark.parametrize("kind", ORDINARY)
@pytest.mark.filterwarnings("error")
def test_an_ordinary_file_reads_like_a_clean_one(write, kind):
    assert only(load(write(ORDINARY[kind], "no suffix"))) == PAPER_EXAMPLE


def test_xls_and_ods(tmp_path):
    book = xlwt.Workbook()
    sheet = book.add_sheet("data")
    for i, (name, value) in enumerate(RECORD.items()):
        sheet.write(0, i, name)
        sheet.write(1, i, value)
    book.save(tmp_path / "in.xls")
    pd.DataFrame([RECORD]).to_excel(tmp_path / "in.ods", engine="odf", index=False)
    assert only(load(tmp_path / "in.xls")) == only(load(tmp_path / "in.ods")) == PAPER_EXAMPLE


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("Café Zürich €", "cp1252"), ("Склад номер один", "cp1251"), ("倉庫の計画です", "cp932")],
)
def test_windows_code_pages(write, name, encoding):
    with pytest.warns(UserWarning, match="not UTF-8"):
        assert load(write(PAPER_CSV.replace("paper", name).encode(encoding))).names[0] == name


def test_a_named_encoding_and_a_stray_byte(write):
    content = PAPER_CSV.replace("paper", "Łódź").encode("cp1250")
    assert load(write(content), dialect=Dialect(encoding="cp1250")).names[0] == "Łódź"
    with pytest.warns(UserWarning, match="stray"):
        assert (
            load(write(PAPER_CSV.replace("paper", "éèêë?").encode().replace(b"?", b"\xe4"))).names[
                0
            ]
            == "éèêëä"
        )


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (
            with_cells(S='"1,500"', alpha="0", c_D="2", h1="1", h2="2"),
            "line 2, column 'S'.*ambiguous: 1500 or 1.5",
        ),
        (with_cells(";", S="1.500", alpha="0", c_D="2", h1="1", h2="2"), "ambiguous: 1.5 or 1500"),
        (with_cells(x="500%"), "column 'x'.* is 500% of production_rate"),
        (with_cells(h1="5%"), "not a share"),
        (with_cells(P="abc", b="-1", S=""), "'P'.*not a number.*'S'.*missing"),
        (with_cells(P="10²"), "not a number"),
        (with_cells(ow_capacity="inf"), "finite"),
        (with_cells(overflow="maybe"), "true or false"),
        (with_cells(overflow="true"), "needs an ow_capacity"),
        (with_cells(S="1,000"), "line 2 has 13 cells, but the header has 12"),
        (f'{HEADER}\n\n"two\nlines",{NUMBERS}\nbad,-{NUMBERS}', "line 5, column 'P'"),
        (f"{HEADER},notes\nx,{NUMBERS.replace('1000,2', '1,000,2')}", "split in two"),
        (with_cells(S="€1.500", alpha="0", c_D="2", h1="1", h2="2"), "ambiguous"),
        (json.dumps([RECORD, RECORD | {"P": True}]), "record 2, column 'P'"),
        (
            workbook(data=[[*NAMES, "ow_capacity"], [*RECORD.values(), "#DIV/0!"]]),
            "sheet 'data', row 2.*#ERROR",
        ),
        (workbook(data=[[*NAMES, "ow_capacity"], [*RECORD.values(), "=A2/10"]]), "UNCALCULATED"),
    ],
    ids=lambda value: str(value)[-25:] if len(value) < 70 else "",
)
def test_a_bad_cell_is_named_with_its_place_and_cause(write, content, words):
    [problem] = load(write(content, "in")).problems.values()
    assert pd.Series([problem]).str.contains(words).item(), problem


def test_the_decimal_mark_can_be_named_and_one_odd_row_costs_no_other(write):
    path = write(with_cells(S='"1,500"', alpha="0", c_D="2", h1="1", h2="2"))
    assert [only(load(path, dialect=Dialect(decimal=mark))).setup_cost for mark in ".,"] == [
        1500,
        1.5,
    ]
    mixed = load(write(EUROPEAN.replace("3000", "3.000") + "odd;" + NUMBERS.replace(",", ";")))
    assert mixed.parameters(0) == mixed.parameters(1) == PAPER_EXAMPLE


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "it is empty"),
        (HEADER, "no scenarios"),
        (with_cells(setup_cost="5"), "'S' and 'setup_cost' both give"),
        (with_cells(ow_capcity="400"), "'ow_capcity'.*Did you mean ow_capacity"),
        (PAPER_CSV.replace(",S,", ",Setup cost ($000),"), "thousands"),
        (
            PAPER_CSV.replace(",h1,h2", ",u,v"),
            r"no column for ow_holding_cost \(h1\), rw_holding_cost",
        ),
        (f'{HEADER}\n"open,{NUMBERS}\nnext,{NUMBERS}\n', "line 2 opens a quote"),
        (PAPER_CSV.replace(",S,", ",S (TEUR),"), "thousands"),
        ("".join(f"{n},{v},{'$000' * (n == 'S')}\n" for n, v in RECORD.items()), "thousands"),
        (PAPER_CSV + PAPER_CSV.replace("P,R", "R,P"), "line 3 is a second header"),
        (TOML + "[limits]\now_capcity = 400", "Did you mean ow_capacity"),
        ('{"P": 1, "P": 2}', "'P' twice"),
        ('[{"P": 1', "not valid JSON"),
        ("P = = 1", "not valid TOML"),
        (b"PK\x03\x04 broken", "not a workbook"),
        (b"PAR1 broken", "not a Parquet"),
        (bytes(range(256)), "not text"),
    ],
    ids=lambda value: str(value)[-20:],
)
@pytest.mark.filterwarnings("ignore:Read each table")
def test_an_unusable_file_is_refused_with_the_cause(write, content, words):
    with pytest.raises(ValueError, match=words):
        load(write(content, "in"))


@pytest.mark.parametrize(
    "header", ["rw_capcity", "capacity", "OW cap", "Warehouse capacity", "production_date"]
)
def test_a_column_that_resembles_a_parameter_is_never_silently_ignored(write, header):
    with pytest.warns(UserWarning, match=f"'{header}' resembles"):
        assert list(load(write(with_cells(**{header: "5"}))).others) == [header]


def test_rows_of_units_and_totals_are_skipped_aloud(write):
    total = ",".join(str(2 * float(cell)) for cell in CELLS)
    with pytest.warns(UserWarning) as caught:
        scenarios = load(
            write(f"{HEADER}\n,/yr,/yr,/yr\none,{NUMBERS}\ntwo,{NUMBERS}\nTotal,{total}")
        )
    assert list(scenarios.names) == ["one", "two"]
    assert [str(each.message)[:14] for each in caught] == ["Skipped line 2", "Skipped line 5"]
    assert len(load(write(f"{HEADER}\none,{NUMBERS}\ntwo,{NUMBERS}\nTotal,{NUMBERS}"))) == 3


def test_scenarios_side_by_side(write):
    scenarios = load(
        write(",low,high\n" + "".join(f"{n},{v},{2 * v}\n" for n, v in RECORD.items()))
    )
    assert (list(scenarios.names), list(scenarios.values["setup_cost"])) == (
        ["low", "high"],
        [1000, 2000],
    )


def test_sheets(write):
    path = write(workbook(one=[NAMES, CELLS], two=[NAMES, [*CELLS[:-1], 9]]), "in.xlsx")
    with pytest.warns(UserWarning, match="Read sheet 'one' and not 'two'"):
        assert only(load(path)) == PAPER_EXAMPLE
    assert [only(load(path, dialect=Dialect(sheet))).rw_holding_cost for sheet in ("Two", 2)] == [
        9,
        9,
    ]
    with pytest.raises(ValueError, match="no sheet 'three', only 'one', 'two'"):
        load(path, dialect=Dialect("three"))


def test_settings_fill_and_override(write):
    settings = {
        "h2": "2.5",
        "S": "1000",
        "ow_capacity": "300",
        "overflow": "true",
        "alpha_rw": "2%",
        "c_B": "6",
    }
    assert only(load(write(with_cells(S="oops").replace("h2", "note")), settings)) == ALL_OPTIONS


def test_limits_refuse_before_reading(write):
    with (path := write("")).open("wb") as file:
        file.truncate(raw_table.MAX_FILE_BYTES + 1)
    with pytest.raises(ValueError, match="limit of 256 MB"):
        load(path)
    with pytest.raises(ValueError, match="limit is 2,000,000"):
        load(write(HEADER + "\n1" * 2_000_001 + "\n"))
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(path)
    with pytest.raises(ValueError, match="reaches to XFD1048576"):
        load(path)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (f"ow_capacity,400\n{PAPER_CSV}", "line 1, which sets ow_capacity"),
        (f"{PAPER_CSV}Source: our ERP", "line 3, a note"),
        (f"{PAPER_CSV}# old,{NUMBERS}", "line 3, a comment"),
        (f"{HEADER}\nunit,,,,%\npaper,{NUMBERS.replace('0.04', '4')}", "line 2, a row of units"),
    ],
)
def test_what_is_not_a_scenario_is_skipped_aloud(write, content, words):
    with pytest.warns(UserWarning, match=words):
        assert only(load(write(content))) == PAPER_EXAMPLE


def test_a_short_row_draws_a_warning(write):
    with pytest.warns(UserWarning, match="Fewer cells.*line 3"):
        load(write(f"{HEADER},ow_capacity\n#1,{NUMBERS},400\n#2,{NUMBERS}"))


def test_xlsx_cells_are_read_as_they_are_shown(tmp_path):
    with xlsxwriter.Workbook(path := tmp_path / "in.xlsx") as book:
        sheet = book.add_worksheet()
        percent, padded = (book.add_format({"num_format": code}) for code in ("0.0%", "00000"))
        sheet.write_row(0, 0, [*NAMES[:3], "alpha (%)", *NAMES[4:], "ow_capacity", "sku"])
        for row in (1, 2, 3, 4):
            sheet.write_row(row, 0, RECORD.values())
            sheet.write(row, 3, 0.04, percent)
        sheet.write(2, 3, 4)
        sheet.merge_range(1, 12, 2, 12, 400)
        sheet.write(1, 13, 7, padded)
        sheet.write(3, 2, 0.05, percent)
        sheet.write_formula(4, 8, "=H5*1.5")
    scenarios = load(path)
    assert (
        scenarios.parameters(0) == scenarios.parameters(1) == PAPER_EXAMPLE.replace(ow_capacity=400)
    )
    assert scenarios.others.sku[0] == "00007"
    assert scenarios.parameters(2).defect_rate == 150
    assert "UNCALCULATED" in scenarios.problems[3]


def test_a_percent_header_is_ambiguous_where_formats_are_hidden(tmp_path):
    pd.DataFrame([RECORD]).rename(columns={"alpha": "alpha (%)"}).to_excel(
        tmp_path / "in.ods", engine="odf", index=False
    )
    assert "may be 0.04% or 4%" in load(tmp_path / "in.ods").problems[0]


def test_named_tables_are_scenarios_over_the_defaults(write):
    with pytest.warns(UserWarning, match="scenario of its own: base, high"):
        scenarios = load(write(TOML + "[options]\nc_B = 6\n[base]\n[high]\nS = 2000", "in.toml"))
    assert [scenarios.parameters(i) for i in (0, 1)] == [
        PAPER_EXAMPLE.replace(c_B=6, S=S) for S in (1000, 2000)
    ]


def test_a_setting_is_ambiguous_beside_decimal_commas(write):
    assert only(load(write(PAPER_CSV), {"h1": "1.500"})) == PAPER_EXAMPLE
    with pytest.raises(ValueError, match="ambiguous"):
        load(write(EUROPEAN), {"h1": "1.500"})
