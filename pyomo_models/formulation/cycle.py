"""One cycle: the stock carried through its phases, and what that costs."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, TypeAlias

from pyomo_models.formulation.phases import Phase, Source, Store
from pyomo_models.formulation.rates import good_rate
from pyomo_models.formulation.stock import Namer, Operand, Span, is_zero, times, unnamed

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
    name: Namer = unnamed
    now: Operand = 0
    run: Operand = 0  # the time spent producing
    reworking: Operand = 0  # and that spent on rework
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

    def demand_now(self) -> Operand:
        return self.p.initial_demand + times(self.p.demand_growth, self.now)

    def demand_so_far(self) -> Operand:
        return demand_until(self.p, self.now)

    def inflow(self, phase: Phase) -> Operand:
        if phase.source is Source.PRODUCTION:
            return good_rate(self.p)
        return self.p.rework_rate if phase.source is Source.REWORK else 0

    def net_inflow(self, phase: Phase, name: Namer = unnamed) -> Operand:
        """What flows into the phase's store, less the demand, if the phase starts now."""
        net = self.inflow(phase) - name("f", self.demand_now())
        if phase.tops_up_ow:
            net = net - self.p.deterioration_rate * self.stock[Store.OW]
        return net

    def advance(self, phase: Phase, length: Operand) -> Leg:
        """Go through `phase` for `length` of time."""
        name = self.namer(phase.name)
        length, net = name("d", length), name("n", self.net_inflow(phase, name))
        levels = {phase.store: 0} | self.stock
        opening = {store: name(f"I0_{store}", level) for store, level in levels.items()}
        span = self._spans(length, name)
        for store, level in opening.items():
            if store is Store.OW and phase.tops_up_ow:
                held = level * length
            elif store is phase.store:
                held, self.stock[store] = self._serve(phase, span(store), level, net, length)
            else:
                held, self.stock[store] = span(store).area(level), span(store).end_stock(level)
            self.area[store] = self.area[store] + name(f"area_{store}", held)
        leg = self.legs[phase.name] = Leg(phase, self.now, length, net, opening, dict(self.stock))
        self.now = self.now + length
        if phase.source is Source.PRODUCTION:
            self.run = name("run", self.run + length)
        if phase.source is Source.REWORK:
            self.reworking = self.reworking + length
        return leg

    def _serve(
        self, phase: Phase, span: Span, level: Operand, net: Operand, length: Operand
    ) -> tuple[Operand, Operand]:
        """The area and the end stock of the store that serves the demand."""
        b = self.p.demand_growth
        return span.area(level, net, b), span.end_stock(level, net, b)

    def namer(self, index: str) -> Namer:
        """Names terms such as phi1[fill].

        Name a sum before a multiple of it: if the sum comes down to one variable, Pyomo's NL
        writer otherwise loses the multiple's factor.
        """
        return lambda symbol, term: self.name(f"{symbol}[{index}]", term)

    def _spans(self, length: Operand, name: Namer) -> Callable[[Store], Span]:
        """Each store's span; warehouses that deteriorate alike have one between them."""
        alike = self.decay(Store.RW) is self.decay(Store.OW)
        spans: dict[Store, Span] = {}

        def span(store: Store) -> Span:
            store = Store.OW if store is Store.RW and alike else store
            if store not in spans:
                suffix = "_rw" if store is Store.RW else ""
                spans[store] = Span(
                    self.decay(store), length, lambda symbol, term: name(symbol + suffix, term)
                )
            return spans[store]

        return span

    def rework_left(self) -> Operand:
        """The time that it takes to rework the defective units that are still waiting."""
        return self.p.defect_rate * self.run / self.p.rework_rate - self.reworking

    def totals(self, name: Namer = unnamed) -> dict[str, Operand]:
        """The quantities of a finished cycle, and the parts of its cost per unit of time."""
        p, T = self.p, self.now
        produced = name("produced", p.production_rate * self.run)
        defective = name("defective", p.defect_rate * self.run)
        demand = name("demand", self.demand_so_far())
        area_ow = name("area_ow", self.area[Store.OW])
        area_rw = name("area_rw", self.area[Store.RW])
        deteriorated = name(
            "deteriorated", self.decay(Store.OW) * area_ow + self.decay(Store.RW) * area_rw
        )
        costs = {
            "TRC_setup": p.setup_cost,
            "TRC_production": p.production_cost * produced,
            "TRC_rework": p.rework_cost * defective,
            "TRC_holding_ow": p.ow_holding_cost * area_ow,
            "TRC_holding_rw": p.rw_holding_cost * area_rw,
            "TRC_deterioration": p.deterioration_cost * deteriorated,
            "TRC_backorder": times(getattr(p, "backorder_cost", 0), -self.area[Store.BACKLOG]),
        }
        return {
            "produced": produced,
            "defective": defective,
            "demand": demand,
            "deteriorated": deteriorated,
            "area_ow": area_ow,
            "area_rw": area_rw,
        } | {part: name(part, 0 if is_zero(cost) else cost / T) for part, cost in costs.items()}


def demand_until(p: Inputs, t: Operand) -> Operand:
    return (p.initial_demand + p.demand_growth * t / 2) * t


def total_cost(totals: dict[str, Operand]) -> Operand:
    """TRC, the total relevant cost per unit of time."""
    return sum(totals[part] for part in COST_PARTS)
