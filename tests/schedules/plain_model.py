"""A schedule as a plain MILP, written from the manual: no source, and no valid inequalities.

Each batch and each period's output is a cohort of its own, with its own stock balance.
"""

import copy
import math

import numpy as np
from plain_plant import WAREHOUSES, read_plant
from scipy.optimize import Bounds, LinearConstraint, milp

MAX_COLUMNS = 1500
SMALLEST_LOT = 1e-4  # of the mean demand: a lot of 0 can neither be topped up nor count as kept
GOALS = ("firm_missed", "unmet", "below_safety")
GOAL_SLACKS = (1e-7, 1e-9)  # of a goal's optimum; the second if round-off blocks a later stage
ONE = np.eye(1, MAX_COLUMNS)[0]
ZERO = 0 * ONE


class Milp:
    """A linear expression is a vector of coefficients. Column 0 is the constant `ONE`."""

    def __init__(self):
        self.upper, self.is_integer, self.rows, self.cost = [1], [False], [], ZERO.copy()
        self.goals = {goal: ZERO.copy() for goal in GOALS}

    def variable(self, upper=math.inf, integer=False):
        self.upper.append(upper)
        self.is_integer.append(integer)
        return np.eye(1, MAX_COLUMNS, len(self.upper) - 1)[0]

    def at_most(self, left, right):
        self.rows.append((left - right, -math.inf))

    def equal(self, left, right):
        self.rows.append((left - right, 0))

    def minimum(self, objective):
        columns = len(self.upper)
        rows, lower = map(np.array, zip(*self.rows, strict=True))
        result = milp(
            objective[:columns],
            integrality=self.is_integer,
            bounds=Bounds(ONE[:columns], self.upper),
            constraints=LinearConstraint(rows[:, :columns], lower, 0),
            options={"mip_rel_gap": 1e-8},
        )
        assert result.status in (0, 2), result.message  # optimal or infeasible
        return result.fun


def least_cost(arguments):
    """None if there is no schedule. A service level counts with the formula's safety stock."""
    return optimum(arguments)["cost"]


def optimum(arguments):
    """The least value of each goal in turn, and then of the cost with any change cost."""
    plant, m = read_plant(arguments), Milp()
    for p in plant.products:
        add_lots(m, plant, p)
        add_stock(m, plant, p)
        add_demand(m, plant, p)
        if plant.change_cost:
            add_change_cost(m, plant, p)
        if plant.z:
            add_service_level(m, plant, p)
    for k in plant.periods:
        for line in plant.lines:
            add_line(m, plant, line, k)
        for w, space in plant.space.items():
            if space < math.inf:
                m.at_most(sum(p.space * p.stock[w][k] for p in plant.products), space * ONE)
    if not plant.best_effort:
        return dict.fromkeys(GOALS, 0) | {"cost": m.minimum(m.cost)}
    return next(filter(None, (minimise_in_order(m, slack) for slack in GOAL_SLACKS)))


def minimise_in_order(m, slack):
    m, least = copy.deepcopy(m), {}
    for name, value in (m.goals | {"cost": m.cost}).items():
        least[name] = m.minimum(value)
        if least[name] is None:
            return None
        m.at_most(value, (least[name] + slack * max(least[name], 1)) * ONE)
    return least


def add_lots(m, plant, p):
    p.produced, p.makes, p.fills, p.line_time, p.largest_lots = [], [], [], [], []
    for k in plant.periods:
        regular = plant.available[p.line][k]
        largest = min(p.max_lot, (regular + plant.overtime[p.line][k]) / p.time_per_unit)
        produced = m.variable(largest if k + p.lead in plant.periods or k in p.firm else 0)
        makes, setup = m.variable(1, integer=True), m.variable(1, integer=True)
        fills = m.variable(int(plant.carry_over and regular > 0), integer=True)
        line_time = p.setup_time * setup + p.time_per_unit * produced
        m.at_most(produced, largest * makes)
        m.at_most(makes, setup + (p.fills[-1] if k else (plant.carry_over and p.is_running) * ONE))
        m.at_most(setup, makes)
        m.at_most(fills, makes)
        m.at_most(regular * fills, line_time)
        if k in p.firm:
            missed = m.variable(math.inf if plant.best_effort else 0)
            m.equal(produced + missed, p.firm[k] * ONE)
            m.goals["firm_missed"] += p.unit_value * missed
        else:
            m.at_most(p.min_lot * setup, produced)
            if p.lot_multiple:
                m.equal(produced, p.lot_multiple * m.variable(integer=True))
        m.cost += p.S[k] * setup + (p.c_P[k] + p.c_R[k] * p.defect_share) * produced
        p.produced.append(produced)
        p.makes.append(makes)
        p.fills.append(fills)
        p.line_time.append(line_time)
        p.largest_lots.append(largest)


