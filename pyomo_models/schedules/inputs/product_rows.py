"""Read a long table whose rows each hold a quantity of one product, such as batches or lots."""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from pyomo_models.schedules.inputs.long_tables import PRODUCT, key_named
from pyomo_models.schedules.naming import quoted
from pyomo_models.tables.cells import is_blank, is_empty, is_error, is_number, readings
from pyomo_models.tables.errors import InputError, first_few, warn
from pyomo_models.tables.forecasts.labels import as_text, name_key
from pyomo_models.tables.reading.long_table import Layout, LongTable
from pyomo_models.tables.reading.schedule_columns import normalised
from pyomo_models.tables.reading.unit_text import read_unit

# The standard names of the columns for a row's quantity and its unit of measure.
QUANTITY, UNIT = "quantity", "unit"

# The maximum number of batches, lots or products that a warning lists before "and 3 more".
_MAX_LISTED = 20
# The maximum number of characters in a heading. A longer cell is treated as a remark.
_MAX_HEADING_LENGTH = 80
# Maps a column's standard name to a regular expression for the column's usual headings. These
# columns occur both in the table of stock and in the table of firm lots.
_SHARED_HEADINGS = {
    PRODUCT: r"(product|material|item|article|artikel|sku|part|stock(?= code))"
    r" ?(name|code|id|no|nr|number|nummer|description)?|matnr",
    UNIT: r"(base |stock )?(unit|uom|u/m|unit of measure(ment)?)|bun|meins|einheit|me",
}
# Matches headings such as "batch no" or "supplier". Exports from an ERP system often have such
# columns, and a schedule does not need them.
_IRRELEVANT = re.compile(
    r"(batch|lot|charge|(lot/)?serial|((production|process|work|planned) )?order|row|line|bin)"
    r" ?(no|nr|number|id|code|#)?|#|id|no|description|name|(comment|remark|note)s?|supplier"
)


class ProductNames:
    """The names of the schedule's products, for matching with the names in a table.

    A table may write a name in upper or lower case, or with leading zeros.
    """

    def __init__(self, names: Iterable[str]) -> None:
        self.names = list(names)
        self._by_key = {without_zeros(name_key(name)): name for name in self.names}
        self._by_key |= {name_key(name): name for name in self.names}

    def find(self, cell: Any) -> str | None:
        """Return the product that a cell names, or None."""
        key = name_key(cell)
        return self._by_key.get(key) or self._by_key.get(without_zeros(key))

    def __contains__(self, cell: Any) -> bool:
        return self.find(cell) is not None


def without_zeros(key: str) -> str:
    """Remove the leading zeros that an ERP system adds to an article number."""
    return (key.lstrip("0") or "0") if key.isdecimal() else key


def column_named(header: Any, headings: Mapping[str, str]) -> str | None:
    """Return the standard name of a column, or None. `headings` has a pattern for each name.

    A remark in brackets is ignored, and so is a unit that follows a quantity's heading.
    """
    if not isinstance(header, str) or len(header) > _MAX_HEADING_LENGTH:
        return None
    words = _words_of(header)
    for name, pattern in (_SHARED_HEADINGS | dict(headings)).items():
        if re.fullmatch(pattern, words):
            return name
    if key_named(header) == PRODUCT:
        return PRODUCT
    if _is_only_a_measure(header):
        return QUANTITY
    unit = text_after(headings[QUANTITY], words)
    is_a_unit = unit and (read_unit(unit).is_understood or read_unit(unit).has_multiplier)
    return QUANTITY if is_a_unit else None


def _is_only_a_measure(header: Any) -> bool:
    """Return whether a heading is just a measure, such as "kg" or "Cases"."""
    words = _words_of(header)
    return len(words) > 1 and words.isalpha() and bool(read_unit(words).measure)


def _is_no_amount(header: Any) -> bool:
    """Return whether a heading's unit is money, time or a percentage, and so not a quantity.

    Examples are "Stock (EUR)" and "stock days".
    """
    unit = read_unit(normalised(header))
    return bool(unit.currency or unit.percent or unit.lasting)


def text_after(pattern: str, words: str) -> str:
    """Return the rest of `words` after the longest prefix that matches the regex `pattern`.

    For example, the pattern "qty" and the words "qty kg" give "kg". Return "" if no prefix matches.
    """
    ends = (each.start() for each in reversed(list(re.finditer(r"\W|$", words))))
    return next((words[i:].strip(" ,") for i in ends if re.fullmatch(pattern, words[:i])), "")


def _words_of(header: Any) -> str:
    """Return a heading in lower-case words, without any remark in brackets."""
    plain = re.split(r"[(\[]", normalised(str(header).replace("UoM", "uom")))[0]
    return plain.strip(" :*?")


