"""Convert the quantities of batches or lots to the measure, such as kg, that the products use."""

import re
from collections.abc import Mapping

import numpy as np

from pyomo_models.schedules.inputs.plant import Plant
from pyomo_models.schedules.inputs.product_rows import QUANTITY, UNIT, text_after
from pyomo_models.schedules.naming import quoted
from pyomo_models.tables.cells import is_empty
from pyomo_models.tables.errors import InputError, note, warn
from pyomo_models.tables.forecasts.headings import is_a_multiple
from pyomo_models.tables.forecasts.labels import name_key
from pyomo_models.tables.reading.long_table import LongTable
from pyomo_models.tables.reading.schedule_columns import normalised
from pyomo_models.tables.reading.unit_text import read_unit
from pyomo_models.units import DAYS_IN

# The conversion factors between units of measure: masses in kg, and volumes in litres. Only units
# in the same dict can be converted to each other.
_SIZES = ({"g": 0.001, "kg": 1, "t": 1000, "lb": 0.45359237}, {"l": 1, "m3": 1000})
# The standard name of the unit of measure for items that are counted.
_PIECES = "pieces"
# Matches the English and German words for counted items, such as "pcs" or "Stück".
_PIECE_WORDS = re.compile(r"(in )?(pieces?|pcs?|pce|ea|each|st|stk|stück)")
# The units of measure that equal one piece: 100 "pcs" of stock are read as 100 bottles. A case, box
# or pallet is not listed, because it holds many pieces.
_SINGLE_ITEMS = ("bottle", "pack", "carton")


def in_products_measure(
    table: LongTable,
    quantities: np.ndarray,
    owners: dict[int, str],
    plant: Plant,
    stated: Mapping[str, str],
    headings: str,
) -> np.ndarray:
    """Convert the quantities to the products' unit of measure, such as kg, or raise InputError.

    `owners` maps each row to a product name. `stated` has the unit of each parameter in the table
    of products. `headings` is a regular expression for the heading of the quantity column, without
    any unit.
    """
    ours, heading = _products_measure(plant, stated), table.heading(QUANTITY)
    in_heading = _measure_in_heading(table, headings, plant)
    cells, converted = table.cells(UNIT), quantities.copy()
    first_seen: dict[str, str] = {}
    has_pieces = False
    for row, product in owners.items():
        theirs, column = in_heading, QUANTITY
        if not is_empty(cells[row]):
            text, column = name_key(cells[row]), UNIT
            if is_a_multiple(text, unit=text) and text != "m":
                raise table.error(row, UNIT, "is some multiple. Write the quantities in full")
            own = _measure_named(text) or (None if read_unit(text).is_understood else text)
            theirs, column = (in_heading, QUANTITY) if in_heading else (own, UNIT)
        if theirs is None:
            continue
        if theirs == _PIECES and ours in _SINGLE_ITEMS:
            has_pieces = True
            continue
        wanted = ours or first_seen.setdefault(product, theirs)
        sizes = next((each for each in _SIZES if ours and {theirs, ours} <= each.keys()), None)
        if theirs != wanted and sizes is None:
            whose = "the products are" if ours else f"an earlier row of {product!r} is"
            fault = f"is in {theirs}, but {whose} in {wanted}. Convert it to the forecast's unit"
            raise table.error(row, column, fault)
        if sizes and theirs != wanted:
            converted[row] *= sizes[theirs] / sizes[wanted]
    if has_pieces:
        note(f"Took each piece in column {heading!r} for one {ours}, the products' unit.")
    if not np.array_equal(converted, quantities, equal_nan=True):
        note(f"Converted column {heading!r} to {ours}.")
    if unchecked := sorted(set(first_seen.values()) - {_PIECES}):
        warn(
            f"Column {heading!r} is in {quoted(unchecked)}, and the products state no unit, so it "
            "was not converted. Check that the forecast is in the same unit."
        )
    return converted


def _products_measure(plant: Plant, stated: Mapping[str, str]) -> str | None:
    """Return the products' unit of measure, such as kg, or None if no unit is stated.

    The unit is taken from the table of products, or otherwise from the forecast's heading.
    """
    sources = [each.source.partition("column ")[2] for each in plant.forecasts[:1]]
    in_brackets = [unit for each in sources for unit in re.findall(r"[(\[](.*?)[)\]]", each)]
    measures = (read_unit(text).measure for text in [*stated.values(), *in_brackets])
    return next(filter(None, measures), None)


def _measure_in_heading(table: LongTable, headings: str, plant: Plant) -> str | None:
    """Return the unit of measure, such as kg, in the heading of the quantity column, or None.

    Raises InputError for a unit that is no amount of product, such as money or a percentage.
    """
    heading = table.heading(QUANTITY)
    below = table.raw.units.get(table.positions[QUANTITY], "")
    words = normalised(heading)
    beside = words if words.isalpha() and _measure_named(words) else text_after(headings, words)
    text = f"{beside} {below}".strip(" ()[]:*")
    if re.fullmatch(headings, text):  # a remark, as in "Qty (on hand)"
        return None
    unit = read_unit(text)
    if is_a_multiple(f"{heading} {below}", text):
        raise InputError(f"column {heading!r} is in some multiple. Write the quantities in full")
    is_a_rate = unit.per and not plant.calendar.has_length(DAYS_IN[unit.per[0]])
    if unit.currency or unit.percent or unit.lasting or is_a_rate:
        raise InputError(f"column {heading!r} is in {text!r}, but must be an amount of the product")
    return _measure_named(text) or (None if unit.is_understood else text)


def _measure_named(text: str) -> str | None:
    """Return the standard name of the unit of measure in `text`, such as "pieces" for "pcs".

    Return None for an unknown word, and for the generic word "units".
    """
    return _PIECES if _PIECE_WORDS.fullmatch(text) else read_unit(text).measure
