"""One cycle: the stock carried through its phases, and what that costs."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache
from typing import Any, TypeAlias

from pyomo_models.formulation.phases import Phase, Source, Store
from pyomo_models.formulation.stock import Operand, Share, Span, unshared

Inputs: TypeAlias = Any  # has the parameters as attributes; an option that is off has none

COST_PARTS = (
    "TRC_setup",
    "TRC_production",
    "TRC_rework",
    "TRC_holding_ow",
    "TRC_holding_rw",
    "TRC_deterioration",
    "TRC_backorder",
)


@dataclass
class Leg:
    """A phase as one cycle went through it."""

    phase: Phase
    start: Operand
    length: Operand
    net_inflow: Operand  # into the phase's store, at the start
    opening: dict[Store, Operand]
    closing: dict[Store, Operand]


@dataclass
class Cycle:
    """A cycle up to the time `now`. Stores that are empty are absent from `stock`."""

    p: Inputs
    share: Share = unshared
    now: Operand = 0
    run: Operand = 0  # the time spent producing
    stock: dict[Store, Operand] = field(default_factory=dict)
    area: dict[Store, Operand] = field(default_factory=lambda: dict.fromkeys(Store, 0))
    legs: dict[str, Leg] = field(default_factory=dict)

    def decay(self, store: Store) -> Operand:
        """The store's deterioration rate; None for the backlog."""
        if store is Store.BACKLOG:
            return None
        if store is Store.RW:
            return getattr(self.p, "rw_deterioration_rate", self.p.deterioration_rate)
        return self.p.deterioration_rate

    def net_inflow(self, phase: Phase) -> Operand:
        """What flows into the phase's store, less the demand, if the phase starts now."""
        p = self.p
        net = -(p.initial_demand + p.demand_growth * self.now)
        if phase.source is Source.PRODUCTION:
            net = p.production_rate - p.defect_rate + net
        if phase.source is Source.REWORK:
            net = p.rework_rate + net
        if phase.tops_up_ow:
            net = net - p.deterioration_rate * self.stock[Store.OW]
        return net

    def advance(self, phase: Phase, length: Operand) -> Leg:
        """Go through `phase` for `length` of time."""
        net = self.net_inflow(phase)
        opening = {phase.store: 0} | self.stock
        span = self._spans(length)
        for store, level in opening.items():
            if store is Store.OW and phase.tops_up_ow:
                held = level * length
            else:
                flows = (net, self.p.demand_growth) if store is phase.store else ()
                held = span(store).area(level, *flows)
                self.stock[store] = span(store).end_stock(level, *flows)
            self.area[store] = self.area[store] + held
        leg = self.legs[phase.name] = Leg(phase, self.now, length, net, opening, dict(self.stock))
        self.now = self.now + length
        if phase.source is Source.PRODUCTION:
            self.run = self.run + length
        return leg

    def _spans(self, length: Operand) -> Callable[[Store], Span]:
        """Each store's span; warehouses that deteriorate alike have one between them."""
        span = cache(lambda store: Span(self.decay(store), length, self.share))
        alike = self.decay(Store.RW) is self.decay(Store.OW)
        return lambda store: span(Store.OW if store is Store.RW and alike else store)

    def rework_time(self) -> Operand:
        return self.p.defect_rate * self.run / self.p.rework_rate

    def totals(self) -> dict[str, Operand]:
        """The quantities of a finished cycle, and the parts of its cost per unit of time."""
        p, T = self.p, self.now
        area_ow, area_rw = self.share(self.area[Store.OW]), self.share(self.area[Store.RW])
        produced, defective = p.production_rate * self.run, p.defect_rate * self.run
        deteriorated = self.decay(Store.OW) * area_ow + self.decay(Store.RW) * area_rw
        return {
            "produced": produced,
            "defective": defective,
            "demand": demand_until(p, T),
            "deteriorated": deteriorated,
            "area_ow": area_ow,
            "area_rw": area_rw,
            "TRC_setup": p.setup_cost / T,
            "TRC_production": p.production_cost * produced / T,
            "TRC_rework": p.rework_cost * defective / T,
            "TRC_holding_ow": p.ow_holding_cost * area_ow / T,
            "TRC_holding_rw": p.rw_holding_cost * area_rw / T,
            "TRC_deterioration": p.deterioration_cost * deteriorated / T,
            "TRC_backorder": getattr(p, "backorder_cost", 0) * -self.area[Store.BACKLOG] / T,
        }


def demand_until(p: Inputs, t: Operand) -> Operand:
    return (p.initial_demand + p.demand_growth * t / 2) * t


def total_cost(totals: dict[str, Operand]) -> Operand:
    """TRC, the total relevant cost per unit of time."""
    return sum(totals[part] for part in COST_PARTS)
