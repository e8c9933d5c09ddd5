"""Read the columns that state a forecast's unit, and detect multiples such as thousands.

A forecast whose numbers are in thousands or another scale is refused. Statistical offices put the
scale in a code (Eurostat's THS_T), or in a column of its own (SDMX's UNIT_MULT, Statistics Canada's
SCALAR_FACTOR).
"""

import re

from pyomo_models.tables.forecasts.columns import Column
from pyomo_models.tables.forecasts.headings import is_a_multiple

# Matches the heading of a column that gives each row's unit of measure.
_UNIT_HEADING = re.compile(r"(?i)units?|uom|unit[ _](of[ _])?measure|einheit")
# Matches the heading of a column that gives the scale of each row's quantity, such as thousands.
# The scale is often an exponent of ten: 3 for thousands.
_MULTIPLIER_HEADING = re.compile(
    r"(?i)unit[ _]?mult(iplier)?|scalar[ _](factor|id)|power[ _]?code([ _]code)?"
)
# Matches the heading of a column that may say how the quantities are scaled. In its cells, words
# such as "thousands" are taken for a scale. Numbers are not, since under so general a heading they
# could mean anything.
_SCALE_HEADING = re.compile(r"(?i)scale|multiplier|magnitude")
_POWER_OF_TEN = re.compile(r"(-?\d+)(\.0)?(:.*)?")  # matches an exponent, as in 3 or "3: Thousands"


class UnitColumns:
    """The columns that give each row's unit, such as kg, or its scale, such as thousands."""

    def __init__(self, columns: list[Column]) -> None:
        columns = [each for each in columns if not each.names_a_scenario]
        words = [each for each in columns if not each.is_numeric]
        self._units = [each for each in words if _is_headed(each, _UNIT_HEADING)]
        self._multipliers = [each for each in columns if _is_headed(each, _MULTIPLIER_HEADING)]
        self._scales = [each for each in words if _is_headed(each, _SCALE_HEADING)]
        self._unit_column = next(
            (each for each in self._units if _UNIT_HEADING.fullmatch(each.name)), None
        )

    def __contains__(self, column: Column) -> bool:
        """Return whether a column only gives the rows' unit (kg) or scale (thousands).

        Such a column cannot hold the products, the periods or the quantities.
        """
        return column is self._unit_column or column in self._multipliers

    def unit_of(self, rows: list[int]) -> str:
        """Return the unit that the table states for these rows, such as "kg", or "".

        If any row's quantity is scaled, as in thousands or millions, the text that says so is
        returned instead, and the caller then refuses the series. Otherwise the first row's unit is
        returned.
        """
        for column in (*self._multipliers, *self._scales, *self._units):
            for text in dict.fromkeys(column.texts[row] for row in rows):
                if column in self._multipliers and (power := _POWER_OF_TEN.fullmatch(text)):
                    if int(power[1]):
                        return f"{column.name}: 10^{power[1]}"
                elif is_a_multiple(text, unit=text if column is self._unit_column else ""):
                    return text
        return self._unit_column.texts[rows[0]] if self._unit_column else ""


def _is_headed(column: Column, words: re.Pattern[str]) -> bool:
    """Return whether `words` matches a whole part of the column's heading.

    A heading may have several parts, as in "freq,unit,geo" or "UNIT_MULT: Unit multiplier".
    """
    return any(words.fullmatch(part.strip()) for part in re.split(r"[,:\\]", column.name))
