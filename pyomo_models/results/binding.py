"""Which of the cycle's own limits hold a plan back, and from which side."""

import itertools
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from pyomo_models.formulation.cycle import Cycle
from pyomo_models.formulation.phases import FILL, OVERFLOW, WAREHOUSES, Phase, Store, Variant
from pyomo_models.results.check import ON_THE_EDGE, Checked
from pyomo_models.results.diagnosis import TRY_COVERING
from pyomo_models.scan.following.extremes import backlog_margin, lowest_of, margins
from pyomo_models.scan.following.walk import follow
from pyomo_models.scan.rows import Columns

_LONGER = 1e-4  # by this share a run is lengthened, to see on which side a limit lies
_NO_CHANGE = 1e-12  # of what that adds: a smaller change in stock is rounding

# A limit rules out longer runs or shorter ones, or has no bearing on the run, or does not bind.
_UPPER, _LOWER, _NEITHER, _SLACK = 1, -1, 0, 2

_TOO_SMALL = "the plant is too small for this demand."
_SENTENCES = {
    ("production_rate", _UPPER): "Production runs until demand has overtaken its good output and "
    "used up what it had stored: " + _TOO_SMALL,
    ("production_rate", _NEITHER): "Good output only just meets demand, so it builds no stock.",
    ("rework_rate", _UPPER): "The run is as long as rework allows, for demand overtakes rework "
    "and uses up the stock: " + _TOO_SMALL,
    ("rework_rate", _NEITHER): "Rework only just meets demand, so it leaves no stock.",
    ("rework_rate", _LOWER): "The run is as short as rework allows: a shorter one would leave too "
    "little in store to meet demand until rework ends.",
    ("backlog", _LOWER): "Production stops as soon as the backlog is cleared, and builds no stock.",
}


def binding_names(margins: Mapping[str, np.ndarray]) -> np.ndarray:
    """The `binding` column: per row, the limits whose margins leave next to no room."""
    binds = np.array([margin <= ON_THE_EDGE for margin in margins.values()])
    examples, kind = _kinds(binds)
    names = ["; ".join(itertools.compress(margins, binds[:, row])) for row in examples]
    return np.array(names, object)[kind]


def binding_limits(checked: Checked, variant: Variant) -> tuple[np.ndarray, np.ndarray]:
    """For single cycles: per row, the names of the limits that bind and a message on them."""
    found = _margins(checked, variant)
    binds = {name: margin <= ON_THE_EDGE for name, margin in found.items()}
    sides = {name: np.where(flags, _UPPER, _SLACK) for name, flags in binds.items()}
    if variant.backorder_cost:
        sides["backlog"][binds["backlog"]] = _LOWER
    if len(rows := np.flatnonzero(binds["production_rate"] | binds["rework_rate"])):
        for name, side in _sides(checked.cycle, variant, rows).items():
            sides[name][rows] = np.where(binds[name][rows], side, _SLACK)

    examples, kind = _kinds(np.array(list(sides.values())))
    messages = [
        _message({name: side[row] for name, side in sides.items()}, variant) for row in examples
    ]
    return binding_names(found), np.array(messages, object)[kind]


def _kinds(table: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """An example of each different column of small whole numbers, and which each column is like.

    A batch has many rows but few kinds, and each kind is put into words only once.
    """
    columns = np.ascontiguousarray(table.T, np.int8).view(f"V{len(table)}").ravel()
    return np.unique(columns, return_index=True, return_inverse=True)[1:]


def _message(sides: Mapping[str, Any], variant: Variant) -> str:
    sentences = [_SENTENCES[each] for each in sides.items() if each in _SENTENCES]
    if sides["rework_rate"] in (_UPPER, _LOWER) and not variant.ow_covers_rework:
        sentences.append(TRY_COVERING)
    return " ".join(sentences)


@np.errstate(all="ignore")
def _margins(checked: Checked, variant: Variant) -> Columns:
    cycle = checked.cycle
    sizes = {Store.OW: checked.sizes["W"], Store.RW: checked.sizes["Q"]}
    peaks = {store: checked.plan[f"peak_{store}"] for store in WAREHOUSES}
    found = margins(cycle, lowest_of(checked.extremes), peaks, lambda phase: sizes[phase.store])
    if variant.backorder_cost:
        found["backlog"] = backlog_margin(cycle, sizes[Store.OW])
    return found


def _last_of_production(variant: Variant) -> Phase:
    return OVERFLOW if variant.overflow else FILL


@np.errstate(all="ignore")
def _sides(cycle: Cycle, variant: Variant, rows: np.ndarray) -> Columns:
    """Whether a longer run would leave less of the stock that ran out, or more."""
    p, more = cycle.p.take(rows), _LONGER * cycle.run[rows]
    chosen = {OVERFLOW.name: 0 * more} | {
        name: leg.length[rows] for name, leg in cycle.legs.items()
    }
    overflows = chosen[OVERFLOW.name] > 0
    longer = chosen | {
        FILL.name: chosen[FILL.name] + np.where(overflows, 0, more),
        OVERFLOW.name: chosen[OVERFLOW.name] + np.where(overflows, more, 0),
    }
    rework = variant.end_of_rework
    before, after = (follow(p, variant, lengths, rework).legs for lengths in (chosen, longer))

    def side(phase: Phase, stores: Iterable[Store], rate: np.ndarray) -> np.ndarray:
        one, other = before[phase.name], after[phase.name]
        loss = sum(one.closing.get(store, 0) - other.closing.get(store, 0) for store in stores)
        return np.where(abs(loss) > _NO_CHANGE * rate * more, np.sign(loss), _NEITHER)

    return {
        "production_rate": side(_last_of_production(variant), Store, p.production_rate),
        "rework_rate": side(rework, [rework.store], p.defect_rate),
    }
