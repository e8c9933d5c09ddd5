"""The differential equations, integrated numerically along a plan.

Like brute_force.py, this states the model again on purpose. It imports nothing from the source.
"""

from types import SimpleNamespace

import numpy as np
from scipy.integrate import solve_ivp

OW, RW, BACKLOG = 0, 1, 2  # each is followed three places later by its integral


def trend(p, start=0):
    """Demand as pieces, each with its end, its rate at time 0 and its slope."""
    return [(np.inf, p.initial_demand + p.demand_growth * start, p.demand_growth)]


def periods(quantities, start):
    ends = [*(np.arange(1, len(quantities)) - start), np.inf]
    return [(end, quantity, 0) for end, quantity in zip(ends, quantities, strict=True)]


def decay_rates(p):
    rw_decay = p.deterioration_rate if p.rw_deterioration_rate is None else p.rw_deterioration_rate
    return np.array([p.deterioration_rate, rw_decay, 0])


def integrate(p, plan, pieces=None, carried=(0, 0)):
    """What happens if `plan`'s t0, t1, t2, t3 and T are followed under the parameters `p`."""
    pieces = pieces or trend(p)
    decay = decay_rates(p)
    good = p.production_rate - p.defect_rate
    lot = p.production_rate * (plan.t1 - plan.t0)
    now, state, levels = 0.0, np.zeros(6), [np.zeros((3, 1))]
    state[[OW, RW]] = carried

    def run(end, store, inflow, stop_at=None, top_up=False):
        for until, a, b in pieces:
            if min(until, end) > now and stretch(
                min(until, end), store, inflow - a, b, stop_at, top_up
            ):
                return

    def stretch(end, store, net, b, stop_at, top_up):
        """Whether it stopped early."""
        nonlocal now, state
        if store == RW and stop_at == 0 and state[RW] <= 0 and net < b * now:
            return True

        def slope(t, y):
            change = -decay * y[:3]
            change[store] += net - b * t
            if top_up:
                change[RW], change[OW] = change[RW] + change[OW], 0
            return [*change, *y[:3]]

        def reached(t, y):
            return y[store] - stop_at + 1e-300 * (store == RW)  # to stay at 0 is not to run dry

        reached.terminal, reached.direction = True, -1 if store == RW else 1
        path = solve_ivp(
            slope,
            (now, end),
            state,
            "DOP853",
            events=None if stop_at is None else reached,
            dense_output=True,
            max_step=(end - now) / (4 if stop_at is None else 100),
            rtol=1e-12,
            atol=1e-14 * lot * np.repeat([1, plan.T], 3),
        )
        levels.append(path.sol(np.linspace(now, path.t[-1], 2001))[:3])
        now, state = path.t[-1], path.y[:, -1]
        return path.status == 1

    run(plan.t0, BACKLOG, 0)
    if plan.t0 > 0:
        run(plan.t1, BACKLOG, good, stop_at=0)
    run(plan.t1, OW, good, stop_at=p.ow_capacity if p.overflow and plan.overflowed > 0 else None)
    run(plan.t1, RW, good, top_up=True)
    W = state[OW]
    t_dry = np.nan
    if not p.ow_covers_rework:
        run(plan.t2, RW, p.rework_rate)
    else:
        run(plan.t2, RW, p.rework_rate, stop_at=0)
        t_dry = now if now < plan.t2 else np.nan
        run(plan.t2, OW, p.rework_rate)
    Q = state[RW]
    first, second = (RW, OW) if plan.policy == "lifo" else (OW, RW)
    run(plan.t3, first, 0)
    left_in_first = state[first]
    run(plan.T, second, 0)

    area, levels = state[3:], np.hstack(levels)
    deteriorated = decay @ area
    cost = (
        p.setup_cost
        + p.production_cost * lot
        + p.rework_cost * p.defect_rate * (plan.t1 - plan.t0)
        + p.ow_holding_cost * area[OW]
        + p.rw_holding_cost * area[RW]
        + p.deterioration_cost * deteriorated
        - (p.backorder_cost or 0) * area[BACKLOG]
    )
    return SimpleNamespace(
        TRC=cost / plan.T,
        W=W,
        Q=Q,
        t_dry=t_dry,
        deteriorated=deteriorated,
        peak_ow=levels[OW].max(),
        peak_rw=levels[RW].max(),
        max_backlog=-levels[BACKLOG].min(),
        lowest=levels[:2].min() / lot,
        left=max(abs(left_in_first), *abs(state[:3])) / lot,
        unreworked=abs(p.defect_rate * (plan.t1 - plan.t0) - p.rework_rate * (plan.t2 - plan.t1))
        / lot,
    )


