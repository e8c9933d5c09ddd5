"""A forecast's unit, and whether it is a multiple such as thousands, which is refused.

Statistical offices put the multiple in a code (Eurostat's THS_T), or in a column of its own (SDMX's
UNIT_MULT, Statistics Canada's SCALAR_FACTOR).
"""

import re

from pyomo_models.tables.forecasts.columns import Column
from pyomo_models.tables.forecasts.headings import is_a_multiple

_UNIT = re.compile(r"(?i)units?|uom|unit[ _](of[ _])?measure|einheit")
_MULTIPLIER = re.compile(
    r"(?i)unit[ _]?mult(iplier)?|scalar[ _](factor|id)|power[ _]?code([ _]code)?"
)
_SCALE = re.compile(r"(?i)scale|multiplier|magnitude")  # only words under these are sure
_POWER_OF_TEN = re.compile(r"(-?\d+)(\.0)?(:.*)?")  # 3, or "3: Thousands"


class UnitColumns:
    """Those of a table's columns that only say which unit each row is in."""

    def __init__(self, columns: list[Column]) -> None:
        columns = [each for each in columns if not each.is_a_scenarios]
        words = [each for each in columns if not each.is_numeric]
        self._units = [each for each in words if _is_headed(each, _UNIT)]
        self._multipliers = [each for each in columns if _is_headed(each, _MULTIPLIER)]
        self._scales = [each for each in words if _is_headed(each, _SCALE)]
        self._plain = next((each for each in self._units if _UNIT.fullmatch(each.name)), None)

    def __contains__(self, column: Column) -> bool:
        return column is self._plain or column in self._multipliers

    def unit_of(self, rows: list[int]) -> str:
        """Return the multiple that any of these rows is in, or else the unit of the first."""
        for column in (*self._multipliers, *self._scales, *self._units):
            for text in dict.fromkeys(column.texts[row] for row in rows):
                if column in self._multipliers and (power := _POWER_OF_TEN.fullmatch(text)):
                    if int(power[1]):
                        return f"{column.name}: 10^{power[1]}"
                elif is_a_multiple(text, unit=text if column is self._plain else ""):
                    return text
        return self._plain.texts[rows[0]] if self._plain else ""


def _is_headed(column: Column, words: re.Pattern[str]) -> bool:
    """Match any part of a heading such as "freq,unit,geo" or "UNIT_MULT: Unit multiplier"."""
    return any(words.fullmatch(part.strip()) for part in re.split(r"[,:\\]", column.name))