def layout_of(
    name: str,
    named: Callable[[Any], str | None],
    keys: Collection[str],
    expected: str,
    products: ProductNames,
    rank: Callable[[str, Any, Sequence[Any]], int],
) -> Layout:
    """Build the layout of a table that has a product, a quantity, perhaps a unit, and `keys`.

    Several columns may compete for one role. For the product, the column with the most cells that
    name a product is used. For any other role, a column headed by the role's standard name is
    preferred, and next a column for which `rank` returns 1. For the quantity, a column headed only
    by a unit, such as "pallets", ranks below the others, and a column of money ranks last.

    `name` names the table in messages, and `expected` lists its columns for error messages. `keys`
    has the standard names of further columns, such as "period". `named(heading)` returns a column's
    standard name, or None. `rank(standard name, heading, cells)` returns 1 for a preferred column,
    and otherwise 0.
    """

    def rank_column(column: str, header: Any, cells: Sequence[Any]) -> int:
        if column != PRODUCT:
            if column == QUANTITY and (_is_no_amount(header) or _is_only_a_measure(header)):
                return -1 - _is_no_amount(header)
            is_standard = _words_of(header) == normalised(column)
            return 2 if is_standard else rank(column, header, cells)
        # A number such as 100 may equal a product's name by coincidence. So count numbers as
        # product names only if the column's heading says that it holds products.
        is_headed = named(header) == PRODUCT
        if named(header) and not is_headed and _words_of(header) != "index":
            return 0
        found = sum(
            cell in products and (is_headed or not as_text(cell).isdigit()) for cell in cells
        )
        return found and 2 * found + is_headed

    return Layout(
        name,
        named,
        (PRODUCT, UNIT, *keys),
        expected,
        may_be_empty=True,
        rank=rank_column,
        is_irrelevant=lambda header: bool(_IRRELEVANT.fullmatch(_words_of(header))),
    )


def quantities_in(table: LongTable) -> np.ndarray:
    """Return each row's quantity as it is written, with NaN for an empty cell."""
    if QUANTITY not in table.positions:
        raise InputError("it has no column for the quantity. Head one 'quantity'")
    for row, cell in enumerate(table.cells(QUANTITY)):
        if isinstance(cell, str) and is_number(cell) and readings(cell).currency:
            raise table.error(row, QUANTITY, f"is {cell!r}, but must be an amount of the product")
    return table.numbers([QUANTITY])[QUANTITY]


def owners_of(
    table: LongTable, quantities: np.ndarray, products: ProductNames, what: str
) -> dict[int, str]:
    """Return the product that each table row is about, for the rows that belong to the schedule.

    `what` is the table's name in messages.

    Unknown products and unlabelled totals are left out with a warning. Raises InputError if a row
    lacks its product or its quantity, or if no product is known.
    """
    cells = table.cells(PRODUCT)
    if PRODUCT not in table.positions:
        if len(products.names) > 1:
            raise InputError("it has no column for the product. Head one 'product'")
        cells = products.names * len(table)
    owners: dict[int, str] = {}
    unknown: dict[str, float] = defaultdict(float)
    totals = _unlabelled_totals(table, quantities)
    for row, cell in enumerate(cells):
        if row in totals:
            warn(f"Skipped {table.place(row)} of {what}, which is the total of the rows above it.")
        elif name := products.find(cell):
            owners[row] = name
        elif is_blank(cell) or is_error(cell):
            fault = f"is {as_text(cell) or 'empty'}. Name the product in every row"
            raise table.error(row, PRODUCT, fault)
        else:
            unknown[as_text(cell)] += np.nan_to_num(quantities[row])
    if unknown and not owners:
        raise InputError(f"it has {quoted(unknown)}, but the products are {quoted(products.names)}")
    for row in (row for row in owners if np.isnan(quantities[row])):
        raise table.error(
            row, QUANTITY, "is empty. Write the quantity, even if 0, or remove the row"
        )
    if unknown:
        left_out = itemised(amount_of(quantity, name) for name, quantity in unknown.items())
        warn(f"Left out of {what}, as the schedule has no such product: {left_out}.")
    return owners


def _unlabelled_totals(table: LongTable, quantities: np.ndarray) -> set[int]:
    """Return the rows that are totals without a label.

    Such a row has no identifying cell, and its quantity is the sum of the rows above.
    """
    if PRODUCT in table.positions:
        labels: list[Sequence[Any]] = [table.cells(PRODUCT)]
    else:
        labels = [c for i, c in enumerate(table.raw.columns) if i != table.positions[QUANTITY]]
    totals: set[int] = set()
    subtotal = total = 0.0
    are_all_labelled = True
    for row, quantity in enumerate(np.nan_to_num(quantities).tolist()):
        is_labelled = not all(is_empty(cells[row]) for cells in labels)
        is_a_sum = row > 0 and any(math.isclose(quantity, each) for each in (subtotal, total))
        # Without a product column, the row of a batch with no date may hold only a quantity, just
        # like a total. In such a table, only the last row counts as a total, and only if at least
        # two rows precede it.
        may_be_a_total = PRODUCT in table.positions or (1 < row == len(table) - 1)
        if is_a_sum and may_be_a_total and are_all_labelled and not is_labelled:
            totals.add(row)
            subtotal = 0
        else:
            subtotal, total = subtotal + quantity, total + quantity
            are_all_labelled &= is_labelled
    return totals


def amount_of(quantity: float, product: str) -> str:
    """Word a quantity of a product for a message, as in "1,200 of 'skyr'"."""
    return f"{quantity:,.10g} of {product!r}"


def itemised(items: Iterable[str]) -> str:
    """Join items into a list for a warning. If the list is too long, count the remaining items."""
    items = list(items)
    return first_few(items, _MAX_LISTED, f" and {len(items) - _MAX_LISTED:,} more")