def assert_true_plan(p, plan, pieces=None, carried=(0, 0)):
    path = integrate(p, plan, pieces, carried)
    assert path.left < 1e-8, "both warehouses and the backlog end empty"
    assert path.lowest > -1e-8, "no stock goes negative"
    assert path.unreworked < 1e-8
    assert path.peak_ow <= (p.ow_capacity or np.inf) * (1 + 1e-8)
    assert (
        p.rw_capacity is None or path.peak_rw <= p.rw_capacity * (1 + 1e-8) + 1e-12 * plan.produced
    )
    dry_for = np.nan_to_num([plan.t2 - path.t_dry, plan.t2 - plan.t_dry])
    assert abs(dry_for[0] - dry_for[1]) < 1e-5 * plan.T
    assert abs(path.TRC / plan.TRC - 1) < 1e-8
    for name in ("W", "Q", "deteriorated", "peak_ow", "peak_rw", "max_backlog"):
        assert abs(getattr(path, name) - getattr(plan, name)) < 1e-6 * plan.produced, name


def draw_down(p, policy, opening_stock, pieces, end):
    """What OW and RW hold of the opening stock at `end`, and what it has cost by then."""
    in_ow = min(opening_stock, p.ow_capacity) if p.overflow else opening_stock
    now, state, decay = 0, np.array([in_ow, opening_stock - in_ow, 0, 0.0]), decay_rates(p)[:2]
    order = (RW, OW) if policy == "lifo" else (OW, RW)
    stores = [store for store in order if state[store] > 0]

    def slope(t, y, store, a, b):
        change = -decay * y[:2]
        change[store] -= a + b * t
        return [*change, *y[:2]]

    def emptied(t, y, store, a, b):
        return 1 if store == stores[-1] else y[store]  # the last one serves whatever it holds

    emptied.terminal = True
    for store in stores:
        for until, a, b in pieces:
            if min(until, end) > now:
                path = solve_ivp(
                    slope,
                    (now, min(until, end)),
                    state,
                    "DOP853",
                    events=emptied,
                    args=(store, a, b),
                    rtol=1e-12,
                    atol=1e-14 * opening_stock,
                )
                now, state = path.t[-1], path.y[:, -1]
                if path.status == 1:
                    break
    assert state[:2].min() >= -1e-8 * opening_stock
    rents = np.array([p.ow_holding_cost, p.rw_holding_cost])
    return state[:2], (rents + p.deterioration_cost * decay) @ state[2:]


def assert_true_schedule(p, plan, forecast=None, opening_stock=0):
    """The opening stock, each cycle and the idle times between them meet all the demand."""

    def pieces(start):
        return trend(p, start) if forecast is None else periods(forecast, start)

    def demand(start, end):
        if forecast is None:
            if p.demand_growth < 0:
                end = min(end, p.initial_demand / -p.demand_growth)
            return (end - start) * (p.initial_demand + p.demand_growth * (start + end) / 2)
        cumulative = np.interp(
            [start, end], np.arange(len(forecast) + 1), np.cumsum([0, *forecast])
        )
        return cumulative[1] - cumulative[0]

    cycles = plan.schedule.to_dict("records")
    now = [*plan.schedule.start, plan.horizon][0] if opening_stock else 0
    stock, cost = draw_down(p, plan.policy, opening_stock, pieces(0), now)
    assert abs(cost - plan.opening_cost) <= 1e-9 * plan.total_cost
    for row in cycles:
        assert row["start"] >= now
        assert demand(now, row["start"]) == 0, "the plant is idle only where there is no demand"
        assert abs(row["end"] - row["start"] - row["T"]) < 1e-9 * row["T"]
        cycle = SimpleNamespace(**row, policy=plan.policy, TRC=row["cost"] / row["T"])
        assert_true_plan(p, cycle, pieces(row["start"]), stock)
        now, stock, cost = row["end"], (0, 0), cost + row["cost"]
    assert abs(demand(now, plan.horizon)) <= 1e-12 * demand(0, now)
    assert abs(cost - plan.total_cost) <= 1e-9 * cost
