"""Keep the user's text from running as a formula when a spreadsheet opens a CSV file of results."""

import re
from typing import Any

# Matches text that starts like a spreadsheet formula, such as "=A1" or "@SUM". Leading apostrophes
# are skipped, so "'=A1" matches too.
_FORMULA_START = re.compile(r"'*(\s*[=+\-@]|[\t\r])")
# A number with a sign, such as -5. It starts like a formula, but is harmless.
_SIGNED_NUMBER = re.compile(r"[+-][\d.,]+([eE][+-]?\d+)?")


def escape_formula(text: str) -> str:
    """Return the text with a leading apostrophe if a spreadsheet would run it as a formula."""
    return f"'{text}" if _FORMULA_START.match(text) and not _SIGNED_NUMBER.fullmatch(text) else text


def restore(cell: Any) -> Any:
    """Remove the leading apostrophe that `escape_formula` added to a cell.

    Any other cell is returned unchanged.
    """
    is_defused = isinstance(cell, str) and cell[:1] == "'" and _FORMULA_START.match(cell[1:])
    return cell[1:] if is_defused else cell
