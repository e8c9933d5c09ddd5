"""Warn of input columns, such as `shelf_life`, that had no effect on the planned cycles."""

from pyomo_models.tables.cells import is_empty
from pyomo_models.tables.reading.scenarios import Scenarios
from pyomo_models.tables.reading.schedule_columns import (
    SCHEDULE_COLUMNS,
    Heading,
    headings_in,
    time_factor,
)
from pyomo_models.tables.reading.watched_row import EVERY_COLUMN


def warn_of_unused_columns(scenarios: Scenarios) -> None:
    """Warn of each input column, such as `shelf_life`, that the planned cycles have ignored.

    The command `schedule` applies such columns by itself, but a cycle obeys them only if a limit or
    the user's `extend` function reads the columns. Call this after solving, since only then is it
    known which columns `extend` read.
    """
    if EVERY_COLUMN in scenarios.used_columns:
        return
    for heading in headings_in(scenarios.other_units):
        header = heading.header
        is_expected = (
            SCHEDULE_COLUMNS[heading.name].warn_if_unused or header in scenarios.set_columns
        )
        is_filled = not all(map(is_empty, scenarios.others[header]))
        if is_expected and is_filled and header not in scenarios.used_columns:
            advice = _how_to_apply(heading, scenarios)
            scenarios.warn_once(f"Column {header!r} does not limit these cycles. {advice}")


def _how_to_apply(heading: Heading, scenarios: Scenarios) -> str:
    """Return advice on how to make an ignored input column, such as `shelf_life`, take effect.

    The advice gives the --limit option to add. If no limit can express the column, it recommends
    the command `schedule`.
    """
    limit = SCHEDULE_COLUMNS[heading.name].limit
    if limit is None:
        return "To apply it, use `schedule` (in Python, plan_schedule)."
    advice = f'To apply it, add --limit "{limit}" (in Python, limits="{limit}").'
    try:
        time_factor(heading, scenarios.units)
    except ValueError as obstacle:  # the limit would be refused for this reason
        return f"{advice} {obstacle}"
    return advice
