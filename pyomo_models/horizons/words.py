"""Describe a horizon plan in sentences and formatted tables, for people to read."""

import math

from pyomo_models.horizons.by_period import period_table
from pyomo_models.horizons.calendar import date_format
from pyomo_models.horizons.plan_data import PlanData, saving_of
from pyomo_models.results.display import TextTable
from pyomo_models.results.wording import money, number

# If some period's demand is at least this many units, the table by period shows whole numbers.
_MIN_DEMAND_WITHOUT_DECIMALS = 100


def coverage_sentence(plan: PlanData) -> str:
    """Return a sentence that summarises the plan.

    An example is "Cover 0 to 2 weeks in 3 cycles, which saves 120 over equal cycles."
    """
    count, saving = len(plan.schedule), saving_of(plan)
    cycles = "1 cycle" if count == 1 else f"{count} cycles"
    sentence = f"Cover {_describe_horizon(plan)} in {cycles}"
    if saving > 0:
        return f"{sentence}, which saves {money(saving, plan.units)} over equal cycles."
    minimised_the_cost = plan.objective_value == plan.total_cost
    if math.isnan(saving) and count and minimised_the_cost:
        return f"{sentence}; equal cycles cannot."
    return f"{sentence}."


def _describe_horizon(plan: PlanData) -> str:
    """Return the time span that the plan covers, such as "2027-01 to 2027-12" or "0 to 2 weeks"."""
    if plan.forecast is not None:
        periods = round(float(plan.horizon / plan.forecast.period), 9)
        labels = plan.forecast.labels[: math.ceil(periods)]
        if not periods.is_integer():
            return f"{plan.horizon:g} {plan.units.times} from the start of period {labels[0]}"
        span = f"{labels[0]} to {labels[-1]}"
        return f"periods {span}" if labels[0].isdigit() else span
    end, p = plan.horizon, plan.parameters
    if p is not None and p.demand_growth < 0:
        end = min(end, p.initial_demand / -p.demand_growth)
    return f"0 to {end:g} {plan.units.times}" if plan.units.time else f"0 to {end:g}"


def has_dates(plan: PlanData) -> bool:
    """Return whether the plan's table of cycles has date columns."""
    return "cycle_ends" in plan.schedule


def time_note(plan: PlanData) -> str:
    """Return a sentence that gives the unit and the origin of the plan's times.

    The result is "" if the plan is shown with dates.
    """
    if has_dates(plan):
        return ""
    start = f"the start of period {plan.forecast.labels[0]}" if plan.forecast else "time 0"
    if plan.units.time:
        return f"Times are in {plan.units.times}, from {start}."
    if plan.forecast and plan.forecast.period == 1:
        return f"Times are in periods, from {start}."
    return f"Times are in the parameters' unit of time, from {start}."


def cycle_lines(plan: PlanData) -> TextTable:
    """Return a formatted table with a row for each cycle.

    The table shows dates if the forecast has dates, and otherwise times as numbers.
    """
    if has_dates(plan) and len(plan.schedule):
        return _dated_lines(plan)
    headers, lines = ["Cycle", "Start", "Produce from", "until", "End", "Lot size", "Cost"], []
    for row in plan.schedule.itertuples():
        times = row.start, row.start + row.t0, row.start + row.t1, row.end
        lines.append([str(row.cycle), *map(number, (*times, row.produced, row.cost))])
    if plan.forecast is not None:
        headers[1] = "Periods"
        for line, row in zip(lines, plan.schedule.itertuples(), strict=True):
            line[1] = " to ".join(dict.fromkeys((row.start_period, row.end_period)))
    return TextTable(headers, lines)


def _dated_lines(plan: PlanData) -> TextTable:
    """Return the formatted table of cycles for a plan that has dates."""
    cycles = plan.schedule
    dates = {"Produce from": cycles.production_starts, "until": cycles.production_stops}
    dates |= {"Cycle ends": cycles.cycle_ends}
    columns = {"Cycle": cycles.cycle.map(str)}
    columns |= {name: each.dt.strftime(date_format(cycles)) for name, each in dates.items()}
    columns |= {"Lot size": cycles.produced.map(number), "Cost": cycles.cost.map(number)}
    return TextTable(list(columns), [list(row) for row in zip(*columns.values(), strict=True)])


def period_lines(plan: PlanData) -> TextTable:
    """Return the formatted table with a row for each period."""
    table = period_table(plan)
    names = {"demand": "Demand", "produced": "Produced", "deteriorated": "Lost"}
    names |= {"ow": "In OW", "rw": "In RW", "awaiting_rework": "To rework"}
    names |= {"backlog": "Backlog"} if table.backlog.any() else {}
    is_large = table.demand.max() >= _MIN_DEMAND_WITHOUT_DECIMALS
    amounts = table[list(names)].map("{:,.0f}".format if is_large else number)
    lines = [[label, *row] for label, row in zip(table.period, amounts.to_numpy(), strict=True)]
    return TextTable(["Period", *names.values()], lines)


def display_parts(plan: PlanData) -> tuple[str, list[TextTable], str, str]:
    """Return what `print` and a notebook show for a plan.

    The four parts are a heading, a list of tables, the plan's message, and a sentence on the unit
    of time.
    """
    heading = f"{plan.policy.upper()}, {plan.status}."
    if plan.status.has_plan:
        heading += (
            f" It costs {money(plan.total_cost, plan.units)} in total. {coverage_sentence(plan)}"
        )
    if plan.schedule.empty:
        return heading, [], plan.message, ""
    return heading, [cycle_lines(plan)], plan.message, time_note(plan)
