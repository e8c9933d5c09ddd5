"""Service levels and simulations, in sentences and as small tables."""

import math
from typing import TYPE_CHECKING

import pandas as pd

from pyomo_models.results.display import TextTable
from pyomo_models.results.wording import money, number, percent
from pyomo_models.schedules.naming import listed
from pyomo_models.schedules.service.replications import tolerance

if TYPE_CHECKING:
    from pyomo_models.schedules.results.schedule import Schedule
    from pyomo_models.schedules.results.simulation import Simulation

# A service level above this value is printed as a percentage with two decimals. With one decimal,
# so high a service level that misses its target could look equal to the target.
_TWO_DECIMALS_FROM = 0.99


def level(share: float) -> str:
    """Format a service level as a percentage, or as a dash if there is none."""
    if math.isnan(share):
        return "-"
    needs_two = _TWO_DECIMALS_FROM < share < 1 and round(share, 4) < 1
    return f"{share:.2%}" if needs_two else f"{share:.1%}"


def names_in(table: pd.DataFrame) -> pd.Series:
    """Return the product name for each row of `table`.

    If the table has a column `block`, the block's name is a prefix, as in "north: yogurt".
    """
    return table.scenario if "block" not in table else table.block + ": " + table.scenario


def worst_periods(table: pd.DataFrame) -> pd.DataFrame:
    """Return the row with the lowest simulated service level, for each product with a target."""
    table = table.assign(name=names_in(table)).dropna(subset="service_target")
    return table.loc[table.groupby("name", sort=False).service_reached.idxmin()]


def missed_targets(table: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each product that misses its service target, the worst miss first.

    The row is for the period in which the product's simulated service level is lowest.
    """
    worst = worst_periods(table)
    miss = (worst.service_target - worst.service_reached) / worst.service_target.map(tolerance)
    return worst.loc[miss[miss > 1].sort_values(ascending=False).index]


def missed(table: pd.DataFrame, is_out_of_time: bool) -> str:
    """Say which service targets a schedule misses, where, and by how much.

    `table` is `Schedule.table`. `is_out_of_time` says whether the time limit stopped the repair.
    """
    places = [
        f"{row.name!r} reaches {level(row.service_reached)} in period {row.period}, against a "
        f"target of {level(row.service_target)}"
        for row in missed_targets(table).itertuples()
    ]
    why = (
        "Time ran out before a better schedule was found, so raise the time limit."
        if is_out_of_time
        else "Neither more stock nor more free line time could be found. Add line time or opening "
        "stock, or lower the target."
    )
    where = listed(places, "; and more").replace("%, '", "%; '")
    return f"The service level is not kept: in the simulation, {where}. {why}"


def service_cost(schedule: "Schedule") -> str:
    """Say what a schedule's service levels add to its cost."""
    if math.isnan(schedule.service_cost):
        return "There was no time left to find what the service level costs."
    if not math.isclose(schedule.objective_value, schedule.total_cost):
        return f"The service level costs {number(schedule.service_cost)} of your objective."
    cost = money(schedule.service_cost, schedule.units)
    return f"The service level costs {cost}, against the best schedule found without one."


def service_table(schedule: "Schedule") -> TextTable:
    """Return each product's service target, its lowest simulated level and its safety stock."""
    table = schedule.table
    mean_stock = table.safety_stock.groupby(names_in(table)).mean()
    rows = [
        [
            row.name,
            level(row.service_target),
            level(row.service_reached),
            row.period,
            _amount(mean_stock[row.name]),
        ]
        for row in worst_periods(table).itertuples()
    ]
    return TextTable(["Service", "Target", "Simulated", "Lowest in", "Mean safety stock"], rows)


def simulation_headline(simulation: "Simulation") -> str:
    """Say what a schedule cost in a simulation, against its planned cost."""
    cost = money(simulation.total_cost, simulation.units)
    against = f"against {money(simulation.planned_cost, simulation.units)} as planned"
    what = "the schedule"
    if simulation.is_cut_short:
        what += f" up to period {simulation.table.period.iloc[-1]}"
    sentence = f"With that demand, {what} costs {cost}, {against}."
    if simulation.runs > 1:
        sentence = (
            f"Over {simulation.runs:,} runs, {what} costs {cost} on average, {against}. The "
            f"standard deviation is {money(simulation.total_cost_sd, simulation.units)}."
        )
    return f"{sentence} {overfull(simulation)}".strip()


def overfull(simulation: "Simulation", more_than: float = 0) -> str:
    """Return a sentence that names the products that overfill a warehouse, or "" if none does.

    A product is named if its share of replications with an overfull warehouse is above `more_than`.
    """
    summary = simulation.summary
    products = [
        f"{name!r}" + (f" in {percent(share)} of the runs" if simulation.runs > 1 else "")
        for name, share in zip(names_in(summary), summary.over_capacity, strict=True)
        if share > more_than
    ]
    if not products:
        return ""
    return f"In the simulation, a warehouse is over its capacity for {listed(products)}."


def simulation_table(simulation: "Simulation") -> TextTable:
    """Return each product's simulated service, stock and cost."""
    summary = simulation.summary
    columns = {
        "Product": names_in(summary),
        **(_levels(summary) if simulation.runs > 1 else _shortages(simulation.table)),
        "Fill rate": summary.fill_rate.map(level),
        "Stock": summary.mean_stock.map(_amount),
        "Spoiled": summary.lost.map(_amount),
        "Cost": summary.cost.map(_amount),
    }
    if simulation.runs > 1:
        columns["Its SD"] = summary.cost_sd.map(_amount)
    return TextTable(list(columns), [list(row) for row in zip(*columns.values(), strict=True)])


def _levels(summary: pd.DataFrame) -> dict[str, pd.Series]:
    """Return the columns on service levels, for a simulation with many replications."""
    has_targets = summary.service_target.notna().any()
    return ({"Target": summary.service_target.map(level)} if has_targets else {}) | {
        "Service": summary.service_level.map(level),
        "Lowest in": summary.worst_period.where(summary.service_level < 1, "-"),
    }


def _shortages(table: pd.DataFrame) -> dict[str, pd.Series]:
    """Return the printed columns on shortages, for a simulation with a single replication.

    A single replication cannot estimate a service level. The columns show instead the number of
    periods with a shortage, and the largest backlog.
    """
    backlog = table.backlog.where(table.service_level < 1).groupby(names_in(table), sort=False)
    return {
        "Periods short": backlog.count().astype(str) + " of " + backlog.size().astype(str),
        "At most by": backlog.max().map(_amount, na_action="ignore").fillna("-"),
    }


def _amount(value: float) -> str:
    """Format a quantity or a cost with at least three digits."""
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
