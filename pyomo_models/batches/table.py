"""Solve a table of scenarios for their cheapest cycles, and return a table of results."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import Executor
from typing import Any

import numpy as np
import pandas as pd

from pyomo_models.batches.chunks import Method, solve_all
from pyomo_models.batches.unused_columns import warn_of_unused_columns
from pyomo_models.formulation.goal import Goal
from pyomo_models.formulation.limit_text import TextLimits
from pyomo_models.formulation.phases import policy_names
from pyomo_models.models.extension import Extend
from pyomo_models.parameters import Parameters, falling_demand_error
from pyomo_models.results.columns import SCORE, as_solution, blank, put
from pyomo_models.results.diagnosis import looks_like_a_share, share_warning
from pyomo_models.results.solution import BLANK_ROW, Solution, Status
from pyomo_models.results.wording import ties
from pyomo_models.scan.rows import Columns, take
from pyomo_models.solving.solvers import EMBEDDED, Solver
from pyomo_models.tables.reading.conversion import UNIT_OF_TIME
from pyomo_models.tables.reading.pipeline import NameRows, read_scenarios
from pyomo_models.tables.reading.scenarios import Scenarios
from pyomo_models.tables.reading.schedule_columns import headings_in, only_heading
from pyomo_models.tables.reading.settings.syntax import Settings
from pyomo_models.tables.reading.sources import Dialect


def solve_batch(
    scenarios: Any,
    policy: str = "both",
    *,
    limits: Sequence[str] | str = (),
    extend: Extend | None = None,
    executor: Executor | None = None,
    jobs: int = 1,
    solver: Any = EMBEDDED,
    options: Mapping[str, Any] | None = None,
    sheet: str | int | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    time_unit: str | None = None,
) -> pd.DataFrame:
    """Find the cheapest cycle for each scenario of a table.

    A row with invalid values comes back with the status "invalid". An unusable file raises
    ValueError.

    Args:
        scenarios: A DataFrame or a file with a row for each scenario, or a Parameters object,
            or a list of Parameters objects.
        policy: "lifo", "fifo" or "both".
        limits: Constraints as text, such as "T <= shelf_life". They may read the table's other
            columns.
        extend: A function of (model, row), which may change each Pyomo model before it is solved.
        executor: A concurrent.futures.Executor to share the work out to.
        jobs: The number of processes to use, if there is no executor.
        solver: A Pyomo solver's name, an executable's path or a solver object. By default, the
            embedded IPOPT.
        options: Options for that solver.
        sheet: A workbook's sheet, by name or number.
        decimal: "." or ",", the decimal mark, for a file whose numbers are ambiguous.
        encoding: A text file's code page, such as "cp1250".
        time_unit: The unit, such as "week", to which stated units of time are converted.

    Returns:
        A row for each scenario and policy, in input order.

    Examples:
        >>> from pyomo_models import PAPER_EXAMPLE
        >>> solve_batch([PAPER_EXAMPLE]).query("cheapest").policy.item()
        'lifo'
    """
    method = Method(
        policy_names(policy), Solver(solver, options), extend, jobs, executor, limits=limits
    )
    dialect = Dialect(sheet, decimal, encoding, time_unit)
    return solve_scenarios(load(scenarios, dialect=dialect), method)


def load(
    source: Any,
    settings: Settings = (),
    dialect: Dialect | None = None,
    name_rows: NameRows | None = None,
    schema: type[Parameters] = Parameters,
) -> Scenarios:
    """Read scenarios as `read_scenarios` does, and warn of a suspiciously small `defect_rate`.

    `defect_rate` is an amount: defective units per unit of time. A user who writes 0.05 probably
    meant a share instead, 5% of production.

    `name_rows` is an optional function for a table without a column `scenario`. The function takes
    the scenarios, and returns a name for each scenario.
    """
    scenarios = read_scenarios(source, BLANK_ROW, settings, dialect, name_rows, schema)
    x, P = scenarios.values["defect_rate"], scenarios.values["production_rate"]
    rows = np.flatnonzero(looks_like_a_share(x, P) & ~scenarios.shares)
    if len(rows):
        more = f" and {len(rows) - 1:,} more" if len(rows) > 1 else ""
        advice = share_warning(x[rows[0]], P[rows[0]])
        if not isinstance(source, Parameters):
            advice = f"Scenario {scenarios.names[rows[0]]!r}{more}: {advice}"
        warnings.warn(advice, stacklevel=3)
    return scenarios


def solve_scenarios(scenarios: Scenarios, method: Method) -> pd.DataFrame:
    """Solve the scenarios, and return a table with a row for each scenario and policy.

    A scenario with invalid input gets rows too, with the status "invalid" and a message.
    """
    goal, numbers, problems = read_limits(scenarios, method.limits)
    growth = scenarios.values["demand_growth"]
    for row in np.flatnonzero(growth < 0).tolist():
        problems.setdefault(row, f"{falling_demand_error(growth[row])}.")
    valid = np.delete(np.arange(len(scenarios)), list(problems))
    given = take(scenarios.values | {"numbers": numbers}, valid)
    solved = solve_all(
        given, goal, method, lambda rows: scenarios.records(valid[rows]), scenarios.used_columns
    )
    warn_of_unused_columns(scenarios)
    columns = _by_scenario_and_policy(solved, method.policies, valid, problems)
    return _beside_the_inputs(columns, scenarios, len(method.policies))


def _by_scenario_and_policy(
    solved: list[Columns], policies: Sequence[str], valid: np.ndarray, problems: dict[int, str]
) -> Columns:
    """Interleave the policies' results, so that each scenario has a row for each policy in turn.

    `solved` has each policy's results for the scenarios whose indices are in `valid`. The other
    scenarios get the status "invalid", and their message from `problems`.
    """
    invalid = np.array(list(problems), int)
    count = len(valid) + len(invalid)
    stride = len(policies)
    columns = blank(count * stride, "")
    for i, (policy, answers) in enumerate(zip(policies, solved, strict=True)):
        put(columns, valid * stride + i, answers)
        refusals = {
            "policy": policy,
            "status": Status.INVALID.value,
            "message": list(problems.values()),
        }
        put(columns, invalid * stride + i, refusals)
    columns["cheapest"] = cheapest(columns.pop(SCORE).reshape(count, stride)).ravel()
    del columns["shadow_prices"]
    return columns


def _beside_the_inputs(columns: Columns, scenarios: Scenarios, rows_each: int) -> pd.DataFrame:
    """Return the result columns as a table, with each scenario's name and input columns.

    `rows_each` is the number of result rows per scenario, which equals the number of policies.
    """
    origins = np.repeat(np.arange(len(scenarios)), rows_each)
    inputs = take(scenarios.inputs(), origins)
    table = pd.DataFrame({"scenario": scenarios.names[origins]} | columns | inputs, copy=False)
    if scenarios.units.time:
        table[UNIT_OF_TIME] = scenarios.units.time
    return pd.concat([table, scenarios.others.iloc[origins].reset_index(drop=True)], axis=1)


def read_limits(
    scenarios: Scenarios, texts: Sequence[str] | str | None
) -> tuple[Goal, np.ndarray, dict[int, str]]:
    """Parse the user's limits, and read the columns that they name.

    Return (goal, numbers, problems). For the text "T <= shelf_life", `goal` has the formula with
    a placeholder for the shelf life, and `numbers` has each scenario's value for that placeholder.
    `problems` has an error message for each row with an invalid parameter, or with an invalid cell
    that a limit reads.
    """
    others = {str(header): header for header in scenarios.others}
    headings = headings_in(scenarios.other_units)
    # A limit may use the standard name of a column that `schedule` knows, such as shelf_life, even
    # if the file's header is "Shelf life (days)".
    names = [*others, *(each.name for each in headings)]
    limits = TextLimits(texts or (), names, scenarios.spellings)
    columns = dict(scenarios.values)
    problems = dict(scenarios.problems)
    for name in limits.columns:
        if name not in others and (heading := only_heading(name, headings)):
            shown = heading.header
            columns[name], faults = scenarios.schedule_numbers(heading, limits.factors[name])
        else:
            shown = name
            columns[name], faults = scenarios.numbers_in(others[name], limits.factors[name])
        for row, fault in faults.items():
            sentence = f"Column {shown!r}, which a limit reads, {fault}."
            problems[row] = f"{problems.get(row, '')} {sentence}".lstrip()
    return limits.goal, limits.numbers(columns), problems


def cheapest(costs: np.ndarray) -> np.ndarray:
    """Return a boolean mask that marks the lowest cost in each row of `costs`.

    `costs` has a row per scenario and a column per policy. If costs differ only by rounding error,
    the first is marked. A NaN is never marked.
    """
    lowest = ties(costs, np.fmin.reduce(costs, axis=1, keepdims=True))
    return lowest & (lowest.cumsum(axis=1) == 1)


def as_solutions(
    results: pd.DataFrame, scenarios: Scenarios, rows: Any
) -> Iterator[list[Solution]]:
    """Convert rows of the `results` table to Solution objects, one scenario at a time.

    `rows` has the indices of the scenarios to convert. Each list that is yielded has one Solution
    for each policy.
    """
    stride = len(results) // len(scenarios)
    columns = {name: results[name].to_numpy() for name in BLANK_ROW}
    for row in rows:
        parameters = None if row in scenarios.problems else scenarios.parameters(row)
        own = range(row * stride, (row + 1) * stride)
        name = str(scenarios.names[row])
        yield [
            as_solution(columns, parameters, i, scenario=name, units=scenarios.units) for i in own
        ]
