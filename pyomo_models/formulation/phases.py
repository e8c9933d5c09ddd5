"""Define each policy as a table of phases, with the rule that ends each phase.

Two modules apply the rules: `relations.py` states them as constraints, and `scan/following/walk.py`
evaluates them numerically.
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
    """A place that holds stock: the owned warehouse, the rented warehouse, or the backlog."""

    OW = "ow"
    RW = "rw"
    BACKLOG = "backlog"  # negative stock, which does not deteriorate

    @property
    def label(self) -> str:
        """The store's name as it appears in messages."""
        return "the backlog" if self is Store.BACKLOG else self.upper()

    def capacity(self, p: Any) -> Operand | None:
        """Return the store's capacity in the parameters `p`, or None if it is unlimited."""
        return getattr(p, f"{self}_capacity", None)

    def bounds(self, p: Any) -> tuple[Operand, Operand]:
        """Return the lower and upper bound on the store's stock, given the parameters `p`."""
        if self is Store.BACKLOG:
            return -math.inf, 0
        capacity = self.capacity(p)
        return 0, math.inf if capacity is None else capacity


# The stores that hold physical stock, as opposed to the backlog.
WAREHOUSES = Store.OW, Store.RW


class Source(Enum):
    """The origin of the good units that flow into a phase's store."""

    NONE = auto()  # nothing flows in
    PRODUCTION = auto()  # good output, at the rate P - x
    REWORK = auto()  # reworked units, at the rate R


class Until(Enum):
    """The rule that ends a phase."""

    CHOSEN = auto()  # the phase's length is a decision variable
    FULL = auto()  # the length is a decision, but the phase ends early if its store fills up
    ELAPSED = auto()  # the phase's fixed length has passed
    REWORKED = auto()  # no defective unit is left to rework
    DRY = auto()  # no defective unit is left, or the store runs out of stock before that
    EMPTY = auto()  # the warehouse is empty, or the backlog is cleared


@dataclass(frozen=True)
class Phase:
    """A part of the cycle during which one store receives the inflow and serves the demand."""

    name: str
    source: Source
    store: Store
    until: Until
    ends_at: str | None = None  # the name of the variable for the phase's end time, such as "t2"
    leaves: str | None = None  # the name of the variable for the store's closing stock, such as "W"
    tops_up_ow: bool = False  # whether part of the inflow keeps OW full as OW's stock decays
    # The fixed duration of a phase whose rule is `Until.ELAPSED`. It is either a number, or the
    # name of the parameter that holds the duration.
    length: float | str = 0

    def length_by_rule(self, cycle: Any) -> Operand | None:
        """Return the phase's prescribed length, if the phase starts at the time `cycle.now`.

        A rework phase lasts for the remaining rework time, unless its store runs dry first. An
        `Until.ELAPSED` phase has a fixed length. Return None for any other phase, whose length is a
        decision or depends only on the stock.
        """
        if self.until in (Until.REWORKED, Until.DRY):
            return cycle.rework_left()
        if self.until is Until.ELAPSED:
            return self.fixed_length(cycle.p)
        return None

    def fixed_length(self, p: Any) -> Operand:
        """Return the duration of a phase that lasts a fixed time (`Until.ELAPSED`).

        If `self.length` is the name of a parameter, the duration is read from the parameters `p`.
        """
        return getattr(p, self.length) if isinstance(self.length, str) else self.length

    def level(self, p: Any) -> Operand | None:
        """Return the stock level at which the phase ends.

        The result is None if the end of the phase does not depend on a stock level.
        """
        if self.until is Until.FULL:
            return self.store.capacity(p)
        return 0 if self.until in (Until.DRY, Until.EMPTY) else None

    @property
    def rises_to_its_level(self) -> bool:
        """Whether the phase ends when its stock has risen to a bound, as when OW fills up.

        Clearing a backlog counts too: a backlog is negative stock, which rises to 0.
        """
        return self.until is Until.FULL or self.store is Store.BACKLOG

    @property
    def may_end_early(self) -> bool:
        """Whether the phase is cut short if its store fills up or runs dry.

        The next phase (overflow, or OW covering demand during rework) takes over in that case, and
        otherwise has length 0.
        """
        return self.until in (Until.FULL, Until.DRY)

    @property
    def is_decided(self) -> bool:
        """Whether the phase's length is a decision, and not a consequence of earlier phases."""
        return self.until in (Until.CHOSEN, Until.FULL)

    @property
    def may_run_out(self) -> bool:
        """Whether the phase needs a constraint to keep its warehouse's stock from going negative.

        A phase that ends as soon as its warehouse is empty needs no such constraint.
        """
        return self.store is not Store.BACKLOG and self.until not in (Until.DRY, Until.EMPTY)

    @property
    def empties_a_warehouse(self) -> bool:
        """Whether the phase lasts until OW or RW is empty."""
        return self.until is Until.EMPTY and self.store is not Store.BACKLOG

    @property
    def requirement(self) -> str:
        """The name under which results report the constraint that stock lasts through the phase.

        It is "production_rate" during production, "rework_rate" during rework, and otherwise the
        phase's own name.
        """
        rates = {Source.PRODUCTION: "production_rate", Source.REWORK: "rework_rate"}
        return rates.get(self.source, self.name)

    @property
    def length_variable(self) -> str:
        """The name of the model's variable for the phase's length, such as "fill_time"."""
        return f"{self.name}_time"


