"""Policies and options as tables of phases, each with the rules for its end and for its store.

Two walks over such a table apply the rules: `relations` states them as constraints, and
`scan/following/walk.py` works them out in numbers.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from enum import Enum, StrEnum, auto
from functools import cache
from typing import Any, Self

from pyomo_models.formulation.stock import Operand
from pyomo_models.parameters import OPTIONAL


class Store(StrEnum):
    OW = "ow"
    RW = "rw"
    BACKLOG = "backlog"  # negative stock, which does not deteriorate

    @property
    def label(self) -> str:
        return "the backlog" if self is Store.BACKLOG else self.upper()

    def capacity(self, p: Any) -> Operand | None:
        """Under the parameters `p`; None if it has none."""
        return getattr(p, f"{self}_capacity", None)

    def bounds(self, p: Any) -> tuple[Operand, Operand]:
        """The least and the most that it may hold at any moment."""
        if self is Store.BACKLOG:
            return -math.inf, 0
        capacity = self.capacity(p)
        return 0, math.inf if capacity is None else capacity


WAREHOUSES = Store.OW, Store.RW


class Source(Enum):
    NONE = auto()
    PRODUCTION = auto()  # P - x
    REWORK = auto()  # R


class Until(Enum):
    CHOSEN = auto()  # a decision
    FULL = auto()  # the same, or sooner if the store is full
    ELAPSED = auto()  # the phase's fixed length has passed
    REWORKED = auto()  # no defective unit is left
    DRY = auto()  # the same, or sooner if the store runs dry
    EMPTY = auto()  # the store holds nothing


@dataclass(frozen=True)
class Phase:
    """A stretch of the cycle in which one store takes the inflow and serves the demand."""

    name: str
    source: Source
    store: Store
    until: Until
    ends_at: str | None = None  # the variable for the time at its end
    leaves: str | None = None  # the variable for what the store then holds
    tops_up_ow: bool = False  # the inflow first makes good OW's losses
    length: float | str = 0  # for Until.ELAPSED: a number, or the name of a parameter

    def length_by_rule(self, cycle: Any) -> Operand | None:
        """How long it lasts after `cycle` so far, unless it ends early. None if no rule says."""
        if self.until in (Until.REWORKED, Until.DRY):
            return cycle.rework_left()
        if self.until is Until.ELAPSED:
            return self.fixed_length(cycle.p)
        return None

    def fixed_length(self, p: Any) -> Operand:
        return getattr(p, self.length) if isinstance(self.length, str) else self.length

    def level(self, p: Any) -> Operand | None:
        """The stock in its store that ends it. None if no stock does."""
        if self.until is Until.FULL:
            return self.store.capacity(p)
        return 0 if self.until in (Until.DRY, Until.EMPTY) else None

    @property
    def rises_to_its_level(self) -> bool:
        return self.until is Until.FULL or self.store is Store.BACKLOG

    @property
    def may_end_early(self) -> bool:
        """Whether it may end at its level. If it does not, the next phase takes no time."""
        return self.until in (Until.FULL, Until.DRY)

    @property
    def is_decided(self) -> bool:
        return self.until in (Until.CHOSEN, Until.FULL)

    @property
    def may_run_out(self) -> bool:
        """Whether it would go on with an empty warehouse, so that a plan must prevent that."""
        return self.store is not Store.BACKLOG and self.until not in (Until.DRY, Until.EMPTY)

    @property
    def empties_a_warehouse(self) -> bool:
        return self.until is Until.EMPTY and self.store is not Store.BACKLOG

    @property
    def requirement(self) -> str:
        """What results say binds, where its warehouse only just lasts."""
        rates = {Source.PRODUCTION: "production_rate", Source.REWORK: "rework_rate"}
        return rates.get(self.source, self.name)

    @property
    def length_variable(self) -> str:
        return f"{self.name}_time"


WAIT = Phase("wait", Source.NONE, Store.BACKLOG, Until.CHOSEN, ends_at="t0")
CLEAR = Phase("clear", Source.PRODUCTION, Store.BACKLOG, Until.EMPTY)
FILL = Phase("fill", Source.PRODUCTION, Store.OW, Until.CHOSEN, leaves="W")
OVERFLOW = Phase("overflow", Source.PRODUCTION, Store.RW, Until.CHOSEN, tops_up_ow=True)
REWORK = Phase("rework", Source.REWORK, Store.RW, Until.REWORKED, ends_at="t2", leaves="Q")
COVER = Phase("cover", Source.REWORK, Store.OW, Until.REWORKED, ends_at="t2")

# What follows production.
POLICIES: dict[str, tuple[Phase, ...]] = {
    "lifo": (
        REWORK,
        Phase("empty_rw", Source.NONE, Store.RW, Until.EMPTY, ends_at="t3"),
        Phase("empty_ow", Source.NONE, Store.OW, Until.EMPTY, ends_at="T"),
    ),
    "fifo": (
        REWORK,
        Phase("empty_ow", Source.NONE, Store.OW, Until.EMPTY, ends_at="t3"),
        Phase("empty_rw", Source.NONE, Store.RW, Until.EMPTY, ends_at="T"),
    ),
}


def policy_name(policy: str) -> str:
    name = str(policy).strip().lower()
    if name not in POLICIES:
        raise ValueError(f"policy is {policy!r}, but must be one of: {', '.join(POLICIES)}")
    return name


def policy_names(policy: str) -> tuple[str, ...]:
    """The policies that `policy` stands for: one, or "both"."""
    return ("lifo", "fifo") if str(policy).lower() == "both" else (policy_name(policy),)


@dataclass(frozen=True)
class Variant:
    """A policy and the options that are on: all that decides the shape of a model.

    `cached_property` would put its results into pickles, and hold a lock that a fork can inherit.
    """

    policy: str
    ow_capacity: bool = False
    overflow: bool = False
    rw_deterioration_rate: bool = False
    backorder_cost: bool = False
    ow_covers_rework: bool = False
    rw_capacity: bool = False

    @classmethod
    def of(cls, policy: str, values: Mapping[str, Any]) -> Self:
        on = {name: values[name] is not None and values[name] is not False for name in OPTIONAL}
        return cls(policy_name(policy), **on)

    def uses(self, parameter: str) -> bool:
        return getattr(self, parameter, True)

    @property
    @cache
    def phases(self) -> tuple[Phase, ...]:
        making = [WAIT, CLEAR, FILL] if self.backorder_cost else [FILL]
        if self.overflow:
            making[-1:] = replace(FILL, until=Until.FULL), OVERFLOW
        making[-1] = replace(making[-1], ends_at="t1")
        rest = list(POLICIES[self.policy])
        if self.ow_covers_rework:
            at = rest.index(REWORK)
            rest[at : at + 1] = replace(REWORK, until=Until.DRY, ends_at=None), COVER
        return (*making, *rest)

    @property
    def has_either_ors(self) -> bool:
        """Whether a plan may have a phase or not: an overflow, a cover or a backlog."""
        return self.overflow or self.ow_covers_rework or self.backorder_cost

    @property
    def end_of_rework(self) -> Phase:
        return COVER if self.ow_covers_rework else REWORK

    @property
    @cache
    def own_lengths(self) -> dict[str, str]:
        """The variable for the length of each phase that does not lie between two named times.

        Lengths rather than more times: with near-instant production, times would cancel.
        """
        starts = ["0", *(phase.ends_at for phase in self.phases)]
        return {
            phase.name: phase.length_variable
            for start, phase in zip(starts, self.phases, strict=False)
            if not (start and phase.ends_at)
        }

    @property
    @cache
    def times(self) -> list[str]:
        return [phase.ends_at for phase in self.phases if phase.ends_at]

    @property
    @cache
    def stocks(self) -> list[str]:
        return [phase.leaves for phase in self.phases if phase.leaves]
