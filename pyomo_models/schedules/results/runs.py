"""The run list, and the warnings on what happens to stock within a period."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from pyomo_models.schedules.inputs.hours import HOURS_IN
from pyomo_models.schedules.inputs.plant import Plant
from pyomo_models.schedules.naming import listed
from pyomo_models.schedules.results.breakdowns import joined_by_block
from pyomo_models.schedules.results.peaks import Peak, peaks_above_capacity
from pyomo_models.schedules.results.sequencing import Run, sequence_runs
from pyomo_models.schedules.service.solved import SolvedPlant

# The columns of `Schedule.runs`.
RUN_COLUMNS = ("line", "product", "period", "start", "end", "quantity", "short")

_NO_DECIMALS_FROM = 100  # the smallest quantity that is printed without decimals


def runs_table(plants: Sequence[SolvedPlant]) -> pd.DataFrame:
    """Return a row for each lot, by line and then in the order of making.

    `start` and `end` include the setup. They are dates and times where the periods have dates, and
    otherwise times since the schedule's start. `short` is how far the product's stock would fall
    below 0 before its output starts, beyond any shortage that the schedule's table shows.
    """
    return joined_by_block(plants, _runs, list(RUN_COLUMNS))


def shop_floor_runs(plants: Sequence[SolvedPlant]) -> pd.DataFrame:
    """Return `runs_table` with columns for each run's working time, and a column `firm`.

    The columns of working time are `setup_hours` and `run_hours`. If the unit of time is not known,
    these columns are `setup_time` and `run_time`, in the parameters' unit. `firm` is "yes" for a
    firm lot.
    """
    in_hours = all(solved.plant.units.time for solved in plants)
    rows = []
    for solved in plants:
        scale = HOURS_IN[str(solved.plant.units.time)] if in_hours else 1
        for run in sequence_runs(solved):
            planned = solved.products[run.product]
            setup = planned.product.setup_time if run.has_setup else 0.0
            making = max(planned.amounts["line_time"][run.period] - setup, 0.0)
            is_firm = planned.product.firm_lot(run.period) is not None
            rows.append((scale * setup, scale * making, "yes" if is_firm else None))
    times = ["setup_hours", "run_hours"] if in_hours else ["setup_time", "run_time"]
    return runs_table(plants).join(pd.DataFrame(rows, columns=[*times, "firm"]))


def run_warnings(plants: Sequence[SolvedPlant]) -> list[str]:
    """Return warnings if stock would run out or exceed a limit within a period, or is wasted."""
    shortages, peaks = [], []
    for solved in plants:
        runs = sequence_runs(solved)
        shortages += [(solved, run) for run in runs if run.short]
        peaks += [(solved, peak) for peak in peaks_above_capacity(solved, runs)]
    warnings = []
    if shortages:
        warnings.append(_shortage_warning(shortages))
    if peaks:
        highest = max(peaks, key=lambda each: each[1].height - each[1].limit)
        warnings.append(_capacity_warning(*highest, others=len(peaks) - 1))
    if write_offs := [each for solved in plants for each in _write_offs(solved)]:
        warnings.append(
            f"Stock is written off as expired: {listed(write_offs, ' and more')}. A surplus that "
            "cannot be sold in time may be written off before its date, if that saves holding it."
        )
    return warnings


def _write_offs(solved: SolvedPlant) -> list[str]:
    """Describe each amount that a product writes off in a period, the earliest first."""
    return [
        f"{format_amount(planned.amounts['expired'][k])} of {i!r} in {_when(solved, k)}"
        for k in range(len(solved.plant.labels))
        for i, planned in solved.products.items()
        if planned.amounts["expired"][k] > planned.product.zero_tolerance
    ]


def format_amount(amount: float) -> str:
    """Format a number of units, with decimals only if it is small."""
    return f"{amount:,.0f}" if amount >= _NO_DECIMALS_FROM else f"{amount:.3g}"


def _runs(solved: SolvedPlant) -> pd.DataFrame:
    table = pd.DataFrame(sequence_runs(solved), columns=Run._fields)
    periods = table.period.to_numpy(int)
    for name in ("start", "end"):
        table[name] = _times(solved.plant, periods + table[name].to_numpy(float))
    table["period"] = [solved.plant.labels[k] for k in periods]
    return table.astype({"quantity": float, "short": float})


def _times(plant: Plant, positions: np.ndarray) -> np.ndarray:
    """Convert times that are counted in periods to dates, or else to the plant's unit of time.

    For example, a position of 1.5 is the middle of the second period.
    """
    if not (edges := plant.calendar.edges):
        return positions * plant.period
    minutes = np.array(edges, "datetime64[s]").astype(float) / 60
    rounded = np.interp(positions, np.arange(len(edges)), minutes).round().astype("int64")
    return rounded.astype("datetime64[m]").astype("datetime64[s]")


def _shortage_warning(shortages: Sequence[tuple[SolvedPlant, Run]]) -> str:
    """Return the warning that stock would run out within a period.

    The warning names the largest shortage in the earliest period that has a shortage. If a later
    period has a larger shortage, the warning also names the largest shortage overall.
    """

    def described(solved: SolvedPlant, run: Run) -> str:
        amount, when = format_amount(run.short), _when(solved, run.period)
        return f"{run.product!r} falls {amount} units short in {when}"

    earliest = min(shortages, key=lambda each: (each[1].period, -each[1].short))
    largest = max(shortages, key=lambda each: each[1].short)
    text = f"Stock would run out within a period: {described(*earliest)} before its run makes any"
    if others := len(shortages) - 1:
        text += f", and {others:,} more run{' starts' if others == 1 else 's start'} too late"
    if format_amount(largest[1].short) != format_amount(earliest[1].short):
        text += f". At worst, {described(*largest)}"
    return (
        f"{text}. A lead_time of one period makes any order of runs safe; shorter periods reduce "
        "the shortage."
    )


def _capacity_warning(solved: SolvedPlant, peak: Peak, others: int) -> str:
    w, height = peak.warehouse, format_amount(peak.height)
    if peak.product is None:
        what, limit = f"the products take {height} of room", f"{w}_space"
    else:
        what, limit = f"{peak.product!r} reaches {height} units", f"{w}_capacity"
    more = f", and there {'is 1 more case' if others == 1 else f'are {others:,} more cases'}"
    whose = [each for each in solved.plant.products.values() if peak.product in (None, each.name)]
    overflows = w == "ow" and any(each.p.overflow for each in whose)
    rest = " The excess needs room in RW that the schedule does not show." if overflows else ""
    return (
        f"Stock would pass a capacity within a period: {what} in {w.upper()} in "
        f"{_when(solved, peak.period)}, against an {limit} of {format_amount(peak.limit)}"
        f"{more if others else ''}.{rest} Capacities hold only at the periods' ends, so plan with "
        "shorter periods, or with a lead_time if output can wait outside the warehouses."
    )


def _when(solved: SolvedPlant, k: int) -> str:
    """Return the name of period k for a message, such as "W28" or "period 3".

    If `solved` is a block of a larger model, the block's name is added, as in "W28 at north".
    """
    label = solved.plant.labels[k]
    label = f"period {label}" if label.isdigit() else label
    return f"{label} at {solved.block}" if solved.block else label
