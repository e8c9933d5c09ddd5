"""Find which of the cycle's own constraints are active in a plan, and explain them to the user."""

import itertools
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from pyomo_models.formulation.cycle import Cycle
from pyomo_models.formulation.phases import FILL, OVERFLOW, WAREHOUSES, Phase, Store, Variant
from pyomo_models.results.check import ACTIVE_TOLERANCE, Checked
from pyomo_models.results.diagnosis import TRY_COVERING
from pyomo_models.scan.following.extremes import backlog_margin, lowest_of, margins
from pyomo_models.scan.following.walk import follow
from pyomo_models.scan.rows import Columns

# The relative step for testing whether an active constraint forbids longer or shorter production
# runs. The test multiplies the production run's length by `1 + _RUN_PERTURBATION`, and compares the
# stocks that the original and the longer run leave when production and rework end.
_RUN_PERTURBATION = 1e-4
# The tolerance for rounding error when a production run is compared with a slightly longer run.
# Both runs count as leaving the same stock, at the end of production or of rework, if `|difference
# in stock| <= _STOCK_CHANGE_TOLERANCE * extra units made by the longer run`.
_STOCK_CHANGE_TOLERANCE = 1e-12

# Codes for how an active constraint, such as `stock >= 0` when rework ends, bounds the length of
# the production run. Two plans are compared: the given plan, and a plan with a slightly longer
# production run. If the longer run leaves less stock when the constraint's phase ends, the
# constraint forbids a longer run. The first three codes are computed as `sign(stock left by the
# given run - stock left by the longer run)`, so do not renumber the codes.
_UPPER_BOUND = 1  # the constraint is active, and forbids a longer run
_LOWER_BOUND = -1  # the constraint is active, and forbids a shorter run
_NO_BOUND = 0  # the constraint is active, whatever the run's length
_INACTIVE = 2  # the constraint is not active

# The ending of the messages that say that the production rate or the rework rate limits a plan.
_PLANT_TOO_SMALL = "the plant is too small for this demand."
# The messages that explain active constraints. Each key is a pair: the constraint's name, and a
# code such as `_UPPER_BOUND` that says how the constraint bounds the production run's length.
_SENTENCES = {
    ("production_rate", _UPPER_BOUND): (
        "Production runs until demand has overtaken its good output and used up what it had "
        "stored: " + _PLANT_TOO_SMALL
    ),
    ("production_rate", _NO_BOUND): "Good output only just meets demand, so it builds no stock.",
    ("rework_rate", _UPPER_BOUND): (
        "The run is as long as rework allows, for demand overtakes rework and uses up the stock: "
        + _PLANT_TOO_SMALL
    ),
    ("rework_rate", _NO_BOUND): "Rework only just meets demand, so it leaves no stock.",
    ("rework_rate", _LOWER_BOUND): (
        "The run is as short as rework allows: a shorter one would leave too little in store to "
        "meet demand until rework ends."
    ),
    ("backlog", _LOWER_BOUND): (
        "Production stops as soon as the backlog is cleared, and builds no stock."
    ),
}


def binding_names(margins: Mapping[str, np.ndarray]) -> np.ndarray:
    """Return the `binding` column: for each row, its active constraints' names joined by "; ".

    `margins` has each constraint's relative slack, as an array over the rows. An entry of the
    result is, for example, "ow_capacity; rework_rate".
    """
    binds = np.array([margin <= ACTIVE_TOLERANCE for margin in margins.values()])
    examples, pattern_of_row = _distinct_columns(binds)
    names = ["; ".join(itertools.compress(margins, binds[:, row])) for row in examples]
    return np.array(names, object)[pattern_of_row]


def binding_limits(checked: Checked, variant: Variant) -> tuple[np.ndarray, np.ndarray]:
    """Return the `binding` and `message` columns for checked plans of single cycles.

    For each row, `binding` names the cycle's active constraints and `message` explains them.
    """
    found = _margins(checked, variant)
    binds = {name: margin <= ACTIVE_TOLERANCE for name, margin in found.items()}
    sides = {name: np.where(flags, _UPPER_BOUND, _INACTIVE) for name, flags in binds.items()}
    if variant.backorder_cost:
        sides["backlog"][binds["backlog"]] = _LOWER_BOUND
    if len(rows := np.flatnonzero(binds["production_rate"] | binds["rework_rate"])):
        for name, side in _bound_directions(checked.cycle, variant, rows).items():
            sides[name][rows] = np.where(binds[name][rows], side, _INACTIVE)

    examples, pattern_of_row = _distinct_columns(np.array(list(sides.values())))
    messages = [
        _message({name: side[row] for name, side in sides.items()}, variant) for row in examples
    ]
    return binding_names(found), np.array(messages, object)[pattern_of_row]


