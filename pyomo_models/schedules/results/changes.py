"""What differs from the previous schedule: its lots, and each part of its cost."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from pyomo_models.results.display import TextTable
from pyomo_models.results.wording import money
from pyomo_models.schedules.inputs.previous import PreviousSchedule
from pyomo_models.schedules.results.breakdowns import COST_PARTS, OTHER, WHOLE_MONEY_FROM
from pyomo_models.schedules.results.previous_costs import TOTAL, compared_costs
from pyomo_models.schedules.results.runs import format_amount
from pyomo_models.schedules.service.solved import SolvedPlant
from pyomo_models.units import Units

# The columns of `Schedule.changes`.
CHANGE_COLUMNS = ("change", "scenario", "period", "part", "previous", "new", "difference")

# The columns of `Schedule.changes` that hold numbers.
_NUMBERS = ["previous", "new", "difference"]
# The ways in which a lot can differ from the previous schedule's.
_LOT_CHANGES = ("added", "dropped", "resized")
# The maximum number of changed lots that a printed schedule lists.
_MAX_LOTS_SHOWN = 12
# `money` may print more than two decimals for an amount below this value. `_money_to_the_cent`
# therefore formats such amounts itself.
_MONEY_HAS_CENTS_FROM = 10


def changes_table(plants: Sequence[SolvedPlant]) -> pd.DataFrame:
    """Return a row for each changed lot, for each part of the cost, and for the total cost.

    Only the periods that both schedules have are compared. In a larger model, a first column names
    the block.
    """
    rows = [
        {"block": solved.block, **row}
        for solved in plants
        if (previous := solved.plant.previous)
        for row in (*_lot_rows(solved, previous), *_cost_rows(solved, previous))
    ]
    blocks = ["block"] if any(row["block"] for row in rows) else []
    table = pd.DataFrame(rows, columns=[*blocks, *CHANGE_COLUMNS])
    return table.astype(dict.fromkeys(_NUMBERS, float))


def _lot_rows(solved: SolvedPlant, previous: PreviousSchedule) -> list[dict[str, Any]]:
    """Return a row for each lot that was added, dropped or resized, the earliest first."""
    rows = []
    before = {name: previous.lots(name) for name in previous.amounts}
    for k in range(previous.ours.start, previous.ours.stop):
        for name in solved.products | before:
            old, new = before[name][k] if name in before else 0.0, 0.0
            if planned := solved.products.get(name):
                lot, product = planned.amounts["produced"][k], planned.product
                new = lot if lot > product.zero_tolerance else 0.0
                if old and new and previous.is_same_lot(product, k, new):
                    continue
            if old or new:
                change = "resized" if old and new else "added" if new else "dropped"
                where = {"change": change, "scenario": name, "period": solved.plant.labels[k]}
                rows.append(where | {"previous": old, "new": new, "difference": new - old})
    return rows


def _cost_rows(solved: SolvedPlant, previous: PreviousSchedule) -> list[dict[str, Any]]:
    costs = compared_costs(solved, previous)
    return [{"change": "cost", "part": part, **row.to_dict()} for part, row in costs.iterrows()]


def changes_sentence(plants: Sequence[SolvedPlant]) -> str:
    """Say how the lots, the cost and the unmet demand differ from the previous schedule.

    Return "" if there is no previous schedule.
    """
    if not any(solved.plant.previous for solved in plants):
        return ""
    table, clauses = changes_table(plants), list[str]()
    for change in _LOT_CHANGES:
        if count := int((table.change == change).sum()):
            noun = "" if clauses else " lot" if count == 1 else " lots"
            clauses.append(f"{count:,}{noun} {'is' if count == 1 else 'are'} {change}")
    *first, last = clauses or ["no lot changes"]
    lots = f"{', '.join(first)} and {last}" if first else last
    sentence = f"Against the previous schedule, {lots}."
    totals = table.difference[table.part == TOTAL]
    if totals.empty:
        return sentence
    more = totals.sum()
    amount = _money_to_the_cent(abs(more), plants[0].plant.units)
    costs = f"{amount} {'more' if more > 0 else 'less'}" if more else "the same"
    when = _common_periods(plants)
    return f"{sentence} {when[0].upper()}{when[1:]} it costs {costs}{_unmet_clause(plants)}."


def _money_to_the_cent(amount: float, units: Units) -> str:
    """Format an amount of money, with exactly two decimals if the amount is small.

    Large amounts, and amounts that would round to 0.00, are formatted by `money`.
    """
    is_small = 0 < round(amount, 2) < _MONEY_HAS_CENTS_FROM
    return units.priced(f"{amount:.2f}") if is_small else money(amount, units)


def _unmet_clause(plants: Sequence[SolvedPlant]) -> str:
    """Compare the unmet demand in the common periods, or return "" if neither schedule has any."""
    before = now = 0.0
    for solved in plants:
        if previous := solved.plant.previous:
            # A schedule that was made without best effort has no column `unmet`.
            recorded = (each["unmet"] for each in previous.amounts.values() if "unmet" in each)
            before += sum(unmet[previous.theirs].sum() for unmet in recorded)
            for planned in solved.products.values():
                unmet = planned.amounts["unmet"][previous.ours]
                now += unmet[unmet > planned.product.zero_tolerance].sum()
    if not (before or now):
        return ""
    old, new = format_amount(before), format_amount(now)
    if old == new:
        return f", and unmet demand stays at {new} units"
    return f", and unmet demand {'falls' if now < before else 'rises'} from {old} to {new} units"


def _common_periods(plants: Sequence[SolvedPlant]) -> str:
    """Name the periods that were compared, as in "over W25 to W31"."""
    spans = {each.plant.labels[each.plant.previous.ours] for each in plants if each.plant.previous}
    if len(spans) > 1:
        return "over the periods that both have"
    [labels] = spans
    word = "period" + "s" * (len(labels) > 1) + " " if labels[0].isdecimal() else ""
    return f"over {word}{labels[0]} to {labels[-1]}" if len(labels) > 1 else f"in {word}{labels[0]}"


def changes_text_tables(plants: Sequence[SolvedPlant]) -> list[TextTable]:
    """Return short tables of the lots and the costs that changed, for people to read."""
    table = changes_table(plants)
    lots, costs = table[table.change != "cost"], table[table.change == "cost"]
    tables = [] if lots.empty else [_lots_for_people(lots)]
    if costs.difference.any():
        heading = f"Cost {_common_periods(plants)}"
        tables.append(_costs_for_people(costs, heading, plants[0].plant.units))
    return tables


def _lots_for_people(lots: pd.DataFrame) -> TextTable:
    """Format the earliest changed lots for display.

    If there are too many to show, those of the earliest period come first. After them, added and
    dropped lots take priority over resized lots.
    """

    def units(amount: float, sign: str = "") -> str:
        return ("-" if amount < 0 else sign) + format_amount(abs(amount)) if amount else "-"

    ranked = lots.assign(
        is_later=lots.period != lots.period.iloc[0], is_resized=lots.change == "resized"
    )
    by_importance = ranked.sort_values(["is_later", "is_resized"], kind="stable")
    rows = [
        [
            f"{lot['block']}: {lot['scenario']}" if "block" in lot else lot["scenario"],
            *(lot["period"], lot["change"], units(lot["previous"]), units(lot["new"])),
            units(lot["difference"], "+"),
        ]
        for lot in by_importance.head(_MAX_LOTS_SHOWN).sort_index().to_dict("records")
    ]
    if more := len(lots) - len(rows):
        rows.append([f"and {more:,} more", *[""] * 5])
    return TextTable(["Changed lots", "Period", "Change", "Previous", "New", "Difference"], rows)


def _costs_for_people(costs: pd.DataFrame, heading: str, units: Units) -> TextTable:
    """Format the parts of the cost that changed, and the total, summed over any blocks."""
    by_part = costs.groupby("part")[_NUMBERS].sum()
    decimals = 0 if by_part.loc[TOTAL].abs().max() >= WHOLE_MONEY_FROM else 2

    def priced(amount: float, plus: str = "") -> str:
        shown = round(amount, decimals)
        sign = "-" if shown < 0 else plus if shown else ""
        return sign + units.priced(f"{abs(shown):,.{decimals}f}")

    rows = []
    for part, name in (
        COST_PARTS | {OTHER: "Other: products gone, old prices", TOTAL: "Total"}
    ).items():
        old, new, more = by_part.loc[part] if part in by_part.index else (0, 0, 0)
        if round(more, decimals) or part == TOTAL:
            rows.append([name, priced(old), priced(new), priced(more, "+")])
    return TextTable([heading, "Previous", "New", "Difference"], rows)
