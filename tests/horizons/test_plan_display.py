"""A horizon plan as `print` and a notebook show it."""

import re

from pyomo_models import PAPER_EXAMPLE, plan_horizon


def test_print_gives_the_cost_and_a_row_for_each_cycle():
    plan = plan_horizon(PAPER_EXAMPLE, 2)
    heading, table, note = str(plan).split("\n\n")
    assert heading.startswith("LIFO, optimal. It costs 6,686.10 in total. Cover 0 to 2 in 2 cycles")
    headers, *rows = (re.split(" {2,}", line.strip()) for line in table.splitlines())
    assert headers == ["Cycle", "Start", "Produce from", "until", "End", "Lot size", "Cost"]
    assert [row[-1] for row in rows] == [f"{cost:,.2f}" for cost in plan.schedule.cost]
    assert note.startswith("Times are in")
    assert repr(plan).startswith("HorizonPlan(policy='lifo', horizon=2")


def test_a_notebook_shows_the_same_cells_as_print():
    plan = plan_horizon(PAPER_EXAMPLE, forecast={"2028-01": 500, "2028-02": 600})
    _, table = str(plan).split("\n\n")
    cells = re.findall("<t[hd][^>]*>(.*?)</t", plan._repr_html_())
    assert cells == re.split(r"\s{2,}", table.strip())
    assert "2028-01-01" in table


def test_a_plan_without_cycles_prints_the_reason_and_no_table():
    infeasible = plan_horizon(PAPER_EXAMPLE, forecast=[90_000])
    assert str(infeasible) == f"LIFO, infeasible. {infeasible.message}"
    covered = plan_horizon(PAPER_EXAMPLE, forecast=[100], opening_stock=500)
    assert "Nothing needs to be made" in str(covered)
    assert "\n" not in str(covered)
    assert "<table>" not in covered._repr_html_()
