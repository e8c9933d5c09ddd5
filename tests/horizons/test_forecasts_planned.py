import itertools
import json
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from pytest import approx

from integration import assert_true_schedule
from pyomo_models import (
    PAPER_EXAMPLE,
    Parameters,
    build_model,
    plan_batch,
    plan_horizon,
    plot_horizon_stock,
    solve,
    solve_batch,
    stock_curves,
)
from random_forecasts import draw
from samples import ALL_OPTIONS, ROOT

CASES = json.loads((ROOT / "tests" / "cases" / "forecasts.json").read_text())
PLANT, SEASON = Parameters(**CASES[0]["parameters"], a=1, b=0), CASES[0]["demand"]
OPTIONS = [
    {},
    {"ow_capacity": 200},
    {"ow_capacity": 200, "overflow": True, "alpha_rw": 0.1},
    {"c_B": 1},
    {"R": 200, "ow_covers_rework": True},
    {"rw_capacity": 15},
]


@pytest.mark.parametrize("policy", ["lifo", "fifo"])
@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_reference_forecasts(case, policy):
    longest = case["longest_cycle"]
    plan = plan_horizon(
        case["parameters"],
        policy=policy,
        forecast=case["demand"],
        whole_periods=case["whole_periods"],
        limits=[f"T <= {longest}"] if longest else [],
    )
    if case[policy] == "infeasible":
        assert (plan.status, plan.message[:8]) == ("infeasible", "Period 7")
        assert "good output of 170" in plan.message
        return
    assert plan.total_cost <= case[policy]["total_cost"] * (1 + 1e-6)
    assert plan.optimum == ("global" if case["whole_periods"] else "local")
    assert plan.schedule["T"].max() <= (longest or np.inf) * (1 + 1e-8)
    assert_true_schedule(Parameters(**case["parameters"], a=1, b=0), plan, case["demand"])


@pytest.mark.parametrize("options", OPTIONS, ids=str)
def test_every_option_with_zeros_a_spike_and_an_opening_stock(options):
    forecast, p = [100, 150, 0, 0, 180, 950, 120, 60, 0], PLANT.replace(**{"R": 1000} | options)
    plan = plan_horizon(p, policy="fifo", forecast=forecast, opening_stock=130)
    assert plan.status == "optimal"
    assert_true_schedule(p, plan, forecast, 130)


@pytest.mark.parametrize("options", OPTIONS, ids=str)
def test_a_flat_forecast_gives_the_plan_of_flat_demand(options):
    p = PLANT.replace(a=220, **options)
    flat, trend = plan_horizon(p, forecast=[220] * 9), plan_horizon(p, 9)
    assert (flat.cycles, flat.total_cost) == (trend.cycles, approx(trend.total_cost, rel=1e-9))
    single = solve(p, limits=f"T == {9 / flat.cycles!r}")
    assert flat.total_cost == approx(9 * single.TRC, rel=1e-8)


def test_a_staircase_converges_to_its_line():
    def error(steps):
        slow = {name: getattr(PAPER_EXAMPLE, name) / steps for name in PER_TIME}
        stairs = (550 + 200 * (np.arange(2 * steps) + 0.5) / steps) / steps
        return abs(
            plan_horizon(PAPER_EXAMPLE.replace(**slow), forecast=stairs).total_cost - 6686.098
        )

    assert error(64) < 0.01 < error(2)


PER_TIME = (
    *("production_rate", "rework_rate", "defect_rate", "deterioration_rate"),
    *("ow_holding_cost", "rw_holding_cost"),
)


def test_falling_demand():
    falling = PAPER_EXAMPLE.replace(b=-100)
    plan = plan_horizon(falling, 5)
    assert (plan.cycles, round(plan.total_cost, 2)) == (2, 7963.39)
    assert_true_schedule(falling, plan)
    beyond = plan_horizon(falling, 9)
    assert beyond.message == "Demand ends at time 5.5, and so does the plan."
    assert beyond.total_cost == approx(plan_horizon(falling).total_cost)
    for refusal in (solve(falling), next(solve_batch(falling).itertuples())):
        assert (refusal.status, "Use `plan`" in refusal.message) == ("invalid", True)
    with pytest.raises(ValueError, match="single cycle"):
        build_model(falling)


@pytest.mark.parametrize("p", [ALL_OPTIONS, PAPER_EXAMPLE.replace(R=400, ow_covers_rework=True)])
def test_falling_demand_with_options(p):
    plan = plan_horizon(falling := p.replace(b=-120), policy="fifo")
    assert plan.status == "optimal"
    assert_true_schedule(falling, plan)


