"""Policies are compared by the objective in use."""

import pyomo.environ as pyo
import pytest
from pytest import approx

from pyomo_models import PAPER_EXAMPLE, sensitivity, solve_batch
from samples import HEADER, NUMBERS

CHEAP_RW = PAPER_EXAMPLE.replace(h2=1)


def risk(m, row):
    m.TRC.deactivate()
    m.with_risk = pyo.Objective(expr=m.TRC + 3 * m.area_rw / m.T)


def profit(m, row):
    m.TRC.deactivate()
    m.profit = pyo.Objective(expr=1000 - m.TRC - 3 * m.area_rw / m.T, sense=pyo.maximize)


@pytest.mark.parametrize(
    ("extend", "values"), [(risk, [3054.11, 3125.62]), (profit, [-2054.11, -2125.62])]
)
def test_the_better_objective_wins_though_it_costs_more(extend, values):
    results = solve_batch(CHEAP_RW, extend=extend)
    assert results.objective_value.round(2).tolist() == values
    assert results.cheapest.tolist() == [True, False]
    assert results.TRC[0] > results.TRC[1]


def test_the_objective_is_TRC_unless_replaced():
    for extend in (None, lambda m, row: m.T <= 0.75):
        results = solve_batch(PAPER_EXAMPLE, extend=extend)
        assert results.objective_value.tolist() == results.TRC.tolist()


@pytest.mark.parametrize("extend", [risk, profit])
def test_a_break_even_is_that_of_the_objective(extend):
    assert sensitivity(CHEAP_RW, "h1", [4], extend=extend).break_even[0] == approx(4, rel=1e-5)


def test_the_terminal_and_the_report_go_by_the_objective(cli, write):
    extend = "--extend", f"{__file__}:risk"
    one = cli("solve", "--example", "--set", "h2=1", *extend).text
    assert "Use LIFO, emptying the rented warehouse first: your objective is 3,054.11, " in one
    source = write(f"{HEADER}\n" + f"a,{NUMBERS}\n" * 2)
    many = cli("solve", source, "--set", "h2=1", *extend).text
    assert "LIFO is better in 2." in many
    assert "a LIFO 3,054.11 2.29%" in many
    cli("report", "--example", "--set", "h2=1", *extend, "-o", page := write("", "r.html"))
    assert "against 3,125.62 with FIFO" in page.read_text(encoding="utf-8")


def test_an_older_results_file_keeps_a_column_of_the_users_with_a_newer_name(write):
    older = (
        solve_batch(PAPER_EXAMPLE).drop(columns="objective_value").assign(objective_value="mine")
    )
    with pytest.warns(UserWarning, match="passed through as 'input_objective_value'"):
        assert solve_batch(older).input_objective_value.tolist() == ["mine"] * 2
