"""Turn a results file back into the scenarios that it came from."""

from collections import Counter, defaultdict
from collections.abc import Collection, Sequence
from dataclasses import replace

from pyomo_models.parameters import SPECS
from pyomo_models.tables.errors import first_few, warn
from pyomo_models.tables.formulas import restore
from pyomo_models.tables.reading.headers import SCENARIO, match
from pyomo_models.tables.reading.raw_table import RawTable

# The names of the result columns that early releases of this package did not write. In a results
# file from such a release, a column with one of these names is the user's own input. The position
# tells input from result: a results file has its result columns to the left of the parameters. A
# column with one of these names is therefore kept as input if it is to the right of the first
# parameter's column.
_NEWER_COLUMNS = ("objective_value", "rw_capacity_shadow_price", "t_dry", "cost_of_limits")
# The maximum number of scenario names in a warning. More names would make the warning hard to read.
_MAX_NAMES_IN_MESSAGE = 5
# The headers that together identify a results file of the command `schedule`.
_SCHEDULE_RESULT_HEADERS = {"period", "produced", "overflowed", "line_time", "status", "total_cost"}
# The name of the sheet on which `schedule` lists the products in its results workbook. The sheet
# holds only part of the input, so any other sheet of scenarios is preferred when a workbook is
# read.
PRODUCTS_USED = "products_used"


def is_a_schedules_results(headers: Sequence) -> bool:
    """Return whether these are the headers of a results file of `schedule`."""
    return set(headers) >= _SCHEDULE_RESULT_HEADERS


def without_results(raw: RawTable, result_columns: Collection[str]) -> RawTable:
    """Return a results file's table without the result columns, and with one row for each scenario.

    A results file has a row for each scenario and policy. Any other table is returned unchanged.
    """
    if not {"policy", "status", "cheapest", "TRC"} <= set(raw.headers):
        return raw
    inputs_from = next((i for i, header in enumerate(raw.headers) if match(header) in SPECS), 0)
    kept = [
        i
        for i, header in enumerate(raw.headers)
        if header not in result_columns or (header in _NEWER_COLUMNS and i > inputs_from)
    ]
    as_typed = restore if raw.is_delimited else lambda cell: cell
    columns = [list(map(as_typed, raw.columns[i])) for i in kept]
    policies = list(map(str, raw.columns[raw.headers.index("policy")]))
    groups = _rows_by_scenario(policies, columns)
    if SCENARIO in raw.headers:
        _warn_of_edits(raw.columns[raw.headers.index(SCENARIO)], policies, groups)
    rows = [group[0] for group in groups]
    return replace(
        raw,
        headers=[as_typed(raw.headers[i]) for i in kept],
        columns=[[column[row] for row in rows] for column in columns],
        place=lambda row, column: raw.place(rows[row], kept[column]),
        faults={new: raw.faults[old] for new, old in enumerate(rows) if old in raw.faults},
        units={new: raw.units[old] for new, old in enumerate(kept) if old in raw.units},
    )


def _rows_by_scenario(policies: list[str], columns: list[list]) -> list[list[int]]:
    """Group a results file's row indices by scenario.

    `policies` has each row's policy, and `columns` has the cells of each input column. Rows with
    equal inputs and different policies form a group. A scenario that was given twice has each
    policy twice, and so forms two groups.
    """
    repeats: Counter[tuple[str, str]] = Counter()
    groups = defaultdict(list)
    for row, (policy, *cells) in enumerate(zip(policies, *columns, strict=True)):
        inputs = "\0".join(map(str, cells))
        repeats[inputs, policy] += 1
        groups[inputs, repeats[inputs, policy]].append(row)
    return list(groups.values())


def _warn_of_edits(names: Sequence, policies: list[str], groups: list[list[int]]) -> None:
    """Warn of each scenario whose LIFO and FIFO rows in a results file have different inputs.

    The user has then edited only one of the two rows. `names` and `policies` have an entry for each
    row, and `groups` lists the indices of rows that have equal inputs.
    """
    unpaired = defaultdict(set)  # by scenario, the policies whose row has no partner
    for [row] in (group for group in groups if len(group) == 1):
        unpaired[str(names[row])].add(policies[row])
    if edited := [repr(name) for name, found in unpaired.items() if len(found) > 1]:
        warn(
            f"The two rows of {first_few(edited, _MAX_NAMES_IN_MESSAGE, ' and more')} differ in "
            "their inputs, so each is read as a scenario of its own."
        )
