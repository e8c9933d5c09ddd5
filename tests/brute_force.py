"""The cheapest of a dense grid of plans, with feasibility tested plan by plan.

It imports nothing from the source, and states the model again from docs/model.md. In each phase a
store follows dI/dt = n - b*t - alpha*I, where n is its inflow less the demand at the phase's start.
"""

from math import factorial
from types import SimpleNamespace

import numpy as np

OW, RW = "ow", "rw"
SERIES_BELOW = 0.1  # of alpha*d: below it the closed forms cancel, and nine terms are exact
ROUNDING = 1e-16
SETTLED = 1e-9  # after a relative Newton step this small, the next would be rounding
MOST_STEPS = 200
FITS = 1 + 1e-12  # a store that was filled to its capacity may exceed it by rounding


def kernels(alpha, d):
    """The integrals of exp(-alpha*(d - t)) times 1, t and t^2/2, for t from 0 to d."""
    z = alpha * d
    series3 = np.polyval([1 / factorial(j + 3) for j in reversed(range(9))], -z)
    series2 = 1 / 2 - z * series3
    series1 = 1 - z * series2
    closed1 = -np.expm1(-z) / z
    closed2 = (1 - closed1) / z
    closed3 = (1 / 2 - closed2) / z
    is_small = z < SERIES_BELOW
    return (
        d * np.where(is_small, series1, closed1),
        d * d * np.where(is_small, series2, closed2),
        d * d * d * np.where(is_small, series3, closed3),
    )


def stock_and_area(opening, n, b, alpha, d):
    """The stock after a time d, and its integral until then."""
    k1, k2, k3 = kernels(alpha, d)
    return opening * np.exp(-alpha * d) + n * k1 - b * k2, opening * k1 + n * k2 - b * k3


def with_decay(time, alpha):
    """How long a stock lasts under steady demand, if it would last `time` without decay."""
    return np.where(alpha * time > 1e-100, np.log1p(alpha * time) / alpha, time)


def peak(opening, n, b, alpha, d):
    """The most stock within a time d. Its slope s follows ds/dt = -b - alpha*s."""
    slope = n - alpha * opening
    rising = np.where(slope > 0, np.minimum(with_decay(slope / b, alpha), d), 0)
    return stock_and_area(opening, n, b, alpha, rising)[0]


def time_to_fill(capacity, n, b, alpha):
    """When an empty store first holds `capacity`; infinite if it never does.

    Its stock is concave, so Newton's method cannot step past that time.
    """
    time = np.zeros(len(n))
    for _ in range(MOST_STEPS):
        k1, k2, _ = kernels(alpha, time)
        slope = n * np.exp(-alpha * time) - b * k1
        step = np.where(slope > 0, (capacity - (n * k1 - b * k2)) / slope, np.inf)
        time = time + step
        if not np.any(step > SETTLED * time):
            return time
    raise AssertionError("the time to fill did not settle")


def time_to_empty(stock, f, b, alpha):
    """How long `stock` meets a demand that starts at f, with no inflow.

    The stock that is needed for a time d is the integral of (f + b*t)*exp(alpha*t). Its logarithm
    is convex in log(d), so Newton's method on those comes down safely from a time that is too long.
    """
    without_decay = 2 * stock / (f + np.sqrt(f * f + 2 * b * stock))
    without_growth = with_decay(stock / f, alpha)
    time = np.where(stock > 0, np.fmin(without_decay, without_growth), 0)
    # The guess is exact unless both decay and growth count.
    going = np.flatnonzero((alpha * time > ROUNDING) & (b * time > ROUNDING * f) & (time < np.inf))
    for _ in range(MOST_STEPS):
        d = time[going]
        k1, k2, _ = kernels(alpha, d)
        shrunk = f[going] * k1 + b * k2  # the stock that is needed, times exp(-alpha*d)
        step = (alpha * d + np.log(shrunk / stock[going])) * shrunk / (d * (f[going] + b * d))
        time[going] = d * np.exp(-step)
        going = going[abs(step) > SETTLED]
        if not len(going):
            return time
    raise AssertionError("the time to empty did not settle")


def time_to_run_dry(stock, n, b, alpha):
    """When a store with an inflow runs dry; infinite if demand never overtakes the inflow."""
    if b == 0:
        return np.where(n < 0, time_to_empty(stock, np.maximum(-n, 0), 0, alpha), np.inf)
    overtaken = np.maximum(n, 0) / b
    then, _ = stock_and_area(stock, n, b, alpha, overtaken)
    return overtaken + time_to_empty(then, np.maximum(-n, 0), b, alpha)


