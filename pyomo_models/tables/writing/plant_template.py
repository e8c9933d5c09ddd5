"""Write a starter workbook for `schedule`: a small dairy, with a note on every heading."""

import datetime as dt
from pathlib import Path
from typing import Any, NamedTuple

from pyomo_models.tables.errors import InputError
from pyomo_models.tables.writing.template import new_file
from pyomo_models.tables.writing.writers import new_workbook, write_cell

# The minimum width of a column, in characters. This is enough for a date or a product's name.
_MIN_WIDTH = 13
# The size of a heading's pop-up note, in pixels. It shows the longest note in full.
_NOTE_SIZE = {"width": 300, "height": 130}
# The Excel format for dates.
_DATE = "yyyy-mm-dd"
# The Excel format for numbers. "General" shows as many decimals as the user types.
_AMOUNT = "General"


class _Column(NamedTuple):
    """One column of the example workbook. `note` is the pop-up help text on its heading."""

    heading: str
    cells: list[Any]
    note: str
    number_format: str = _AMOUNT


# The names of the example's products.
_NAMES = ["yoghurt", "kefir", "quark"]
# The labels of the example's weeks, in ISO form.
_WEEKS = [f"2027-W{week}" for week in range(24, 38)]
# Maps each product to its demand in each of the `_WEEKS`, in hundreds of units.
_DEMAND = {
    "yoghurt": [98, 104, 112, 119, 124, 126, 123, 118, 112, 107, 103, 100, 98, 97],
    "kefir": [41, 43, 48, 52, 55, 56, 54, 51, 48, 45, 43, 42, 41, 40],
    "quark": [36, 35, 34, 32, 31, 31, 32, 33, 35, 36, 37, 38, 39, 39],
}
# A sentence for the pop-up note of the column "product", which several sheets have.
_SAME_NAME = "The product's name, as on the sheet 'products'."

