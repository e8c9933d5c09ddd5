"""Service levels and simulations, in sentences and as small tables."""

import math
from typing import Any

import pandas as pd

from pyomo_models.results.wording import money, number, percent
from pyomo_models.schedules.service.replications import tolerance
from pyomo_models.tables.errors import first_few

Result = Any  # a Schedule or a Simulation, which display themselves by these
Lines = tuple[list[str], list[list[str]]]  # headers and rows

_NAMED = 3
_TWO_DECIMALS_FROM = 0.99  # above this level, one decimal could hide a missed target


def level(share: float) -> str:
    """With enough digits that a level below 100% never reads as that."""
    if math.isnan(share):
        return "-"
    return (
        f"{share:.2%}" if _TWO_DECIMALS_FROM < share < 1 and round(share, 4) < 1 else f"{share:.1%}"
    )


def names_in(table: pd.DataFrame) -> pd.Series:
    return table.scenario if "block" not in table else table.block + ": " + table.scenario


def worst_periods(table: pd.DataFrame) -> pd.DataFrame:
    """For each product with a service level: the row of a schedule's table that serves least."""
    table = table.assign(name=names_in(table)).dropna(subset="service_target")
    return table.loc[table.groupby("name", sort=False).service_reached.idxmin()]


def missed_targets(table: pd.DataFrame) -> pd.DataFrame:
    """Return the worst row of each product that misses its target, the gravest miss first."""
    worst = worst_periods(table)
    miss = (worst.service_target - worst.service_reached) / worst.service_target.map(tolerance)
    return worst.loc[miss[miss > 1].sort_values(ascending=False).index]


def missed(table: pd.DataFrame, is_out_of_time: bool) -> str:
    """Say which service targets a schedule misses, where, and by how much."""
    places = [
        f"{row.name!r} reaches {level(row.service_reached)} in period {row.period}, against a "
        f"target of {level(row.service_target)}"
        for row in missed_targets(table).itertuples()
    ]
    why = (
        "Time ran out before a better schedule was found; allow more."
        if is_out_of_time
        else "Neither more stock nor more free line time could be found to mend that."
    )
    listed = first_few(places, _NAMED, "; and more").replace("%, '", "%; '")
    return f"The service level is not kept: in the simulation, {listed}. {why}"


def kept_at_a_price(bound: float, gap: float) -> str:
    """For a schedule that keeps its levels by a reserve, whose best size is not proven."""
    return (
        "The schedule keeps its service levels by a reserve of line time or stock. No schedule "
        f"with the formula's safety stock is better than {number(bound)}, so this one is within "
        f"{percent(gap)} of the best."
    )


def service_cost(schedule: Result) -> str:
    if math.isnan(schedule.service_cost):
        return "There was no time left to find what the service level costs."
    if not math.isclose(schedule.objective_value, schedule.total_cost):
        return f"The service level costs {number(schedule.service_cost)} of your objective."
    cost = money(schedule.service_cost, schedule.units)
    return f"The service level costs {cost} of that, against the best schedule found without one."


def service_lines(schedule: Result) -> Lines:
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
    return ["Service", "Target", "Simulated", "Lowest in", "Mean safety stock"], rows


def simulation_headline(simulation: Result) -> str:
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


def overfull(simulation: Result, more_than: float = 0) -> str:
    """Name the products whose warehouse is over its capacity in `more_than` a share of the runs."""
    summary = simulation.summary
    products = [
        f"{name!r}" + (f" in {percent(share)} of the runs" if simulation.runs > 1 else "")
        for name, share in zip(names_in(summary), summary.over_capacity, strict=True)
        if share > more_than
    ]
    if not products:
        return ""
    return f"In the simulation, a warehouse is over its capacity for {first_few(products, _NAMED)}."


def simulation_lines(simulation: Result) -> Lines:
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
    return list(columns), [list(row) for row in zip(*columns.values(), strict=True)]


def _levels(summary: pd.DataFrame) -> dict[str, pd.Series]:
    has_targets = summary.service_target.notna().any()
    return ({"Target": summary.service_target.map(level)} if has_targets else {}) | {
        "Service": summary.service_level.map(level),
        "Lowest in": summary.worst_period.where(summary.service_level < 1, "-"),
    }


def _shortages(table: pd.DataFrame) -> dict[str, pd.Series]:
    """A single run has no level to speak of: each period is short, or it is not."""
    backlog = table.backlog.where(table.service_level < 1).groupby(names_in(table), sort=False)
    return {
        "Periods short": backlog.count().astype(str) + " of " + backlog.size().astype(str),
        "At most by": backlog.max().map(_amount, na_action="ignore").fillna("-"),
    }


def as_table(lines: Lines) -> str:
    """In HTML, for a notebook."""
    headers, rows = lines
    return pd.DataFrame(rows, columns=headers).to_html(index=False, border=0)


def as_plain_table(lines: Lines) -> str:
    """For `print`. A long horizon is wrapped."""
    (corner, *headers), rows = lines
    table = pd.DataFrame([row[1:] for row in rows], [row[0] for row in rows], headers)
    return table.rename_axis(columns=corner).to_string(line_width=pd.get_option("display.width"))


def _amount(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
