import io
import itertools
from html.parser import HTMLParser
from pathlib import Path

import pytest
from matplotlib.figure import Figure
from matplotlib.text import Text
from pytest import approx

import pyomo_models as pm
from pyomo_models import PAPER_EXAMPLE, solve
from pyomo_models.cli import cycles
from samples import ALL_OPTIONS, DAIRY, HEADER, NUMBERS

NAME = "<b>$5 & $6</b> 倉庫"


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.ids, self.text = [], [], [], ""
        self.feed(Path(path).read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for name, value in attributes if name.endswith(("href", "src"))]
        self.ids += [value for name, value in attributes if name == "id"]

    def handle_data(self, data):
        self.text += data + "|"


def charts(p):
    plans = [solve(p, policy) for policy in ("lifo", "fifo")]
    return [
        *map(pm.plot_stock, plans),
        pm.plot_cost_curve(plans[0]),
        pm.plot_cost_parts(plans),
        pm.plot_tornado(pm.sensitivity(p, ["R", "a", "S"], [-0.5, 0.5])),
    ]


@pytest.mark.parametrize(
    "p",
    [
        PAPER_EXAMPLE,
        ALL_OPTIONS,
        PAPER_EXAMPLE.replace(P=1200),
        DAIRY.replace(ow_covers_rework=True),
        DAIRY.replace(R=13000, rw_capacity=100),
        PAPER_EXAMPLE.replace(P=1e9, R=1e9, a=5e5, S=1e6),
    ],
)
def test_no_label_overlaps_or_is_clipped(p, monkeypatch):
    drawn, draw = {}, Text.draw

    def recording(text, renderer):
        draw(text, renderer)
        if text.get_text() and text.get_visible():
            drawn[text] = text.get_window_extent(renderer).padded(-1)

    monkeypatch.setattr(Text, "draw", recording)
    for figure in charts(p):
        figure.savefig(io.BytesIO())
        drawn.clear()
        figure.draw_without_rendering()
        assert len(drawn) > 5
        for text, box in drawn.items():
            assert figure.bbox.count_contains(box.corners()) == 4, text
        for (one, first), (other, second) in itertools.combinations(drawn.items(), 2):
            assert not first.overlaps(second), (one, other)


def test_charts_draw_the_plan_on_the_axes_they_are_given():
    figure, plan = Figure(), solve(PAPER_EXAMPLE)
    stock, curve, parts, tornado, schedule = figure.subplots(5)
    assert pm.plot_stock(plan, stock) is figure
    assert max(stock.lines[0].get_ydata()) == approx(plan.W)
    pm.plot_cost_curve(plan, curve)
    assert min(curve.lines[0].get_ydata()) == approx(plan.TRC, rel=1e-4)
    assert curve.patches[0].get_x() == approx(1.8, abs=0.01)  # where rework can no longer keep up
    pm.plot_cost_parts([plan], parts)
    assert sum(bar.get_width() for bar in parts.patches) == approx(plan.TRC)
    pm.plot_tornado(pm.sensitivity(PAPER_EXAMPLE), ax=tornado)
    assert tornado.get_yticklabels()[-1].get_text() == "initial_demand"
    pm.plot_horizon(pm.plan_horizon(PAPER_EXAMPLE, 2), schedule)
    assert sum(bar.get_width() for bar in schedule.patches) == approx(2)
    with pytest.raises(ValueError, match=r"no plan to show.*Rework at 500"):
        pm.plot_stock(solve(PAPER_EXAMPLE.replace(R=500)))


def test_a_solution_displays_in_a_terminal_and_a_notebook():
    plan = solve(PAPER_EXAMPLE.replace(ow_capacity=400))
    for shown in (repr(plan), plan._repr_html_()):
        assert "3,076.44" in shown
        assert "0.7241" in shown
    assert (
        "&lt;b&gt;"
        in pm.Solution(policy="lifo", status=pm.Status.FAILED, message="<b>")._repr_html_()
    )


def test_the_report_opens_with_the_recommendation_and_needs_nothing_else(cli):
    assert cli("report", "--example", "--horizon", 2, "-o", "r.html").code == 0
    page = Page("r.html")
    order = [
        "Use LIFO",
        "The plan|",
        "Charts|",
        "Binding limits|",
        "6,686.10",
        "Sensitivity|",
        "Inputs|",
    ]
    assert [page.text.index(words) for words in order] == sorted(
        page.text.index(words) for words in order
    )
    assert (page.tags.count("svg"), page.tags.count("script")) == (7, 0)
    assert all(link.startswith(("#", "data:")) for link in page.links)
    assert len(page.ids) == len(set(page.ids))


