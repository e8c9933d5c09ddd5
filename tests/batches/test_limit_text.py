import math

import pandas as pd
import pyomo.environ as pyo
import pytest
from pytest import approx

from pyomo_models import PAPER_EXAMPLE, sensitivity, solve, solve_batch
from samples import HEADER, NUMBERS


def with_column(write, header, *cells):
    return write(f"{HEADER},{header}\n" + "".join(f"row,{NUMBERS},{cell}\n" for cell in cells))


def test_an_empty_cell_turns_a_limit_off_and_a_bad_one_costs_its_row(write):
    source = with_column(write, "max lot", 600, "", "n/a", "lots", 400, '"1,500"', "inf")
    results = solve_batch(source, "lifo", limits=["500 <= produced <= `max lot`"])
    assert results.status.tolist() == [
        *["optimal"] * 3,
        "invalid",
        "infeasible",
        "optimal",
        "invalid",
    ]
    assert results.produced[:3].round(2).tolist() == [600, 766.82, 766.82]
    assert results.binding[:2].tolist() == ["500 <= produced <= `max lot`", ""]
    assert results.cost_of_limits[1] == 0
    assert "Column 'max lot', which a limit reads, is 'lots'" in results.message[3]


def test_a_limit_that_is_off_may_be_undefined(write):
    results = solve_batch(with_column(write, "k", 0.5, ""), "lifo", limits="(T - 2*k)**0.5 >= 0.5")
    assert results["T"].tolist() == approx([1.25, 1.1353898])


def test_cells_are_read_like_the_files_other_numbers(write):
    source = write(
        f"{HEADER},waste\nrow,{NUMBERS},1%\nrow,{NUMBERS},0.01\n".replace(",", ";").replace(
            ".", ","
        )
    )
    assert solve_batch(
        source, "lifo", limits="deteriorated <= waste*produced"
    ).TRC.tolist() == approx([3351.571598] * 2)


@pytest.mark.parametrize(
    ("text", "bound"),
    [
        ("T <= {}", 0.75),
        ("{} >= T", 0.75),
        ("{} <= produced", 1000),
        ("produced == {}", 600),
        ("W - Q < {}", 300),
        ("-T >= {}", -0.75),
    ],
)
def test_a_shadow_price_goes_by_the_limits_text_and_is_the_slope_of_its_bound(text, bound):
    plan, step = solve(PAPER_EXAMPLE, limits=[text.format(bound)]), 1e-6 * bound
    slope = (solve(PAPER_EXAMPLE, limits=[text.format(bound + step)]).TRC - plan.TRC) / step
    assert plan.shadow_prices == {text.format(bound): approx(slope, rel=1e-4)}


def test_parameters_by_name_and_symbol_and_as_a_sensitivity_varies_them():
    assert solve(PAPER_EXAMPLE, limits="produced <= initial_demand + 0*c_P").produced == approx(550)
    assert solve(PAPER_EXAMPLE, limits=["W <= ow_capacity/2", "t0 <= 1"]).cost_of_limits == 0
    table = sensitivity(PAPER_EXAMPLE, "a", [0.2], "lifo", limits=["produced <= a"])
    assert table.produced.tolist() == approx([550, 660])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("T <= shelf_lief", "did you mean shelf_life?"),
        ("Produced >= 1", "did you mean produced?"),
        ("T <= min lot", "backticks"),
        ("T <= `min lto`", "did you mean `min lot`?"),
        ("T = 1", "write =="),
        ("T^2 <= 1", "write **"),
        ("deteriorated <= 2% * produced", "as a fraction"),
        ("produced <= 1,000", "without separators"),
        ("T <= 1 and W <= 2", "by itself"),
        ("T", "must compare"),
        ("T != 1", "must compare"),
        ("", "not a comparison"),
        ("T <= 1 # or so", "by itself"),
        ("peak_rw <= 5", "rw_capacity"),
        ("T <= open('ran', 'w')", "only names, numbers"),
        ("T.real <= 1", "only names, numbers"),
        ("T <= 1e999", "too large"),
        ("(" * 240 + "T" + ")" * 240 + "<= 1", "not a comparison"),
    ],
    ids=lambda each: each[:20],
)
def test_a_mistake_is_refused_before_solving(cli, write, tmp_path, text, words):
    ran = cli("solve", with_column(write, "shelf_life,min lot", "1,2"), "--limit", text)
    assert (ran.code, ran.out, words in ran.err) == (2, "", True), ran.err
    assert not (tmp_path / "ran").exists()


def test_what_a_lot_costs_is_said_in_words(cli, write):
    limit = "--limit", "produced == 1000"
    words = "Your limits cost 47.73 per unit of time (1.6%): without them, the best plan costs "
    text = cli("solve", "--example", *limit).text
    assert ("3,095.12" in text, words in text) == (True, True)
    cli("report", "--example", *limit, "--limit", "T<9", "-o", page := write("", "r.html"))
    assert words in page.read_text(encoding="utf-8")


def test_limits_come_on_top_of_extend():
    def rented(m, row):
        if m.policy == "fifo":
            m.space = pyo.Var()
            m.limits = pyo.Constraint(expr=m.W <= m.space)

    results = solve_batch(PAPER_EXAMPLE, limits=["T <= 0.75"], extend=rented)
    assert results.TRC.round(4).tolist() == [3210.8410, 3230.6402]
    assert results.optimum.tolist() == ["global", "local"]
    assert all(each.endswith("T <= 0.75") for each in results.binding)


def test_no_rows_changes_reach_another_and_a_kept_model_gets_its_plan():
    kept = []

    def meddle(m, row):
        kept.append(m)
        assert (m.T.value, m.T.ub, m.setup_cost(), row.note) == (
            approx(1.1353898),
            None,
            1000,
            "as given",
        )
        row["note"] = "changed"
        if row.scenario == "1":
            m.setup_cost, m.TRC_rework = 2000, 0
            m.T.setub(0.75)
            m.t3_before_T.deactivate()
        if row.scenario == "2":
            m.T.fix(0.8 * m.T.value)

    results = solve_batch(
        pd.DataFrame([dict(PAPER_EXAMPLE)] * 3).assign(note="as given"), "lifo", extend=meddle
    )
    assert results["T"].tolist() == approx([0.75, 0.8 * 1.1353898, 1.1353898])
    assert [m.T.value for m in kept] == approx(results["T"].tolist())
    assert results.cost_of_limits.tolist() == approx((results.TRC - results.TRC[2]).tolist())
    assert math.isclose(kept[1].t1.value, results.t1[1])
