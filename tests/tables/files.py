"""Small scenario files, made to order."""

import io

import openpyxl

from samples import HEADER, NUMBERS, PAPER_CSV

NAMES, CELLS = HEADER.split(",")[1:], NUMBERS.split(",")
RECORD = dict(zip(NAMES, map(float, CELLS), strict=True))


EUROPEAN = PAPER_CSV.replace(",", ";").replace(".", ",")


TOML = "".join(f"{name} = {value}\n" for name, value in RECORD.items())


def with_cells(delimiter=",", **cells):
    row = dict(zip(NAMES, CELLS, strict=True)) | cells
    return f"{delimiter.join(row)}\n{delimiter.join(row.values())}\n"


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def only(scenarios):
    assert (len(scenarios), scenarios.problems) == (1, {})
    return scenarios.parameters(0)
