"""Warn when a cycle is planned without a rule, such as a shelf life, that its table states."""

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
    """Warn of each filled schedule column that neither a limit nor `extend` has read.

    Call this after solving, since only then is it known what the user's function read.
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
    """Return advice that names the limit for a column, or `schedule` if no limit can apply it."""
    limit = SCHEDULE_COLUMNS[heading.name].limit
    if limit is None:
        return "To apply it, use `schedule` (in Python, plan_schedule)."
    advice = f'To apply it, add --limit "{limit}" (in Python, limits="{limit}").'
    try:
        time_factor(heading, scenarios.units)
    except ValueError as obstacle:  # the limit would be refused for this reason
        return f"{advice} {obstacle}"
    return advice
