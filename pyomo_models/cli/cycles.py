"""The steps of the commands that plan production cycles: `solve`, `plan` and `report`.

`report.page` is imported only when a page is written, because Matplotlib is slow to load.
"""

from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from pyomo_models.batches.table import solve_scenarios
from pyomo_models.cli.display import say_what_was_read, show_horizon_plans, show_results
from pyomo_models.cli.output import ResultsOutput
from pyomo_models.cli.request import Request
from pyomo_models.horizons.batch import by_period_table, cycles_table, plan_scenarios
from pyomo_models.report.forecasts_read import forecasts_read
from pyomo_models.tables.writing.formats import names_a_page


def run_solve(given: Mapping[str, Any], remarks: Sequence[str]) -> None:
    """Run the command `solve`, which finds the best repeating cycle for each scenario.

    `given` has the command's options by name. `remarks` collects the warnings and notes that the
    command prints, so that an HTML report can list them.
    """
    request = Request(given)
    out = request.results_output(len(request.scenarios) * len(request.policies))
    _solve_single_cycles(request, out, remarks)


def run_plan(given: Mapping[str, Any], remarks: Sequence[str]) -> None:
    """Run the command `plan`, which finds the cycles that cover a horizon or a forecast.

    `given` has the command's options by name. `remarks` collects the warnings and notes that the
    command prints, so that an HTML report can list them.
    """
    request = Request(given)
    out = request.results_output(len(request.scenarios) * len(request.policies))
    _plan_horizons(request, out, remarks, by_period=given["by_period"])


def run_report(given: Mapping[str, Any], remarks: Sequence[str]) -> None:
    """Run the command `report`, which writes an HTML page of results and prints no summary.

    The page normally shows the best repeating cycle, as `solve` finds it. With a forecast, or with
    a horizon and falling demand, no single cycle can repeat, so the page shows the cycles that
    `plan` finds. `given` has the command's options by name. `remarks` collects the warnings and
    notes that the command prints, so that the page can list them.
    """
    if not names_a_page(path := Path(given["output"])):
        raise ValueError(f"The report is a web page, so {path} should end in .html.")
    request = Request(given)
    out = ResultsOutput(path, None, inputs=request.input_files)
    outlook = request.outlook
    has_horizon = outlook.horizon is not None
    if not (has_horizon or outlook.forecasts) and (outlook.opening_stock or outlook.whole_periods):
        raise ValueError("--opening-stock and --whole-periods need a --horizon or a --forecast.")
    if outlook.forecasts or (has_horizon and (request.scenarios.values["demand_growth"] < 0).any()):
        _plan_horizons(request, out, remarks, with_summary=False)
    else:
        _solve_single_cycles(request, out, remarks, with_summary=False)


def _solve_single_cycles(
    request: Request, out: ResultsOutput, remarks: Sequence[str], with_summary: bool = True
) -> None:
    """Find the best repeating cycle for each scenario and policy, and write the results to `out`.

    `remarks` are the warnings and notes to list if the output is an HTML page. `with_summary` says
    whether to print a summary at the terminal too.
    """
    scenarios = request.scenarios
    with request.method() as method:
        results = solve_scenarios(scenarios, method)

    def page() -> str:
        from pyomo_models.report.page import render_single_cycles

        with request.method() as method:
            return render_single_cycles(scenarios, results, request.outlook, method, remarks)

    show = partial(show_results, results, scenarios)
    out.deliver(results, show if with_summary else None, page=page)


def _plan_horizons(
    request: Request,
    out: ResultsOutput,
    remarks: Sequence[str],
    by_period: bool = False,
    with_summary: bool = True,
) -> None:
    """Plan the cycles over the horizon for each scenario and policy, and write them to `out`.

    With `by_period`, the results have a row per period instead of a row per cycle. `remarks` are
    the warnings and notes to list if the output is an HTML page. `with_summary` says whether to
    print a summary at the terminal too.
    """
    scenarios = request.scenarios
    with request.method() as method:
        plans = plan_scenarios(scenarios, request.outlook, method)
    say_what_was_read(read := forecasts_read(scenarios.names.tolist(), plans))

    def page() -> str:
        from pyomo_models.report.page import render_horizon_plans

        return render_horizon_plans(scenarios, plans, request.outlook, by_period, read, remarks)

    table = (by_period_table if by_period else cycles_table)(scenarios, plans)
    show = partial(show_horizon_plans, scenarios.names, plans, by_period)
    out.deliver(table, show if with_summary else None, page=page)