# The columns of the example's sheet of products and their parameters.
_PRODUCTS = [
    _Column("product", _NAMES, "One row for each product. Use the same names on every sheet."),
    _Column(
        "P (units/week)",
        [84000, 67200, 50400],
        "Production rate: what the line would make of this product in all 168 hours of a week, "
        "with defects. 500 an hour is 84000. You may change the unit in any heading's brackets.",
    ),
    _Column(
        "R (units/week)",
        [42000, 33600, 16800],
        "Rework rate: units reworked in 168 hours. Without defects (x = 0), any R above 0 will do.",
    ),
    _Column(
        "x (units/week)", [1680, 840, 1260], "Defective units in 168 hours of production, or 0."
    ),
    _Column(
        "alpha (1/week)",
        [0.02, 0.015, 0.01],
        "The share of the stock that spoils in a week, apart from expiry. 0.02 is 2%.",
    ),
    _Column("S ($)", [900, 700, 1100], "The cost of one setup, such as cleaning and lost product."),
    _Column("c_P ($/unit)", [0.45, 0.6, 0.9], "The cost of making a unit."),
    _Column("c_R ($/unit)", [0.15, 0.2, 0.3], "The cost of reworking a defective unit."),
    _Column("c_D ($/unit)", [0.1, 0.1, 0.15], "The cost of disposing of a spoilt unit."),
    _Column(
        "h1 ($/unit/week)",
        [0.02, 0.025, 0.03],
        "The cost of keeping a unit for a week in your own warehouse (ow).",
    ),
    _Column(
        "h2 ($/unit/week)",
        [0.035, 0.04, 0.05],
        "The cost of keeping a unit for a week in the rented warehouse (rw).",
    ),
    _Column("setup time (hours)", [6, 5, 8], "The line's time for one setup. May be empty."),
    _Column(
        "safety_stock",
        [4000, 3000, 2500],
        "The least stock, in units, at the end of every week. May be empty.",
    ),
    _Column("min_lot", [None, 6000, None], "The smallest lot, in units. May be empty."),
    _Column(
        "shelf life (weeks)",
        [3, 4, 4],
        "How long a unit may stay in stock. Leave it empty for no limit.",
    ),
    _Column(
        "lead_time (weeks)",
        [None, None, None],
        "The weeks until a lot can be sold. Empty means in the week in which it is made. 1 makes "
        "any order of the runs within a week safe.",
    ),
]
# The columns of the example's sheet of weekly demand.
_FORECAST = [
    _Column(
        "week",
        _WEEKS,
        "One row for each week, with no gaps. Days or months work too. Add new weeks at the "
        "bottom. Past weeks may stay: --start says where the schedule begins.",
    ),
    *(
        _Column(
            name,
            [100 * each for each in hundreds],
            "The units that you expect to sell in that week, or 0. Give each product a column, "
            "headed by its name on the sheet 'products'.",
        )
        for name, hundreds in _DEMAND.items()
    ),
]
# The columns of the example's sheet of the line's open hours.
_AVAILABLE = [
    _Column(
        "week",
        _WEEKS,
        "List every week of the forecast. In a week that is not listed, the line is open for 24 "
        "hours a day.",
    ),
    _Column(
        "open (hours)",
        [72 if week == "2027-W30" else 120 for week in _WEEKS],
        "The hours for which the line can run in that week, with setups. Type 0 for a shutdown.",
    ),
]
# The columns of the example's sheet of opening stock.
_STOCK = [
    _Column(
        "product",
        ["yoghurt", "yoghurt", "kefir", "kefir", "quark", "quark"],
        f"One row for each batch that exists when the schedule starts. {_SAME_NAME} Replace "
        "these rows each time you plan.",
    ),
    _Column(
        "quantity",
        [6000, 9000, 5000, 4000, 5000, 3500],
        "The units in the batch. A negative number is demand that is still waiting.",
    ),
    _Column(
        "warehouse",
        ["ow", "ow", "ow", "ow", "ow", "rw"],
        "Type ow for your own warehouse, or rw for the rented one. May be empty.",
    ),
    _Column(
        "expires",
        [dt.date(2027, *day) for day in [(6, 20), (7, 4), (6, 27), (7, 11), (6, 27), (7, 4)]],
        "The last day on which the batch may be sold. It serves only the weeks that end by that "
        "day. May be empty.",
        _DATE,
    ),
    _Column(
        "available_from",
        [None, None, None, dt.date(2027, 6, 21), None, None],
        "For a batch on hold or under way, the day on which it is released. Leave it empty if "
        "the batch can be sold now.",
        _DATE,
    ),
]
# The columns of the example's sheet of firm lots, which the schedule must make as stated.
_FIRM = [
    _Column(
        "product",
        ["yoghurt", "quark"],
        f"One row for each lot that must be made as stated. {_SAME_NAME} For none, delete the "
        "rows below the headings.",
    ),
    _Column("week", ["2027-W24", "2027-W25"], "The week in which it is made, as in the forecast."),
    _Column("quantity", [12000, 9000], "The units to make. 0 forbids the product in that week."),
]
# Maps each sheet's name to its columns, in the order of the workbook's tabs.
_SHEETS = {
    "products": _PRODUCTS,
    "forecast": _FORECAST,
    "available": _AVAILABLE,
    "stock": _STOCK,
    "firm": _FIRM,
}


def write_plant_template(path: Path) -> None:
    """Write the workbook that `schedule` reads as a whole plant, filled with an example.

    Raises InputError if `path` does not end in .xlsx, or if the file exists already.
    """
    if path.suffix.lower() != ".xlsx":
        raise InputError(
            f"The template for `schedule` has {len(_SHEETS)} sheets, so it is written only as an "
            f"Excel workbook. End its name in .xlsx, as in {path.stem or 'plant'}.xlsx."
        )
    with new_file(path) as file, new_workbook(file) as book:
        for name, columns in _SHEETS.items():
            _write_sheet(book, book.add_worksheet(name), columns)


def _write_sheet(book: Any, sheet: Any, columns: list[_Column]) -> None:
    """Write columns to an XlsxWriter sheet, below frozen headings that carry their notes."""
    styles = [book.add_format({"num_format": each.number_format}) for each in columns]
    for c, (column, style) in enumerate(zip(columns, styles, strict=True)):
        sheet.set_column(c, c, max(len(column.heading) + 2, _MIN_WIDTH), style)
        side = "left" if isinstance(column.cells[0], str) else "right"
        heading = book.add_format({"bold": True, "bottom": 1, "align": side})
        write_cell(sheet, 0, c, column.heading, heading)
        sheet.write_comment(0, c, column.note, _NOTE_SIZE)
    for r, row in enumerate(zip(*(each.cells for each in columns), strict=True), 1):
        for c, cell in enumerate(row):
            write_cell(sheet, r, c, cell, styles[c])
    sheet.freeze_panes(1, 1)
