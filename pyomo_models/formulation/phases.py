"""Policies and options as tables of phases."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from enum import Enum, StrEnum, auto
from functools import cache
from typing import Any, Self

from pyomo_models.parameters import OPTIONAL


class Store(StrEnum):
    OW = "ow"
    RW = "rw"
    BACKLOG = "backlog"  # negative stock, which does not deteriorate

    @property
    def label(self) -> str:
        return "the backlog" if self is Store.BACKLOG else self.upper()


class Source(Enum):
    NONE = auto()
    PRODUCTION = auto()  # P - x
    REWORK = auto()  # R


class Until(Enum):
    CHOSEN = auto()  # a decision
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
            making.append(OVERFLOW)
        making[-1] = replace(making[-1], ends_at="t1")
        rest = list(POLICIES[self.policy])
        if self.ow_covers_rework:
            at = rest.index(REWORK)
            rest[at : at + 1] = replace(REWORK, until=Until.DRY, ends_at=None), COVER
        return (*making, *rest)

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
            phase.name: f"{phase.name}_time"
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
