"""A schedule in sentences, and as the grid of lots that planners know."""

import math
from typing import TYPE_CHECKING

import pandas as pd

from pyomo_models.results.display import TextTable
from pyomo_models.results.solution import Status
from pyomo_models.results.wording import money, number, percent
from pyomo_models.schedules.naming import MAX_NAMES, listed
from pyomo_models.schedules.results.breakdowns import COST_PARTS, OTHER, WHOLE_MONEY_FROM
from pyomo_models.schedules.results.changes import changes_sentence, changes_text_tables
from pyomo_models.schedules.results.runs import run_warnings
from pyomo_models.schedules.results.service_wording import service_cost, service_table

if TYPE_CHECKING:
    from pyomo_models.schedules.results.schedule import Schedule

# A row of the printed schedule is rounded to whole numbers if `max(row) >= _NO_DECIMALS_FROM`.
# Values below 1 keep their decimals.
_NO_DECIMALS_FROM = 100
# A cost part, such as rework, is printed only if it exceeds `_NEGLIGIBLE_COST * total_cost`. A
# smaller cost part is solver round-off.
_NEGLIGIBLE_COST = 1e-9
# Maps the shortfall columns of `Schedule.table` to their row labels in the printed schedule.
_SHORTFALLS = {"unmet": "Unmet", "below_safety": "Below safety"}


def headline(schedule: "Schedule") -> str:
    """Say what a schedule costs, whether it falls short, and if it keeps its service levels."""
    if not schedule.status.has_plan:
        return f"No schedule ({schedule.status})."
    setups = int(schedule.table.setup.sum())
    cost = money(schedule.total_cost, schedule.units)
    which = "An optimal schedule" if schedule.status == "optimal" else "This schedule"
    if schedule.status == Status.SHORT:
        which = "This schedule falls short. It"
    sentences = [f"{which} costs {cost} in total, with {setups:,} setup{'s' * (setups != 1)}."]
    if _has_its_own_objective(schedule):
        sentences.append(f"Your objective is {number(schedule.objective_value)}.")
    elif not math.isclose(schedule.objective_value, schedule.total_cost):
        charge = money(schedule.objective_value - schedule.total_cost, schedule.units)
        together = money(schedule.objective_value, schedule.units)
        sentences.append(f"With a change cost of {charge}, that makes {together}.")
    if schedule.has_service_levels:
        keeps = "keeps every" if schedule.service_kept else "misses a"
        sentences += [f"It {keeps} service level.", service_cost(schedule)]
    return " ".join(sentences)


def how_near_the_best(schedule: "Schedule") -> str:
    """Say by how much an optimal schedule could improve on this schedule, using the bound."""
    if not math.isfinite(schedule.gap):
        return "The schedule keeps every rule, but a much better one may exist."
    difference = abs(schedule.objective_value - schedule.bound)
    saving = f"save at most {money(difference, schedule.units)}"
    if _has_its_own_objective(schedule):
        saving = f"improve your objective by at most {number(difference)}"
    gap = percent(schedule.gap)
    return f"The schedule is proven to be within {gap} of the best: another could {saving}."


def _has_its_own_objective(schedule: "Schedule") -> bool:
    """Return whether the model has a custom objective.

    The standard objectives are the total cost, and the total cost plus the change cost.
    """
    ours = (schedule.total_cost, schedule.total_cost + _change_cost(schedule))
    return not any(math.isclose(schedule.objective_value, each) for each in ours)


def _change_cost(schedule: "Schedule") -> float:
    """Return the change cost of the lots that were added or dropped since the previous schedule."""
    return sum(
        solved.plant.change_cost * planned.prices["setup_cost"][k]
        for solved in schedule.playbooks
        for planned in solved.products.values()
        for k, lot in (planned.product.previous_lots or {}).items()
        if planned.has_a_lot[k] != (lot > 0)
    )


def by_period(table: pd.DataFrame, name: str, column: str) -> pd.DataFrame:
    """Pivot a long table to a wide table that has a column for each period.

    The wide table has a row for each value in the column `name`, and holds the values of `column`.

    For example, `by_period(table, "scenario", "produced")` has each product's lots in a row.
    """
    names = table[name] if "block" not in table else table.block + ": " + table[name]
    repeat = table.groupby([names, table.period]).cumcount()  # a label such as Jan may come again
    table = table.assign(name=names, repeat=repeat)
    grid = table.pivot(index="name", columns=["period", "repeat"], values=column)
    periods = pd.MultiIndex.from_frame(table[["period", "repeat"]].drop_duplicates())
    return grid.reindex(index=names.unique(), columns=periods).droplevel("repeat", axis=1)


def line_row_name(what: str, line: str, lines: int) -> str:
    """Return the name of a row about one line, such as "Overtime of oven".

    `lines` is the number of lines in the plant. If there is only one, the name is just `what`.
    """
    return what if lines == 1 else f"{what} of {line}"


def load_name(line: str, lines: int) -> str:
    """Return the label of the printed row that shows a line's utilisation.

    `lines` is the number of lines in the plant. The label is "Line load" if there is only one, and
    otherwise names the line, as in "Load of oven".
    """
    return line_row_name("Line load" if lines == 1 else "Load", line, lines)


