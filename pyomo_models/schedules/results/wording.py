"""A schedule in sentences, and as the grid that planners know."""

import html
import math
from typing import Any

import pandas as pd

from pyomo_models.results.wording import money, number, percent
from pyomo_models.schedules.results.service_wording import (
    Lines,
    as_plain_table,
    as_table,
    service_cost,
    service_lines,
)

Result = Any  # a Schedule, which displays itself by these

_WHOLE_FROM = 100  # a product with a lot so large is shown without decimals


def headline(schedule: Result) -> str:
    if not schedule.status.has_plan:
        return f"No schedule ({schedule.status})."
    setups = int(schedule.table.setup.sum())
    cost = money(schedule.total_cost, schedule.units)
    kind = "An optimal" if schedule.status == "optimal" else "A feasible"
    sentence = f"{kind} schedule costs {cost} in total, with {setups:,} setup{'s' * (setups != 1)}."
    if not math.isclose(schedule.objective_value, schedule.total_cost):
        sentence += f" Your objective is {number(schedule.objective_value)}."
    return f"{sentence} {service_cost(schedule)}" if schedule.has_service_levels else sentence


def how_good(bound: float, gap: float, stop: str) -> str:
    """For a schedule that is not proven optimal."""
    stopped = f"The search stopped at {stop}"
    if not math.isfinite(gap):
        return f"{stopped}. The schedule keeps every rule, but a much better one may exist."
    return (
        f"{stopped}. The schedule keeps every rule, and none is better than {number(bound)}, so "
        f"this one is within {percent(gap)} of the best."
    )


def by_period(table: pd.DataFrame, name: str, column: str) -> pd.DataFrame:
    """A row for each product or line, which the column `name` has, and a column for each period."""
    names = table[name] if "block" not in table else table.block + ": " + table[name]
    turn = table.groupby([names, table.period]).cumcount()  # a label such as Jan may come again
    table = table.assign(name=names, turn=turn)
    grid = table.pivot(index="name", columns=["period", "turn"], values=column)
    periods = pd.MultiIndex.from_frame(table[["period", "turn"]].drop_duplicates())
    return grid.reindex(index=names.unique(), columns=periods).droplevel("turn", axis=1)


def load_name(line: str, lines: int) -> str:
    return "Line load" if lines == 1 else f"Load of {line}"


def grid_lines(schedule: Result) -> Lines:
    """What is made of each product in each period, with the lines' load beneath."""
    made = by_period(schedule.table, "scenario", "produced")
    loads = by_period(schedule.load, "line", "utilisation")
    lines = [[str(name), *_lots(lots)] for name, lots in made.iterrows()]
    lines.append([""] * (len(made.columns) + 1))
    for line, shares in loads.iterrows():
        cells = ["closed" if math.isnan(share) else f"{share:.0%}" for share in shares]
        lines.append([load_name(str(line), len(loads)), *cells])
    return ["Produced", *made.columns], lines


def _lots(lots: pd.Series) -> list[str]:
    def shown(lot: float) -> str:
        return f"{lot:,.0f}" if lots.max() >= _WHOLE_FROM and lot >= 1 else f"{lot:.3g}"

    return [shown(lot) if lot > 0 else "-" for lot in lots]


def as_html(schedule: Result) -> str:
    paragraph = f"<p><b>{html.escape(headline(schedule))}</b> {html.escape(schedule.message)}</p>"
    return paragraph + "".join(map(as_table, _tables(schedule)))


def as_text(schedule: Result) -> str:
    paragraph = f"{headline(schedule)} {schedule.message}".strip()
    return "\n\n".join([paragraph, *map(as_plain_table, _tables(schedule))])


def _tables(schedule: Result) -> list[Lines]:
    if not schedule.status.has_plan:
        return []
    service = [service_lines(schedule)] if schedule.has_service_levels else []
    return [grid_lines(schedule), *service]