def test_an_opening_stock_is_used_up_first():
    plan = plan_horizon(PLANT.replace(alpha=0), forecast=SEASON, opening_stock=175)
    assert (plan.schedule.start[0], plan.opening_cost) == approx((1.5, 0.4 * (115 + 13.75)))
    whole = plan_horizon(PLANT, forecast=SEASON, opening_stock=175, whole_periods=True)
    assert (whole.schedule.start[0], (whole.schedule.start % 1).max()) == (1, 0)
    assert_true_schedule(PLANT, whole, SEASON, 175)
    plenty = plan_horizon(PLANT, 2, forecast=SEASON, opening_stock=500)
    assert (plenty.status, plenty.cycles, plenty.total_cost) == ("optimal", 0, plenty.opening_cost)
    crammed = plan_horizon(PLANT.replace(ow_capacity=99), forecast=SEASON, opening_stock=100)
    assert (crammed.status, "exceeds the ow_capacity" in crammed.message) == ("infeasible", True)


@pytest.mark.parametrize("options", [{"S": 9000}, {"S": 4000, "c_B": 0.3}, {"P": 300, "x": 9}])
def test_the_bound_on_long_cycles_loses_no_plan(options):
    """No bound holds for an objective of the user's own, so there every cycle is priced."""

    def doubled(model, row):
        model.TRC.expr = 2 * model.TRC.expr

    def plan(**more):
        p = PLANT.replace(**options)
        return plan_horizon(p, forecast=SEASON * 3, whole_periods=True, **more)

    assert 2 * plan().total_cost == approx(plan(extend=doubled).objective_value, rel=1e-12)


def test_whole_periods_match_every_schedule_tried_in_turn():
    demand, p = SEASON[:5], PLANT.replace(S=150)

    def cost(start, end):
        return plan_horizon(
            p, forecast=demand[start:end], limits=f"T >= {end - start}", whole_periods=True
        ).total_cost

    costs = {pair: cost(*pair) for pair in itertools.combinations(range(6), 2)}
    schedules = ([0, *cuts, 5] for n in range(5) for cuts in itertools.combinations(range(1, 5), n))
    best = min(sum(map(costs.get, itertools.pairwise(each))) for each in schedules)
    assert plan_horizon(p, forecast=demand, whole_periods=True).total_cost == approx(best)


@pytest.mark.parametrize(
    ("limit", "cycles"),
    [
        ("produced >= 1100", 2),
        ("T <= 0.5", 24),
        ("T == 2.4", 5),
        ("deteriorated <= 0.01 * produced", 10),
    ],
)
def test_a_limit_shapes_the_number_of_cycles(limit, cycles):
    plan = plan_horizon(PLANT, forecast=SEASON, limits=limit)
    assert (plan.status, plan.cycles) == ("optimal", cycles)
    left, _, right = limit.split(" ", 2)
    room = plan.schedule.eval(f"({right}) / {left}") - 1
    assert (room * (-1 if ">" in limit else 1) > -1e-8).all()
    assert_true_schedule(PLANT, plan, SEASON)


def test_a_limit_that_cannot_be_met_is_named():
    plan = plan_horizon(PLANT, forecast=SEASON, limits="produced >= 5000")
    assert (plan.status, plan.message.endswith("meets produced >= 5000.")) == ("infeasible", True)


def shelf_life(model, row):
    model.fresh = pyo.Constraint(expr=model.T <= 2.5)


def with_a_variable(model, row):
    model.age = pyo.Var(bounds=(0, 2.5))
    model.fresh = pyo.Constraint(expr=model.T <= model.age)


def trucks(model, row):
    model.trucks = pyo.Var(domain=pyo.NonNegativeIntegers, initialize=3)
    model.loaded = pyo.Constraint(expr=model.produced <= 250 * model.trucks)
    model.TRC.expr += 20 * model.trucks / model.T


def taxed(model, row):
    model.TRC.expr += 30 * model.deteriorated / model.T


def test_extend_holds_for_every_cycle():
    def plan(extend):
        return plan_horizon(PLANT, forecast=SEASON, extend=extend)

    assert plan(shelf_life).total_cost == approx(8235.2527)
    assert plan(shelf_life).schedule.binding[0] == "fresh"
    own = plan(with_a_variable)
    assert (own.cycles, own.schedule["T"].max()) == (5, approx(2.5))
    dearer = plan_horizon(PLANT.replace(c_D=32.5), forecast=SEASON)
    assert plan(taxed).objective_value == approx(dearer.total_cost)
    whole = plan(trucks)
    loads = np.ceil(whole.schedule.produced / 250 - 1e-6).sum()
    assert whole.objective_value == approx(whole.total_cost + 20 * loads)
    assert "ZeroDivisionError" in plan(lambda model, row: 1 / 0).message