def shortfalls(schedule: "Schedule") -> list[pd.DataFrame]:
    """Return a table of unmet demand and a table of missing safety stock, for the printed grid.

    Each table has a row for each product with such a shortfall, and a column for each period. An
    empty table is left out.
    """
    tables = []
    for column, what in _SHORTFALLS.items():
        if column in schedule.table:
            amounts = by_period(schedule.table, "scenario", column).add_prefix(f"{what}: ", axis=0)
            tables.append(amounts[(amounts > 0).any(axis=1)])
    return [table for table in tables if not table.empty]


def grid_table(schedule: "Schedule", max_products: int | None = None) -> TextTable:
    """Return each product's lots by period, above the lines' time, warehouses and shortfalls.

    The lots, and each kind of shortfall, are listed for at most `max_products` products.
    """
    made = by_period(schedule.table, "scenario", "produced")
    blank = [""] * len(made.columns)

    def by_product(amounts: pd.DataFrame) -> list[list[str]]:
        shown = amounts.iloc[:max_products]
        rows = [[str(name), *_formatted_amounts(row)] for name, row in shown.iterrows()]
        return rows if len(shown) == len(amounts) else [*rows, ["...", *blank]]

    rows = [*by_product(made), ["", *blank]]
    rows += [*_line_rows(schedule.load), *_space_rows(schedule.space)]
    for amounts in shortfalls(schedule):
        rows += by_product(amounts)
    return TextTable(["Produced", *made.columns], rows)


def _line_rows(load: pd.DataFrame) -> list[list[str]]:
    """Return the grid's rows on the lines: their utilisation, and any hours and overtime."""
    shares = by_period(load, "line", "utilisation")
    rows = [
        [
            load_name(str(line), len(shares)),
            *("closed" if math.isnan(share) else f"{share:.0%}" for share in by_line),
        ]
        for line, by_line in shares.iterrows()
    ]
    columns = {"line_hours": "Hours used", "available_hours": "Hours open"}
    columns |= (
        {"overtime_hours": "Overtime hours"} if "line_hours" in load else {"overtime": "Overtime"}
    )
    for column, what in columns.items():
        for line, times in by_period(load, "line", column).iterrows() if column in load else ():
            rows.append([line_row_name(what, str(line), len(shares)), *_formatted_amounts(times)])
    return rows


def _space_rows(space: pd.DataFrame) -> list[list[str]]:
    """Return the grid's rows on the warehouses: OW if it is shared, and RW if it is ever used."""
    shown = {"ow": "Room in OW"} if space.ow_limit.notna().any() else {}
    shown |= {"rw": "Rented in RW"} if space.rw.any() else {}
    return [
        [str(name), *_formatted_amounts(room)]
        for w, what in shown.items()
        for name, room in by_period(space.assign(what=what), "what", w).iterrows()
    ]


def _formatted_amounts(amounts: pd.Series) -> list[str]:
    """Format one row of the grid, with a dash for 0."""

    def formatted(amount: float) -> str:
        is_whole = amounts.max() >= _NO_DECIMALS_FROM and amount >= 1
        return f"{amount:,.0f}" if is_whole else f"{amount:.3g}"

    return [formatted(amount) if amount > 0 else "-" for amount in amounts]


def room_to_rent(schedule: "Schedule") -> str:
    """Say in how many periods RW is needed and how much room at most, or "" if it never is."""
    space = schedule.space
    if not space.rw.any():
        return "Everything fits into OW." if space.ow_limit.notna().any() else ""
    peak, periods = space.loc[space.rw.idxmax()], space.period[space.rw > 0].unique()
    when = listed(periods, f" and {len(periods) - MAX_NAMES:,} more periods")
    [most] = _formatted_amounts(pd.Series([peak.rw]))
    limit = "" if math.isnan(peak.rw_limit) else f", against a limit of {peak.rw_limit:,.10g}"
    return f"Room must be rented in {when}. The most is {most} in {peak.period}{limit}."


def cost_by_part(schedule: "Schedule") -> TextTable:
    """Return the total of each part of the cost that is not 0, with its share of the whole."""
    costs, rows = schedule.costs, []
    for column, name in (COST_PARTS | {OTHER: "Your changes"}).items():
        cost = costs[column].sum() if column in costs else 0
        if abs(cost) > _NEGLIGIBLE_COST * abs(schedule.total_cost):
            share = f"{cost / schedule.total_cost:.1%}" if schedule.total_cost else "-"
            decimals = 0 if abs(schedule.total_cost) >= WHOLE_MONEY_FROM else 2
            rows.append([name, schedule.units.priced(f"{cost:,.{decimals}f}"), share])
    return TextTable(["Cost", "Amount", "Share"], rows)


def text_tables(schedule: "Schedule") -> list[TextTable]:
    """Return the tables that `print` and a notebook show."""
    if not schedule.status.has_plan:
        return []
    service = [service_table(schedule)] if schedule.has_service_levels else []
    changes = changes_text_tables(schedule.playbooks)
    return [grid_table(schedule), cost_by_part(schedule), *service, *changes]


def remarks(schedule: "Schedule") -> str:
    """Return what follows the headline: the message, and what changed from a previous schedule."""
    return f"{schedule.message} {changes_sentence(schedule.playbooks)}".strip()


def footnote(schedule: "Schedule") -> str:
    """Return the warnings on stock within a period, as text for the end of a printed schedule."""
    return "\n".join(run_warnings(schedule.playbooks))