def _distinct_columns(table: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Group the identical columns of a 2-D array of small integers.

    Returns two arrays. The first has the index of one column from each group, and the second has
    each column's group number. For columns A, B, A, they are [0, 1] and [0, 1, 0]. The caller uses
    the groups to build a message once for all scenarios with the same active constraints.
    """
    columns = np.ascontiguousarray(table.T, np.int8).view(f"V{len(table)}").ravel()
    return np.unique(columns, return_index=True, return_inverse=True)[1:]


def _message(sides: Mapping[str, Any], variant: Variant) -> str:
    """Return the sentences that explain one plan's active constraints.

    `sides` maps each constraint's name to the way it bounds the length of the production run, such
    as `_UPPER_BOUND`.
    """
    sentences = [_SENTENCES[each] for each in sides.items() if each in _SENTENCES]
    if sides["rework_rate"] in (_UPPER_BOUND, _LOWER_BOUND) and not variant.ow_covers_rework:
        sentences.append(TRY_COVERING)
    return " ".join(sentences)


@np.errstate(all="ignore")
def _margins(checked: Checked, variant: Variant) -> Columns:
    """Return the relative slack of each of the cycle's own constraints, as arrays over the rows."""
    cycle = checked.cycle
    sizes = {Store.OW: checked.sizes["W"], Store.RW: checked.sizes["Q"]}
    peaks = {store: checked.plan[f"peak_{store}"] for store in WAREHOUSES}
    found = margins(cycle, lowest_of(checked.extremes), peaks, lambda phase: sizes[phase.store])
    if variant.backorder_cost:
        found["backlog"] = backlog_margin(cycle, sizes[Store.OW])
    return found


def _last_production_phase(variant: Variant) -> Phase:
    """Return the phase in which the production run ends."""
    return OVERFLOW if variant.overflow else FILL


@np.errstate(all="ignore")
def _bound_directions(cycle: Cycle, variant: Variant, rows: np.ndarray) -> Columns:
    """Find whether the production rate and the rework rate bound the run from above or below.

    The production run of each scenario in `rows` is lengthened slightly. If less stock is then left
    when production or rework ends, that phase's rate puts an upper bound on the run's length. If
    more stock is left, the rate puts a lower bound on the length. The result maps "production_rate"
    and "rework_rate" to `_UPPER_BOUND`, `_LOWER_BOUND` or `_NO_BOUND` for each row.
    """
    p, extra_time = cycle.p.take(rows), _RUN_PERTURBATION * cycle.run[rows]
    chosen = {OVERFLOW.name: 0 * extra_time} | {
        name: leg.length[rows] for name, leg in cycle.legs.items()
    }
    overflows = chosen[OVERFLOW.name] > 0
    longer = chosen | {
        FILL.name: chosen[FILL.name] + np.where(overflows, 0, extra_time),
        OVERFLOW.name: chosen[OVERFLOW.name] + np.where(overflows, extra_time, 0),
    }
    rework = variant.end_of_rework
    before, after = (follow(p, variant, lengths, rework).legs for lengths in (chosen, longer))

    def side(phase: Phase, stores: Iterable[Store], rate: np.ndarray) -> np.ndarray:
        """Return the sign of the stock decrease that a longer production run causes.

        The stock is the total in `stores` at the end of `phase`. The result is 1 if the stock
        falls, -1 if the stock rises, and 0 if the stock is unchanged. The tolerance for "unchanged"
        is proportional to `rate`, the units that the run makes per unit of time.
        """
        one, other = before[phase.name], after[phase.name]
        loss = sum(one.closing.get(store, 0) - other.closing.get(store, 0) for store in stores)
        return np.where(
            abs(loss) > _STOCK_CHANGE_TOLERANCE * rate * extra_time, np.sign(loss), _NO_BOUND
        )

    return {
        "production_rate": side(_last_production_phase(variant), Store, p.production_rate),
        "rework_rate": side(rework, [rework.store], p.defect_rate),
    }
