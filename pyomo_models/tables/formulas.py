"""Keeping text from turning into a formula when a spreadsheet opens our CSV."""

import re
from typing import Any

_FORMULA = re.compile(r"'*(\s*[=+\-@]|[\t\r])")
_NUMBER = re.compile(r"[+-][\d.,]+([eE][+-]?\d+)?")


def defuse(text: str) -> str:
    return f"'{text}" if _FORMULA.match(text) and not _NUMBER.fullmatch(text) else text


def restore(cell: Any) -> Any:
    """Undo `defuse`."""
    is_defused = isinstance(cell, str) and cell[:1] == "'" and _FORMULA.match(cell[1:])
    return cell[1:] if is_defused else cell