def test_products_in_parallel_with_their_own_stock_and_limits():
    plants = pd.DataFrame([CASES[0]["parameters"]] * 2, index=["tea", "oats"]).assign(
        opening_stock=[None, 50], life=[2.5, None]
    )
    demand = pd.DataFrame({"oats": SEASON[::-1], "tea": SEASON})

    def table(**where):
        return plan_batch(plants, policy="lifo", forecast=demand, limits="T <= life", **where)

    with ThreadPoolExecutor(2) as executor:
        pd.testing.assert_frame_equal(found := table(jobs=2), table(executor=executor))
    first = found.groupby("scenario").first()
    assert (first.total_cost.tea, first.start.oats) == approx((8235.2527, 0.33223), rel=1e-4)


def test_a_plan_shows_itself():
    labels = [f"<b>$x_{i}$" for i in range(12)]
    plan = pickle.loads(
        pickle.dumps(plan_horizon(PLANT, forecast=pd.Series(SEASON, labels), opening_stock=99))
    )
    assert "&lt;b&gt;$x_0$ to " in plan._repr_html_()
    curves = stock_curves(plan, points=400)
    assert (curves.ow[0], curves.time.iloc[-1]) == approx((99, 12))
    assert curves.groupby("cycle").ow.max()[1:].tolist() == approx(plan.schedule.peak_ow.tolist())
    _, below = plot_horizon_stock(plan).axes
    assert below.get_xticklabels()[0].get_text() == labels[0]


def test_the_commands(cli, write):
    files = ROOT / "data" / "ice_cream.csv", "--forecast", ROOT / "data" / "forecast.csv"
    monthly = cli("plan", *files, "-o", "months.csv")
    assert (monthly.code, "Cover 2027-01 to 2027-12" in monthly.text) == (0, True)
    assert (
        "a period lasts 30.4167" in cli("plan", *files, "--time-unit", "day", "-o", "days.csv").err
    )
    part = cli("plan", *files, "--time-unit", "week", "--horizon", 3)
    assert "Cover 3 weeks from the start of period 2027-01 in" in part.text
    months, days = pd.read_csv("months.csv"), pd.read_csv("days.csv")
    assert days.total_cost.tolist() == approx(months.total_cost.tolist())
    assert days.start_period.tolist() == months.start_period.tolist()
    assert cli("report", *files, "--whole-periods", "-o", page := write("", "r.html")).code == 0
    assert "Stock under the LIFO plan" in page.read_text(encoding="utf-8")
    for arguments, words in [
        ([*files, "--horizon", "13"], "forecast ends at 12"),
        ([*files, "--opening-stock", "-1"], "opening_stock is -1"),
        ([*files, "--set", "a=5"], "cannot be set"),
        (["--example"], "Give a horizon or a forecast"),
    ]:
        ran = cli("plan", *arguments)
        assert (ran.code, words in ran.err) == (2, True)


def test_a_spike_may_need_far_shorter_cycles_than_the_rest():
    p, forecast = PLANT.replace(P=1e6, R=1e6, ow_capacity=300), [100] * 20 + [9000] + [100] * 20
    plan = plan_horizon(p, forecast=forecast)
    assert plan.schedule.start.between(20, 21).sum() >= 29
    assert_true_schedule(p, plan, forecast)


def test_a_binding_limit_costs_no_cycle_more_than_it_must():
    plan = plan_horizon(PLANT.replace(S=1e5), forecast=SEASON * 3, limits="T <= 1.2001")
    assert plan.cycles == 30


def test_a_peak_far_above_output_is_built_long_ahead():
    p, forecast = PLANT.replace(P=250, x=10), [100] * 30 + [900, 900] + [100] * 4
    plan = plan_horizon(p, forecast=forecast)
    assert plan.schedule["T"].max() > 10
    assert_true_schedule(p, plan, forecast)


@pytest.mark.parametrize("whole", [False, True])
@pytest.mark.parametrize(
    "forecast",
    [
        [0, 0, 400, 280, 330, 0, 0, 320, 240, 0, 150],
        [70, 90, 120, 800, 150, 180, 0, 600, 90, 90, 90, 60],
    ],
)
def test_a_backlog_through_a_peak_above_output(forecast, whole):
    p = PLANT.replace(P=260, x=5, c_B=0.1)
    plan = plan_horizon(p, forecast=forecast, whole_periods=whole)
    assert plan.status == "optimal"
    assert_true_schedule(p, plan, forecast)


def test_ow_may_all_but_fill_before_a_peak_that_an_overflow_could_not_bridge():
    forecast = [0] * 6 + [9023, 6177, 7407, 0, 0, 7029, 5411, 0, 3385, 0, 2992]
    p = PLANT.replace(
        P=3488,
        R=5792,
        x=36,
        alpha=0.06,
        S=9000,
        ow_capacity=5341,
        overflow=True,
        c_B=0.4,
        ow_covers_rework=True,
    )
    plan = plan_horizon(p, policy="fifo", forecast=forecast)
    assert plan.status == "optimal"
    assert_true_schedule(p, plan, forecast)