class Warehouses:
    """Both warehouses, for many plans, from the time `now` at which they are still empty."""

    def __init__(self, p, now):
        self.p, self.now, self.b = p, now, p.demand_growth
        alpha, alpha_rw = p.deterioration_rate, p.rw_deterioration_rate
        self.alpha = {OW: alpha, RW: alpha if alpha_rw is None else alpha_rw}
        self.capacity = {OW: p.ow_capacity, RW: p.rw_capacity}
        self.stock = {OW: 0 * now, RW: 0 * now}
        self.area = {OW: 0 * now, RW: 0 * now}
        self.feasible = np.full(len(now), True)

    def demand(self):
        return self.p.initial_demand + self.b * self.now

    def serve(self, store, inflow, d, other_is_kept_full=False):
        """For a time d, `store` takes the inflow and serves demand, and the other one decays."""
        opening, n, alpha = self.stock[store], inflow - self.demand(), self.alpha[store]
        if self.capacity[store] is not None and np.any(inflow):
            self.feasible &= peak(opening, n, self.b, alpha, d) <= self.capacity[store] * FITS
        self.stock[store], area = stock_and_area(opening, n, self.b, alpha, d)
        self.area[store] += area

        other = RW if store == OW else OW
        decay = 0 if other_is_kept_full else self.alpha[other]
        self.area[other] += self.stock[other] * (-np.expm1(-decay * d) / decay if decay else d)
        self.stock[other] = self.stock[other] * np.exp(-decay * d)
        self.now = self.now + d

    def must_have_lasted(self, store):
        """Within a phase stock rises and then falls, so only its end can be the first below 0."""
        self.feasible &= self.stock[store] >= 0

    def produce(self, fill, overflow):
        good = self.p.production_rate - self.p.defect_rate
        self.serve(OW, good, fill)
        self.must_have_lasted(OW)
        if self.p.overflow:
            topping_up = self.alpha[OW] * self.stock[OW]
            self.serve(RW, good - topping_up, overflow, other_is_kept_full=True)
            self.must_have_lasted(RW)

    def rework(self, d):
        R = self.p.rework_rate
        if not self.p.ow_covers_rework:
            self.serve(RW, R, d)
            self.must_have_lasted(RW)
            return
        dry = time_to_run_dry(self.stock[RW], R - self.demand(), self.b, self.alpha[RW])
        self.serve(RW, R, np.minimum(dry, d))
        self.stock[RW] = np.where(dry < d, 0, self.stock[RW])
        self.serve(OW, R, np.maximum(d - dry, 0))
        self.must_have_lasted(OW)

    def empty(self, store):
        stock = np.where(self.feasible, self.stock[store], 0)
        self.serve(store, 0, time_to_empty(stock, self.demand(), self.b, self.alpha[store]))
        self.stock[store] = 0 * stock


def backlog(p, t0):
    """After waiting until t0: how long the backlog takes to clear, or NaN; and its area."""
    a, b = p.initial_demand, p.demand_growth
    waiting = a * t0 + b * t0**2 / 2
    n = p.production_rate - p.defect_rate - a - b * t0
    d = np.where(waiting > 0, 2 * waiting / (n + np.sqrt(n * n - 2 * b * waiting)), 0)
    d = np.where((n >= 0) & (d < np.inf), d, np.nan)
    return d, a * t0**2 / 2 + b * t0**3 / 6 + waiting * d - n * d**2 / 2 + b * d**3 / 6


@np.errstate(all="ignore")
def plans_on_a_grid(p, policy, waits, stocking_times):
    """The quantities of each pair of a wait and a time of production after the backlog is gone."""
    clearing, area_backlog = backlog(p, waits)
    full = np.full(len(waits), np.inf)
    if p.overflow:
        demand = p.initial_demand + p.demand_growth * (waits + clearing)
        n = p.production_rate - p.defect_rate - demand
        full = time_to_fill(p.ow_capacity, n, p.demand_growth, p.deterioration_rate)

    can_be_cleared = np.flatnonzero(np.isfinite(clearing))
    which, stocking = (each.ravel() for each in np.meshgrid(can_be_cleared, stocking_times))
    t0, run = waits[which], clearing[which] + stocking
    fill = np.minimum(stocking, full[which])
    produced, defective = p.production_rate * run, p.defect_rate * run

    stores = Warehouses(p, now=t0 + clearing[which])
    stores.produce(fill, stocking - fill)
    t1, W = stores.now, stores.stock[OW]
    stores.rework(defective / p.rework_rate)
    t2, Q = stores.now, stores.stock[RW]
    first, second = {"lifo": (RW, OW), "fifo": (OW, RW)}[policy]
    stores.empty(first)
    t3 = stores.now
    stores.empty(second)
    T = stores.now

    area_ow, area_rw = stores.area[OW], stores.area[RW]
    deteriorated = stores.alpha[OW] * area_ow + stores.alpha[RW] * area_rw
    cost = (
        p.setup_cost
        + p.production_cost * produced
        + p.rework_cost * defective
        + p.ow_holding_cost * area_ow
        + p.rw_holding_cost * area_rw
        + p.deterioration_cost * deteriorated
        + (p.backorder_cost or 0) * area_backlog[which]
    )
    return SimpleNamespace(
        feasible=stores.feasible,
        t0=t0,
        t1=t1,
        t2=t2,
        t3=t3,
        T=T,
        W=W,
        Q=Q,
        produced=produced,
        defective=defective,
        deteriorated=deteriorated,
        area_ow=area_ow,
        area_rw=area_rw,
        TRC_setup=p.setup_cost / T,
        TRC=cost / T,
    )


@np.errstate(all="ignore")
def cheapest_on_a_grid(p, policy, around, points=4000, allowed=None):
    """The least TRC. `around` is a time of the order of the production run.

    `allowed` is a function of the plans' quantities, which says which of them to consider.
    """
    waits = np.zeros(1)
    if p.backorder_cost is not None:
        P, a, b = p.production_rate, p.initial_demand, p.demand_growth
        cycle = min(around * P / a if a else np.inf, np.sqrt(2 * around * P / b) if b else np.inf)
        waits, points = np.append(0, cycle * np.geomspace(1e-4, 30, 150)), points // 8
    plans = plans_on_a_grid(p, policy, waits, around * np.geomspace(1e-4, 1e4, points))
    considered = plans.feasible & allowed(plans) if allowed else plans.feasible
    return plans.TRC[considered].min(initial=np.inf)
