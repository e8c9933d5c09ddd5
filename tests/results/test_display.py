"""How a Solution and a JointSolution look in a terminal and in a notebook."""

import re

import pytest

from pyomo_models import PAPER_EXAMPLE, JointSolution, Solution, Status, solve


@pytest.fixture(scope="module")
def plan():
    return solve(PAPER_EXAMPLE.replace(ow_capacity=400))


def printed_cells(result):
    _, _, tables = repr(result).partition("\n\n")
    return [re.split(r" {2,}", line.strip()) for line in tables.splitlines() if line]


def notebook_cells(result):
    rows = re.findall(r"<tr>(.*?)</tr>", result._repr_html_())
    cells = (re.findall(r"<t[dh] [^>]*>(.*?)</t", row) for row in rows)
    return [[cell.strip() for cell in row if cell] for row in cells]


def test_a_solution_has_its_status_and_limits_above_one_table(plan):
    assert repr(plan).startswith("LIFO: optimal. OW's capacity binds.")
    assert plan._repr_html_().startswith("<p><b>LIFO: optimal.</b> OW&#x27;s capacity binds.")
    assert ["Cost per unit of time (TRC)", "3,076.44"] in printed_cells(plan)
    assert printed_cells(plan) == notebook_cells(plan)


def test_a_joint_solution_shows_its_first_cycles_and_its_shadow_prices(plan):
    found = JointSolution(
        status=Status.OPTIMAL,
        objective_value=50,
        optimum="local",
        cycles={f"item[{k}]": plan for k in range(15)},
        shadow_prices={"space": -2.5},
    )
    assert repr(found).startswith("Optimal. The objective is 50.00. This optimum is local")
    cells = printed_cells(found)
    assert cells[12][:3] == ["item[11]", "LIFO", "3,076.44"]
    assert cells[13:] == [
        ["... and 3 more"],
        ["Binding constraint", "Shadow price"],
        ["space", "-2.5000"],
    ]
    assert cells == notebook_cells(found)


def test_without_a_plan_there_is_no_table_and_the_message_stays_text():
    failed = {"status": Status.FAILED, "message": "T < 1"}
    for result, heading in (
        (Solution(policy="lifo", **failed), "LIFO: failed."),
        (JointSolution(**failed), "Failed."),
    ):
        assert repr(result) == f"{heading} T < 1"
        assert result._repr_html_() == f"<p><b>{heading}</b> T &lt; 1</p>"
