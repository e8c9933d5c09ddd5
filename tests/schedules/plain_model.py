"""A schedule as a plain MILP, written from the manual: no source, and no valid inequalities."""

import math

import numpy as np
from plain_plant import WAREHOUSES, read_plant
from scipy.optimize import Bounds, LinearConstraint, milp

MAX_COLUMNS = 1500
SMALLEST_LOT = 1e-4  # of the mean demand: with a service level, a lot of 0 cannot be topped up
ONE = np.eye(1, MAX_COLUMNS)[0]
ZERO = 0 * ONE


class Milp:
    """A linear expression is a vector of coefficients. Column 0 is the constant `ONE`."""

    def __init__(self):
        self.upper, self.is_integer, self.rows, self.cost = [1], [False], [], ZERO.copy()

    def variable(self, upper=math.inf, integer=False):
        self.upper.append(upper)
        self.is_integer.append(integer)
        return np.eye(1, MAX_COLUMNS, len(self.upper) - 1)[0]

    def at_most(self, left, right):
        self.rows.append((left - right, -math.inf))

    def equal(self, left, right):
        self.rows.append((left - right, 0))

    def minimum(self):
        columns = len(self.upper)
        rows, lower = map(np.array, zip(*self.rows, strict=True))
        result = milp(
            self.cost[:columns],
            integrality=self.is_integer,
            bounds=Bounds(ONE[:columns], self.upper),
            constraints=LinearConstraint(rows[:, :columns], lower, 0),
            options={"mip_rel_gap": 1e-8},
        )
        assert result.status in (0, 2), result.message  # optimal or infeasible
        return result.fun


def least_cost(arguments):
    """None if there is no schedule. A service level counts with the formula's safety stock."""
    plant, m = read_plant(arguments), Milp()
    for p in plant.products:
        add_lots(m, plant, p)
        add_stock(m, plant, p)
        if plant.z:
            add_service_level(m, plant, p)
    for k in plant.periods:
        for line in plant.lines:
            add_line(m, plant, line, k)
        for w, space in plant.space.items():
            if space < math.inf:
                m.at_most(sum(p.space * p.stock[w][k] for p in plant.products), space * ONE)
    return m.minimum()


def add_lots(m, plant, p):
    p.produced, p.makes, p.fills, p.line_time = [], [], [], []
    for k in plant.periods:
        regular = plant.available[p.line][k]
        largest = min(p.max_lot, (regular + plant.overtime[p.line][k]) / p.time_per_unit)
        produced = m.variable(largest if k + p.lead in plant.periods else 0)
        makes, setup = m.variable(1, integer=True), m.variable(1, integer=True)
        fills = m.variable(int(plant.carry_over and regular > 0), integer=True)
        line_time = p.setup_time * setup + p.time_per_unit * produced
        m.at_most(produced, largest * makes)
        m.at_most(makes, setup + (p.fills[-1] if k else ZERO))
        m.at_most(setup, makes)
        m.at_most(fills, makes)
        m.at_most(regular * fills, line_time)
        m.at_most(p.min_lot * setup, produced)
        if p.lot_multiple:
            m.equal(produced, p.lot_multiple * m.variable(integer=True))
        m.cost += p.S[k] * setup + (p.c_P[k] + p.c_R[k] * p.defect_share) * produced
        p.produced.append(produced)
        p.makes.append(makes)
        p.fills.append(fills)
        p.line_time.append(line_time)


def add_line(m, plant, line, k):
    products, overtime = plant.lines[line], m.variable(plant.overtime[line][k])
    m.at_most(sum(p.line_time[k] for p in products), plant.available[line][k] * ONE + overtime)
    m.cost += plant.overtime_cost * overtime
    for p in products:
        for other in products:
            if other is not p:
                m.at_most(p.fills[k] + other.makes[k], ONE)


def end_and_area(start, net_inflow, decay):
    """The solution of dI/dt = net_inflow - decay*I after one period, and its integral."""
    if not decay:
        return start + net_inflow, start + net_inflow / 2
    mean_survival = -math.expm1(-decay) / decay
    end = start * math.exp(-decay) + net_inflow * mean_survival
    return end, start * mean_survival + net_inflow * (1 - mean_survival) / decay


def add_stock(m, plant, p):
    p.stock, inflows = {w: [] for w in WAREHOUSES}, {w: [] for w in WAREHOUSES}
    backlog, last = ZERO, plant.periods[-1]
    if p.opening["rw"]:
        m.at_most(p.opening["rw"] * ONE, m.variable(p.capacity["rw"] if p.may_overflow else 0))
    for k in plant.periods:
        arrived = p.produced[k - p.lead] if k >= p.lead else ZERO
        to_rw = p.defect_share * arrived + m.variable(math.inf if p.may_overflow else 0)
        m.at_most(to_rw, arrived)
        sold = {w: m.variable() for w in WAREHOUSES}
        for w, inflow in {"ow": arrived - to_rw, "rw": to_rw}.items():
            expired = m.variable(0 if p.shelf_life is None else math.inf)
            start = p.stock[w][-1] if k else p.opening[w] * ONE
            end, area = end_and_area(start, inflow - sold[w] - expired, p.decay[w])
            p.stock[w].append(m.variable(p.capacity[w]))
            m.equal(p.stock[w][k], end)
            inflows[w].append(inflow)
            m.cost += p.holding_cost[w][k] * (end if plant.holds_at_end else area)
            m.cost += p.c_D[k] * (p.decay[w] * area + expired)
        lost = m.variable(p.demand[k] if p.may_be_lost else 0)
        before, backlog = backlog, m.variable(math.inf if p.may_wait and k < last else 0)
        m.equal(backlog, before + p.demand[k] * ONE - lost - sum(sold.values()))
        m.cost += p.c_B[k] * (backlog if plant.holds_at_end else (before + backlog) / 2)
        m.cost += p.lost_sale_cost[k] * lost
        least = max(p.safety_stock[k], p.closing_stock if k == last else 0)
        m.at_most(least * ONE, p.stock["ow"][k] + p.stock["rw"][k])
    for w in WAREHOUSES:
        add_shelf_life(m, p.stock[w], inflows[w], p.max_stay, p.decay[w])


def add_shelf_life(m, stock, inflows, max_stay, decay):
    """No more is held than survives of the latest arrivals. The opening stock came in period -1."""
    for k, held in enumerate(stock):
        if k + 1 >= max_stay:
            fresh = ZERO
            for inflow in inflows[k + 1 - max_stay : k + 1]:
                fresh, _ = end_and_area(fresh, inflow, decay)
            m.at_most(held, fresh)


def add_service_level(m, plant, p):
    """Stock covers the errors since period j, unless a lot that was decided later has arrived."""
    for k in plant.periods:
        m.at_most(SMALLEST_LOT * p.demand.mean() * p.makes[k], p.produced[k])
        latest = max(k - p.lead, 0)
        for j in range(latest + 1):
            later_lots = sum(p.makes[j + 1 : latest + 1], ZERO)
            needed = plant.z * math.hypot(*p.sd[j : k + 1])
            m.at_most(needed * (ONE - later_lots), p.stock["ow"][k] + p.stock["rw"][k])
