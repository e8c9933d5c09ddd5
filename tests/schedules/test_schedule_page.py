"""What a schedule's page shows of a plant's week: runs, changes, and what gives way."""

import html
import re

import pandas as pd
import pytest
from pytest import approx

from pyomo_models import plan_schedule, simulate
from pyomo_models.report import schedule_page
from pyomo_models.report.schedule_charts import plot_band, plot_stock
from pyomo_models.report.time_line import plot_time_lines
from pyomo_models.schedules.results.changes import changes_sentence
from pyomo_models.schedules.results.runs import run_warnings, runs_table
from pyomo_models.schedules.results.sequencing import sequence_runs

PLAIN = {"P": 1000, "R": 1000, "x": 0, "alpha": 0, "c_P": 0, "c_R": 0, "c_D": 0}
PLAIN |= {"h1": 1, "h2": 3, "S": 1, "scenario": "milk"}
WEEKS = ["2027-W01", "2027-W02", "2027-W03"]
ODD = "_$a^$ <b>"


def weekly(*demand):
    return dict(zip(WEEKS, demand, strict=True))


def page_of(schedule, warnings=()):
    return schedule_page.render_schedule(schedule, None, [], warnings)


def rows_of(page):
    rows = re.findall(r"<tr>(.*?)</tr>", page)
    return [list(map(html.unescape, re.findall(r"<t[dh][^>]*>(.*?)</t", row))) for row in rows]


def time_lines(schedule):
    [solved] = schedule.playbooks
    return [each.axes[0] for each in plot_time_lines(solved, "line", sequence_runs(solved))]


def spans(ax, label):
    [boxes] = [each for each in ax.collections if each.get_label() == label]
    return [x for path in boxes.get_paths() for x in path.get_extents().intervalx]


def test_the_time_line_marks_setups_shortages_and_closed_periods():
    product = PLAIN | {"setup_time": 0.1, "opening_stock": 50}
    [ax] = time_lines(plan_schedule(product, weekly(250, 0, 300), closed="2027-W02"))
    assert spans(ax, "Setup") == approx([0, 0.1, 2, 2.1])
    assert spans(ax, "Making") == approx([0.1, 0.3])
    assert spans(ax, "Making, after a shortage") == approx([2.1, 2.4])
    assert spans(ax, "Closed") == approx([1, 2])


def test_a_long_horizon_is_drawn_in_parts():
    axes = time_lines(plan_schedule(PLAIN, [100] * 27))
    assert [ax.get_xticklabels()[0].get_text() for ax in axes] == ["1", "10", "19"]
    assert spans(axes[2], "Making") == approx([x for k in range(9) for x in (k, k + 0.1)])


def test_each_line_has_its_run_list_and_names_stay_text():
    products = [PLAIN | {"scenario": ODD, "line": ODD, "setup_time": 0.25}, PLAIN | {"line": "B"}]
    schedule = plan_schedule(products, {ODD: weekly(250, 0, 0), "milk": weekly(0, 500, 0)})
    [warning] = run_warnings(schedule.playbooks)
    page = page_of(schedule, [warning])
    rows = rows_of(page)
    assert ["2027-W01", ODD, "Mon 2027-01-04 00:00", "Thu 2027-01-07 12:00", "250", "62.5"] in rows
    assert ["2027-W02", "milk", "Mon 2027-01-11 00:00", "Thu 2027-01-14 12:00", "500"] in rows
    assert html.unescape(page).count(warning) == 1
    assert "<b>" not in page and f">Runs on {html.escape(ODD)}</text>" in page
    assert "What changed" not in page and "What gives way" not in page


def test_the_changes_are_shown():
    previous = plan_schedule(PLAIN, weekly(100, 100, 100))
    schedule = plan_schedule(PLAIN, weekly(100, 0, 170), previous=previous)
    _, _, section = html.unescape(page_of(schedule)).partition("<h2>What changed</h2>")
    section, _, _ = section.partition("<h2>")
    assert changes_sentence(schedule.playbooks) in section and "170" in section


def test_what_gives_way_comes_first():
    product = PLAIN | {"safety_stock": 30}
    schedule = plan_schedule(product, weekly(1200, 100, 100), best_effort=True)
    page = page_of(schedule)
    top, _, _ = page.partition("<h2>What to make</h2>")
    assert schedule.status == "short" and html.unescape(page).count(schedule.message) == 1
    assert f'role="alert">{schedule.message}<' in html.unescape(top)
    assert rows_of(top)[1:] == [["milk", "2027-W01", "1,200", "200", "30"]]
    ax = plot_stock(schedule.table, schedule.playbooks[0].plant.products["milk"]).axes[0]
    assert [bar.get_height() for bar in ax.containers[0]] == approx([-200, 0, 0])


def with_stock(*batches, **columns):
    stock = pd.DataFrame([{"product": "milk"} | each for each in batches])
    return plan_schedule(PLAIN | columns, weekly(400, 100, 100), stock=stock, ow_space=9000)


def opening_of(ax, label):
    [layer] = [each for each in ax.collections if each.get_label() == label]
    heights = [y for x, y in layer.get_paths()[0].vertices if x == 0]
    return min(heights), max(heights)


def test_stock_by_batch_starts_in_its_warehouse_and_a_held_batch_arrives_evenly():
    on_hand = {"quantity": 10, "warehouse": "ow"}, {"quantity": 20, "warehouse": "rw"}
    schedule = with_stock(*on_hand, {"quantity": 100, "available_from": "2027-W01"}, setup_time=0.5)
    product = schedule.playbooks[0].plant.products["milk"]
    ax = plot_stock(schedule.table, product).axes[0]
    assert [bar.get_height() for bar in ax.containers[0]] == [100, 0, 0]
    assert "Used only for the opening stock" in page_of(schedule)
    assert (opening_of(ax, "Own (OW)"), opening_of(ax, "Rented (RW)")) == ((0, 10), (10, 30))
    assert runs_table(schedule.playbooks).short[0] == approx((400 - 100) * 0.5 - 30)


@pytest.mark.parametrize("columns", [{}, {"c_B": 50}])
def test_an_opening_backlog_is_drawn_and_is_not_short_again(columns):
    schedule = with_stock({"quantity": -70}, setup_time=0.1, **columns)
    planned = schedule.playbooks[0].products["milk"]
    assert opening_of(plot_stock(schedule.table, planned.product).axes[0], "Backlog") == (-70, 0)
    band = plot_band(simulate(schedule, demand=[400, 100, 100]).table, planned, 1).axes[0]
    assert [line.get_ydata()[0] for line in band.lines[:2]] == [-70, -70]
    assert band.lines[1].get_label() == "Planned"
    assert "Your changes" not in page_of(schedule)
    first = runs_table(schedule.playbooks).iloc[0]
    assert (first.quantity, first.short) == approx((470, 400 * 0.1))