def add_change_cost(m, plant, p):
    smallest = SMALLEST_LOT * p.demand.sum() / max(np.count_nonzero(p.demand), 1)
    for k, lot in p.previous_lots.items():
        m.at_most(min(smallest, p.firm.get(k) or smallest) * p.makes[k], p.produced[k])
        m.cost += plant.change_cost * p.S[k] * (ONE - p.makes[k] if lot else p.makes[k])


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


def cohorts(m, plant, p):
    """Yield the warehouse, quantity, period of arrival and last period of each cohort."""

    def split(quantity, least_in_rw, may_overflow, arrives, last):
        to_rw = least_in_rw + m.variable(math.inf if may_overflow else 0)
        m.at_most(to_rw, quantity)
        return [("ow", quantity - to_rw, arrives, last), ("rw", to_rw, arrives, last)]

    for b in p.batches:
        end_of_life = max(b.arrives + p.max_stay, 0)
        last = min(b.expires, end_of_life)
        if b.arrives >= 0 and b.warehouse == "ow":
            is_dated = b.expires < min(end_of_life, len(plant.periods))
            may_overflow = p.may_overflow and not is_dated
            yield from split(b.quantity * ONE, ZERO, may_overflow, b.arrives, last)
        else:
            yield b.warehouse, b.quantity * ONE, b.arrives, last
    for k in plant.periods[p.lead :]:
        lot = p.produced[k - p.lead]
        yield from split(lot, p.defect_share * lot, p.may_overflow, k, k + p.max_stay)


def add_stock(m, plant, p):
    p.stock = {w: [ZERO] * len(plant.periods) for w in WAREHOUSES}
    p.sold = [ZERO] * len(plant.periods)
    for w, quantity, arrives, last in cohorts(m, plant, p):
        held = quantity if arrives < 0 else ZERO
        for k in (k for k in plant.periods if arrives <= k <= last):
            sold = m.variable()
            expired = m.variable() if p.shelf_life is not None or k == last else ZERO
            inflow = quantity if k == arrives else ZERO
            end, area = end_and_area(held, inflow - sold - expired, p.decay[w])
            held = m.variable(math.inf if k < last else 0)
            m.equal(held, end)
            m.cost += p.holding_cost[w][k] * (end if plant.holds_at_end else area)
            m.cost += p.c_D[k] * (p.decay[w] * area + expired)
            p.stock[w][k], p.sold[k] = p.stock[w][k] + held, p.sold[k] + sold
    for w in WAREHOUSES:
        for held in p.stock[w]:
            m.equal(held, m.variable(p.capacity[w]))
    if p.opening_stock > p.ow_capacity:
        m.at_most(p.opening["rw"] * ONE, m.variable(p.capacity["rw"] if p.may_overflow else 0))


def add_demand(m, plant, p):
    backlog, last = p.opening_backlog * ONE, plant.periods[-1]
    most_owed = p.opening_backlog + p.demand.sum()
    most_held = sum(b.quantity for b in p.batches) + sum(p.largest_lots)
    for k in plant.periods:
        stock = p.stock["ow"][k] + p.stock["rw"][k]
        least = max(p.safety_stock[k], p.closing_stock if k == last else 0)
        lost, unmet, below_safety = m.variable(p.demand[k] if p.may_be_lost else 0), ZERO, ZERO
        if plant.best_effort:
            unmet = m.variable(0 if p.may_wait and k < last else math.inf)
            below_safety, is_sold_out = m.variable(), m.variable(1, integer=True)
            m.at_most(unmet, most_owed * is_sold_out)
            m.at_most(stock, most_held * (ONE - is_sold_out))
            m.goals["unmet"] += p.unit_value * unmet
            m.goals["below_safety"] += p.unit_value * below_safety
        before, backlog = backlog, m.variable(math.inf if p.may_wait and k < last else 0)
        m.equal(backlog, before + p.demand[k] * ONE - lost - unmet - p.sold[k])
        m.at_most(least * ONE, stock + below_safety)
        m.cost += p.c_B[k] * (backlog if plant.holds_at_end else (before + backlog) / 2)
        m.cost += p.lost_sale_cost[k] * lost


def add_service_level(m, plant, p):
    """Stock covers the errors since period j, unless a lot that was decided later has arrived."""
    for k in plant.periods:
        m.at_most(SMALLEST_LOT * p.demand.mean() * p.makes[k], p.produced[k])
        latest = max(k - p.lead, 0)
        for j in range(latest + 1):
            later_lots = sum(p.makes[j + 1 : latest + 1], ZERO)
            needed = plant.z * math.hypot(*p.sd[j : k + 1])
            m.at_most(needed * (ONE - later_lots), p.stock["ow"][k] + p.stock["rw"][k])