def test_many_scenarios_get_a_summary_with_the_problems_first(cli, write):
    rows = f"{NAME},{NUMBERS}\n" + f"same,{NUMBERS}\n" * 300 + f"broken,-{NUMBERS}\n"
    assert cli("report", write(f"{HEADER}\n{rows}"), "-o", "r.html").code == 1
    page = Page("r.html")
    assert "Of 302 scenarios, LIFO is cheaper in 301 and 1 is invalid." in page.text
    assert page.text.index("broken|") < page.text.index(f"{NAME}|")
    assert (page.tags.count("b"), page.tags.count("details"), page.tags.count("section")) == (
        0,
        2,
        6,
    )


def test_a_report_on_a_scenario_without_a_plan_gives_the_reason(cli):
    assert cli("report", "--example", "--set", "R=500", "-o", "r.html").code == 1
    assert "There is no plan (infeasible). Rework at 500" in Page("r.html").text


def test_a_cost_curve_does_not_call_a_limited_plan_its_optimum():
    figure = pm.plot_cost_curve(solve(PAPER_EXAMPLE, limits="T <= 0.5"))
    assert figure.axes[0].get_legend().get_texts()[0].get_text().startswith("Under your limits")


@pytest.mark.parametrize(
    "plot",
    [pm.plot_stock, pm.plot_cost_curve, pm.plot_cost_parts, pm.plot_horizon, pm.plot_horizon_stock],
)
def test_a_chart_says_what_it_takes(plot):
    with pytest.raises(TypeError, match="not a DataFrame"):
        plot(pm.solve_batch([PAPER_EXAMPLE]))


FORECAST = "week,demand\n2027-W29,500\n2027-W30,400\n2027-W31,300\n"
WITH_A_BAD_ROW = f"{HEADER}\n{NAME},{NUMBERS}\nbroken,-{NUMBERS}\n"


@pytest.mark.parametrize("command", ["solve", "plan --forecast f.csv"])
@pytest.mark.parametrize(("source", "code"), [("--example", 0), ("in.csv", 1)])
def test_solve_and_plan_write_the_reports_page_and_print_as_ever(cli, write, command, source, code):
    write(FORECAST, "f.csv")
    write(WITH_A_BAD_ROW)
    name, *options = *command.split(), source
    page, table = (cli(name, *options, "-o", out) for out in ("own.html", "own.csv"))
    assert (page.code, page.out) == (code, table.out)
    assert page.err.splitlines() == [*table.err.splitlines()[:-1], "Wrote own.html."]
    report = cli("report", *options, "-o", "report.html")
    assert (report.code, report.out, "Not every row" in report.err) == (code, "", bool(code))
    assert Page("own.html").text == Page("report.html").text
    assert "b" not in Page("own.html").tags


def test_a_page_needs_no_second_solve(cli, monkeypatch):
    calls = []

    def counted(function):
        return lambda *arguments: calls.append(function.__name__) or function(*arguments)

    for name in ("solve_scenarios", "plan_scenarios"):
        monkeypatch.setattr(cycles, name, counted(getattr(cycles, name)))
    monkeypatch.delattr("pyomo_models.report.page.plan_scenarios")
    cli("solve", "--example", "-o", "a.html")
    cli("plan", "--example", "--horizon", 2, "-o", "b.html")
    assert calls == ["solve_scenarios", "plan_scenarios"]


def test_a_plans_page_shows_its_cycles_and_on_request_its_periods(cli, write):
    assert cli("plan", "--example", "--horizon", 2, "-o", "p.html").code == 0
    text = Page("p.html").text
    assert "6,686.10" in text and "Lot size|" in text
    assert "Sensitivity|" not in text and "By period|" not in text

    arguments = "plan", "--example", "--forecast", write(FORECAST, "f.csv"), "--by-period"
    shown = cli(*arguments, "-o", "p.html").out.splitlines()
    periods = ["|".join(line.split()) for line in shown if line.strip().startswith("2027-W")]
    assert len(periods) == 3
    assert all(period in Page("p.html").text for period in periods)
