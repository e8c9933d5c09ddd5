"""Carry the stock of one cycle through its phases, and compute the cycle's totals and cost."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, TypeAlias

from pyomo_models.formulation.phases import Phase, Source, Store
from pyomo_models.formulation.rates import good_rate
from pyomo_models.formulation.stock import Namer, Operand, Span, is_zero, times, unnamed

# The type of any object that has a scenario's parameters as attributes, such as `Rows` or a Pyomo
# block. An optional parameter that is not in use, such as `backorder_cost`, has no attribute.
Inputs: TypeAlias = Any

# The names of the cost components that add up to TRC, each a cost per unit of time.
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
    """The timing and the opening and closing stocks of one phase in a particular cycle."""

    phase: Phase
    start: Operand  # the time at which the phase starts, counted from the start of the cycle
    length: Operand
    net_inflow: Operand  # inflow minus demand for the phase's store, at the start of the phase
    opening: dict[Store, Operand]  # the stock in each store at the start of the phase
    closing: dict[Store, Operand]  # the stock in each store at the end of the phase


@dataclass
class Cycle:
    """The state of a production cycle at the time `now`, built up phase by phase with `advance`.

    The values may be floats, arrays with an entry per scenario, or Pyomo expressions.
    """

    p: Inputs  # the scenario's parameters, as attributes
    # A function (symbol, subexpression) that a Pyomo model supplies to store each subexpression
    # under a name. The default returns the subexpression unchanged.
    name: Namer = unnamed
    now: Operand = 0  # the time since the cycle started
    run: Operand = 0  # the time spent producing so far
    reworking: Operand = 0  # the time spent on rework so far
    # The stock in each store now. A store that is known to be empty has no entry.
    stock: dict[Store, Operand] = field(default_factory=dict)
    # The integral of each store's stock over time so far, on which holding costs are charged.
    area: dict[Store, Operand] = field(default_factory=lambda: dict.fromkeys(Store, 0))
    legs: dict[str, Leg] = field(default_factory=dict)  # the completed phases, by name

    def decay(self, store: Store) -> Operand:
        """Return the store's deterioration rate, or None for the backlog, which never decays."""
        if store is Store.BACKLOG:
            return None
        if store is Store.RW:
            return getattr(self.p, "rw_deterioration_rate", self.p.deterioration_rate)
        return self.p.deterioration_rate

    def demand_now(self) -> Operand:
        """Return the demand rate at the time `now`, a + b*now."""
        return self.p.initial_demand + times(self.p.demand_growth, self.now)

    def demand_so_far(self) -> Operand:
        """Return the units demanded from the start of the cycle until `now`."""
        return demand_until(self.p, self.now)

    def inflow(self, phase: Phase) -> Operand:
        """Return the rate at which good units arrive in the phase: P - x, R or 0."""
        if phase.source is Source.PRODUCTION:
            return good_rate(self.p)
        return self.p.rework_rate if phase.source is Source.REWORK else 0

    def net_inflow(self, phase: Phase, name: Namer = unnamed) -> Operand:
        """Return inflow minus demand for the phase's store, if the phase starts at `now`.

        During overflow, OW is full and the phase's store is RW. Some output still goes to OW, to
        replace the units that deteriorate there. RW does not receive that output, so `deterioration
        rate * OW's stock` is subtracted too.
        """
        net = self.inflow(phase) - name("f", self.demand_now())
        if phase.tops_up_ow:
            net = net - self.p.deterioration_rate * self.stock[Store.OW]
        return net

    def advance(self, phase: Phase, length: Operand) -> Leg:
        """Advance the cycle through `phase` for the time `length`, and return the phase's record.

        The phase's store receives the inflow and serves the demand. The other stores only
        deteriorate, except that OW is kept full during overflow.
        """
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
        """Return the stock integral and the closing stock of the store that serves the demand.

        `level` is the store's opening stock, and `net` its initial inflow minus demand.
        """
        b = self.p.demand_growth
        return span.area(level, net, b), span.end_stock(level, net, b)

    def namer(self, index: str) -> Namer:
        """Return a function that names subexpressions as symbol[index], such as phi1[fill].

        Callers must name a sum such as `u + v` before they name a product that contains the sum,
        such as `2*(u + v)`. Otherwise, if the sum reduces to one variable, Pyomo's NL writer loses
        the factor 2.
        """
        return lambda symbol, term: self.name(f"{symbol}[{index}]", term)

    def _spans(self, length: Operand, name: Namer) -> Callable[[Store], Span]:
        """Return a function that gives each store's `Span` for a phase that lasts `length`.

        A `Span` solves the stock's differential equation over an interval, and is built on first
        use. OW and RW share a span if they have the same deterioration rate, so that the
        exponential terms are computed only once.

        `name` is a function that takes (symbol, subexpression) and returns the subexpression, which
        a Pyomo model stores under that symbol.
        """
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
        """Return the time needed to rework the defective units that are still waiting."""
        return self.p.defect_rate * self.run / self.p.rework_rate - self.reworking

    def totals(self, name: Namer = unnamed) -> dict[str, Operand]:
        """Return a finished cycle's totals, such as units produced, and the parts of TRC, by name.

        The totals are per cycle, and the costs are per unit of time.

        `name` is a function that takes a total's name and formula, and returns the value to use for
        that total. A Pyomo model uses `name` to declare an Expression.
        """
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
    """Return the units demanded from time 0 to `t`.

    The demand rate is `p.initial_demand + p.demand_growth * time`, where `p` holds the parameters.
    """
    return (p.initial_demand + p.demand_growth * t / 2) * t


def total_cost(totals: dict[str, Operand]) -> Operand:
    """Return TRC, the total relevant cost per unit of time, from the result of `Cycle.totals`."""
    return sum(totals[part] for part in COST_PARTS)