# The phase in which demand is backordered, until production starts at t0.
WAIT = Phase("wait", Source.NONE, Store.BACKLOG, Until.CHOSEN, ends_at="t0")
# The phase in which production clears the backlog.
CLEAR = Phase("clear", Source.PRODUCTION, Store.BACKLOG, Until.EMPTY)
# The phase in which production builds up stock in OW.
FILL = Phase("fill", Source.PRODUCTION, Store.OW, Until.CHOSEN, leaves="W")
# The phase in which production keeps OW full, and the surplus output goes to RW.
OVERFLOW = Phase("overflow", Source.PRODUCTION, Store.RW, Until.CHOSEN, tops_up_ow=True)
# The phase in which defective units are reworked and go to RW, which serves the demand.
REWORK = Phase("rework", Source.REWORK, Store.RW, Until.REWORKED, ends_at="t2", leaves="Q")
# The phase in which rework continues after RW has run dry. Rework is slower than demand, so OW
# supplies the difference.
COVER = Phase("cover", Source.REWORK, Store.OW, Until.REWORKED, ends_at="t2")

# The phases that follow production under each policy. LIFO empties RW first, and FIFO empties OW
# first.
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
    """Return a policy's name in lower case, or raise ValueError if there is no such policy."""
    name = str(policy).strip().lower()
    if name not in POLICIES:
        raise ValueError(f"policy is {policy!r}, but must be one of: {', '.join(POLICIES)}")
    return name


def policy_names(policy: str) -> tuple[str, ...]:
    """Return the names of the policies to solve: both LIFO and FIFO, or only `policy`.

    Both names are returned if `policy` is "both".
    """
    return ("lifo", "fifo") if str(policy).lower() == "both" else (policy_name(policy),)


@dataclass(frozen=True)
class Variant:
    """A policy and the options that are on, which together determine the structure of a model.

    Each flag says whether the parameter of the same name is in use. The properties use `cache`
    instead of `cached_property`, for two reasons. `cached_property` would put its results into
    pickles. It also uses a lock, and a forked process that inherits the lock while it is held would
    hang.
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
        """Return the variant for `policy` and the parameter values in `values`.

        An option is on unless its value is None or False.
        """
        on = {name: values[name] is not None and values[name] is not False for name in OPTIONAL}
        return cls(policy_name(policy), **on)

    def uses(self, parameter: str) -> bool:
        """Return whether the model has this parameter.

        The model has every required parameter, and every optional parameter that is switched on.
        """
        return getattr(self, parameter, True)

    @property
    @cache
    def phases(self) -> tuple[Phase, ...]:
        """All the phases of a cycle, in order of time.

        The production phases come first, followed by the phases that the policy defines.
        """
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
    def has_disjunctions(self) -> bool:
        """Whether the model has disjunctions, from phases that a plan may include or omit.

        The optional phases are overflow, OW covering demand during rework, and backordering.
        """
        return self.overflow or self.ow_covers_rework or self.backorder_cost

    @property
    def end_of_rework(self) -> Phase:
        """The last phase in which defective units are reworked."""
        return COVER if self.ow_covers_rework else REWORK

    @property
    @cache
    def own_lengths(self) -> dict[str, str]:
        """The names of the variables for phase lengths, by phase name.

        A phase has such a variable unless its start and its end are both named times, such as t1
        and t2. The variable is a length and not an end time because production may be nearly
        instant, and `end - start` would then lose its precision.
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
        """The names of the time variables in order, such as t1, t2, t3 and T."""
        return [phase.ends_at for phase in self.phases if phase.ends_at]

    @property
    @cache
    def stocks(self) -> list[str]:
        """The names of the stock variables: W (in OW after filling) and Q (in RW after rework)."""
        return [phase.leaves for phase in self.phases if phase.leaves]
