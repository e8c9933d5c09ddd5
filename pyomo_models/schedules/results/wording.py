"""A schedule in sentences, and as the grid of lots that planners know."""

import math
from typing import TYPE_CHECKING

import pandas as pd

from pyomo_models.results.display import TextTable
from pyomo_models.results.wording import money, number, percent
from pyomo_models.schedules.results.service_wording import service_cost, service_table

if TYPE_CHECKING:
    from pyomo_models.schedules.results.schedule import Schedule

_NO_DECIMALS_FROM = 100  # units; a product with so large a lot is shown in whole units


def headline(schedule: "Schedule") -> str:
    """Say what a schedule costs, and whether it keeps its service levels."""
    if not schedule.status.has_plan:
        return f"No schedule ({schedule.status})."
    setups = int(schedule.table.setup.sum())
    cost = money(schedule.total_cost, schedule.units)
    which = "An optimal schedule" if schedule.status == "optimal" else "This schedule"
    sentences = [f"{which} costs {cost} in total, with {setups:,} setup{'s' * (setups != 1)}."]
    if _has_its_own_objective(schedule):
        sentences.append(f"Your objective is {number(schedule.objective_value)}.")
    if schedule.has_service_levels:
        keeps = "keeps every" if schedule.service_kept else "misses a"
        sentences += [f"It {keeps} service level.", service_cost(schedule)]
    return " ".join(sentences)


def how_near_the_best(schedule: "Schedule") -> str:
    """Say how much better than a schedule the best one can be, by its bound."""
    if not math.isfinite(schedule.gap):
        return "The schedule keeps every rule, but a much better one may exist."
    difference = abs(schedule.objective_value - schedule.bound)
    saving = f"save at most {money(difference, schedule.units)}"
    if _has_its_own_objective(schedule):
        saving = f"improve your objective by at most {number(difference)}"
    gap = percent(schedule.gap)
    return f"The schedule is proven to be within {gap} of the best: another could {saving}."


def _has_its_own_objective(schedule: "Schedule") -> bool:
    return not math.isclose(schedule.objective_value, schedule.total_cost)


def by_period(table: pd.DataFrame, name: str, column: str) -> pd.DataFrame:
    """Pivot one `column` of a long table: a row for each value of `name`, a column each period."""
    names = table[name] if "block" not in table else table.block + ": " + table[name]
    repeat = table.groupby([names, table.period]).cumcount()  # a label such as Jan may come again
    table = table.assign(name=names, repeat=repeat)
    grid = table.pivot(index="name", columns=["period", "repeat"], values=column)
    periods = pd.MultiIndex.from_frame(table[["period", "repeat"]].drop_duplicates())
    return grid.reindex(index=names.unique(), columns=periods).droplevel("repeat", axis=1)


def load_name(line: str, lines: int) -> str:
    """Return the name of a line's row in the grid, in a plant with so many `lines`."""
    return "Line load" if lines == 1 else f"Load of {line}"


def grid_table(schedule: "Schedule") -> TextTable:
    """Return each product's lots by period, with the lines' utilisation beneath."""
    made = by_period(schedule.table, "scenario", "produced")
    loads = by_period(schedule.load, "line", "utilisation")
    rows = [[str(name), *_formatted_lots(lots)] for name, lots in made.iterrows()]
    rows.append([""] * (len(made.columns) + 1))
    for line, shares in loads.iterrows():
        cells = ["closed" if math.isnan(share) else f"{share:.0%}" for share in shares]
        rows.append([load_name(str(line), len(loads)), *cells])
    return TextTable(["Produced", *made.columns], rows)


def _formatted_lots(lots: pd.Series) -> list[str]:
    """Format one product's lots, with a dash where it is not made."""

    def formatted(lot: float) -> str:
        return f"{lot:,.0f}" if lots.max() >= _NO_DECIMALS_FROM and lot >= 1 else f"{lot:.3g}"

    return [formatted(lot) if lot > 0 else "-" for lot in lots]


def text_tables(schedule: "Schedule") -> list[TextTable]:
    """Return the tables that `print` and a notebook show."""
    if not schedule.status.has_plan:
        return []
    service = [service_table(schedule)] if schedule.has_service_levels else []
    return [grid_table(schedule), *service]
