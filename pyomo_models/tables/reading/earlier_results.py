"""A results file as the scenarios that it came from."""

from collections import Counter
from collections.abc import Collection
from dataclasses import replace

from pyomo_models.parameters import SPECS
from pyomo_models.tables.errors import warn
from pyomo_models.tables.formulas import restore
from pyomo_models.tables.reading.headers import SCENARIO, match
from pyomo_models.tables.reading.raw_table import RawTable

# Since release 16baf24. In an older file, such a name may be on a column of the user's.
_ADDED = ("objective_value", "rw_capacity_shadow_price", "t_dry", "cost_of_limits")


def without_results(raw: RawTable, result_columns: Collection[str]) -> RawTable:
    """A results file has a row per policy, and answers that are about to be replaced."""
    if not {"policy", "status", "cheapest", "TRC"} <= set(raw.headers):
        return raw
    inputs_from = next((i for i, header in enumerate(raw.headers) if match(header) in SPECS), 0)
    kept = [
        i
        for i, header in enumerate(raw.headers)
        if header not in result_columns or (header in _ADDED and i > inputs_from)
    ]
    as_typed = restore if raw.is_delimited else lambda cell: cell
    columns = [list(map(as_typed, raw.columns[i])) for i in kept]
    policies = list(map(str, raw.columns[raw.headers.index("policy")]))
    repeats: Counter[tuple[str, str]] = Counter()
    found: dict[tuple, list[int]] = {}
    for row, (policy, *cells) in enumerate(zip(policies, *columns, strict=True)):
        scenario = "\0".join(map(str, cells))
        repeats[scenario, policy] += 1  # a scenario that was given twice stays twice
        found.setdefault((scenario, repeats[scenario, policy]), []).append(row)
    _warn_of_halves(raw, [rows[0] for rows in found.values() if len(rows) == 1], policies)

    rows = [each[0] for each in found.values()]
    return replace(
        raw,
        headers=[as_typed(raw.headers[i]) for i in kept],
        columns=[[column[row] for row in rows] for column in columns],
        place=lambda row, column: raw.place(rows[row], kept[column]),
        faults={new: raw.faults[old] for new, old in enumerate(rows) if old in raw.faults},
        units={new: raw.units[old] for new, old in enumerate(kept) if old in raw.units},
    )


def _warn_of_halves(raw: RawTable, alone: list[int], policies: list[str]) -> None:
    names = raw.columns[raw.headers.index(SCENARIO)] if SCENARIO in raw.headers else None
    seen: dict[str, set[str]] = {}
    for row in alone if names is not None else ():
        seen.setdefault(str(names[row]), set()).add(policies[row])  # type: ignore[index]
    if edited := [repr(name) for name, found in seen.items() if len(found) > 1]:
        warn(
            f"The two rows of {', '.join(edited[:5])}{' and more' * (len(edited) > 5)} differ in "
            "their inputs, so each is read as a scenario of its own."
        )