def test_a_cycle_may_start_early_in_a_time_without_demand():
    forecast = [
        319,
        282,
        585,
        0,
        862,
        953,
        1297,
        1100,
        1100,
        1638,
        0,
        1023,
        756,
        456,
        373,
        2721,
        409,
    ]
    p = PLANT.replace(P=1289, R=8378, x=131, alpha=0.0056, ow_capacity=214, overflow=True)
    plan = plan_horizon(p, forecast=forecast)
    assert plan.status == "optimal"
    assert_true_schedule(p, plan, forecast)


@pytest.mark.parametrize(
    "seed",
    [
        pytest.param(525, id="times without demand that have no effect on the cost"),
        pytest.param(568, id="a surplus during the cover into an OW that has overflowed"),
    ],
)
def test_hard_draws(seed):
    problem = draw(seed)
    plan = plan_horizon(**problem)
    assert plan.status == "optimal"
    assert_true_schedule(problem["parameters"], plan, problem["forecast"])


@pytest.mark.parametrize("whole", [False, True])
@pytest.mark.parametrize("limit", ["T >= 2", "T == 2"])
def test_idle_time_counts_towards_a_cycle_that_must_be_long(limit, whole):
    forecast = [100, 0, 600, 500]
    plan = plan_horizon(PAPER_EXAMPLE, forecast=forecast, limits=limit, whole_periods=whole)
    assert (plan.total_cost, list(plan.schedule.end)) == (approx(6470.8459), approx([2, 4]))
    assert_true_schedule(PAPER_EXAMPLE, plan, forecast)


@pytest.mark.parametrize("more", [{"limits": "T <= 3"}, {"parameters": PLANT.replace(c_B=50)}])
def test_otherwise_a_cycle_ends_where_demand_stops(more):
    plan = plan_horizon(**{"parameters": PLANT} | more, forecast=[200, 0, 0, 0, 0, 200, 0])
    assert list(plan.schedule.end) == approx([1, 6])


@pytest.mark.parametrize("forecast", [[300, 450, 0, 0, 500], [300, 450, 900]])
def test_the_grid_sees_what_the_bounds_of_own_variables_imply(forecast):
    def with_slack(model, row):
        model.slack = pyo.Var(bounds=(0, 0.1))
        model.fresh = pyo.Constraint(expr=model.T <= 0.5 + model.slack)

    p = PAPER_EXAMPLE.replace(S=20000)
    own, limited = (
        plan_horizon(p, forecast=forecast, **each)
        for each in ({"extend": with_slack}, {"limits": "T <= 0.6"})
    )
    assert own.total_cost == approx(limited.total_cost)


def in_pallets(model, row):
    model.pallets = pyo.Var(within=pyo.PositiveIntegers)
    model.whole = pyo.Constraint(expr=model.produced == 100 * model.pallets)


def test_whole_pallets_in_a_cycle_that_has_no_choice():
    plan = plan_horizon(PAPER_EXAMPLE.replace(alpha=0), forecast=[300, 500], extend=in_pallets)
    assert (plan.status, list(plan.schedule.produced)) == ("optimal", approx([800]))


def test_a_horizon_plan_out_of_time_is_rounded_and_only_feasible():
    plan = plan_horizon(PLANT, forecast=SEASON * 2, extend=trucks, options={"time_limit": 1e-3})
    assert (plan.status, "ran out of time" in plan.message) == ("feasible", True)
    paid_for = (plan.objective_value - plan.total_cost) / 20
    assert paid_for == approx(round(paid_for))
    assert paid_for > np.ceil(plan.schedule.produced / 250 - 1e-6).sum() - 0.5
    assert_true_schedule(PLANT, plan, SEASON * 2)


def test_an_integer_without_a_whole_value_leaves_no_plan():
    def between_two_numbers(model, row):
        trucks(model, row)
        model.trucks.bounds = 3.2, 3.8

    plan = plan_horizon(PLANT, forecast=SEASON, extend=between_two_numbers)
    assert (plan.status, "bounds of trucks, 3.2 and 3.8" in plan.message) == ("infeasible", True)


def test_an_opening_stock_that_cannot_delay_the_first_cycle_is_named():
    plan = plan_horizon(PAPER_EXAMPLE.replace(R=5000), forecast=[300, 300, 3500], opening_stock=650)
    assert plan.status == "optimal"
    assert "No plan was found that waits until time 2.00668" in plan.message


def test_own_variables_may_stand_beside_any_function():
    def with_an_arcsine(model, row):
        model.slack = pyo.Var(bounds=(0, 0.1))
        model.fresh = pyo.Constraint(expr=pyo.asin(model.T / 10) <= 0.5 + model.slack)

    plan = plan_horizon(PAPER_EXAMPLE, 2, extend=with_an_arcsine)
    assert plan.total_cost == approx(6686.098)
