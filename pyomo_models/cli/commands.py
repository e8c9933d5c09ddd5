"""The commands and their options, declared with Typer.

A command's docstring is its help text. Each command imports what it needs only when it runs, so
that `--help` is instant.
"""

from pathlib import Path
from typing import Annotated

import typer

from pyomo_models import __version__
from pyomo_models.cli import options as o
from pyomo_models.cli.guard import guarded

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
    epilog=(
        "Exit codes: 0, success: every row is optimal, `schedule` found a schedule (optimal or "
        "feasible), `reproduce` agrees with the paper, or `template` wrote its file; 1, the "
        "results were written, but fall short of that; 2, an error, and no results were written; "
        "130, interrupted."
    ),
)
# The default of the --solver option for cycles: the IPOPT that this package embeds.
_DEFAULT_NLP_SOLVER = "ipopt_embedded"


def _show_version(asked: bool) -> None:
    """Print the version and exit, if `--version` was given."""
    if asked:
        print(f"two-warehouse {__version__}")
        raise typer.Exit


@app.callback()
def _main(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Plan production for an own warehouse (OW) and a rented one (RW).

    Try: two-warehouse solve --example
    """


@app.command()
def solve(
    context: typer.Context,
    file: o.File = None,
    example: o.Example = False,
    settings: o.Settings = None,
    policy: o.Policy = o.PolicyChoice.BOTH,
    output: o.Output = None,
    format: o.Format = None,
    limits: o.Limits = None,
    extend: o.Extend = None,
    jobs: o.Jobs = None,
    solver: o.SolverName = _DEFAULT_NLP_SOLVER,
    solver_options: o.SolverOptions = None,
    solver_log: o.SolverLog = False,
    sheet: o.Sheet = None,
    decimal: o.Decimal = None,
    encoding: o.Encoding = None,
    time_unit: o.TimeUnit = None,
    currency: o.Currency = None,
) -> None:
    """Find the cheapest cycle for each scenario and policy.

    `two-warehouse template` writes a file that lists the parameters.
    """
    with guarded() as remarks:
        from pyomo_models.cli.cycles import run_solve

        run_solve(context.params, remarks)


@app.command()
def template(
    output: Annotated[
        Path, typer.Argument(metavar="OUT", help="A new .csv, .tsv, .xlsx, .json or .toml file.")
    ],
    command: Annotated[
        o.TemplateChoice,
        typer.Option(
            "--for", case_sensitive=False, help="For schedule, it is a whole plant in one .xlsx."
        ),
    ] = o.TemplateChoice.SOLVE,
) -> None:
    """Write a starter file, with units and meanings."""
    with guarded():
        from pyomo_models.tables.writing.plant_template import write_plant_template
        from pyomo_models.tables.writing.template import write_template

        write = write_plant_template if command == o.TemplateChoice.SCHEDULE else write_template
        write(output)
        run = f"two-warehouse {command} {output}"
        run += " --horizon 1" if command == o.TemplateChoice.PLAN else ""
        typer.echo(f"Wrote {output}. Fill it in, then run: {run}", err=True)


@app.command()
def reproduce(output: o.TableFile = None, format: o.Format = None) -> None:
    """Show the paper's tables beside freshly solved values."""
    with guarded():
        from pyomo_models.cli.output import ResultsOutput, refuse_a_page
        from pyomo_models.cli.paper import show_reproduction
        from pyomo_models.studies.reproduction import reproduce_example, reproduce_tables

        refuse_a_page("reproduce", output)
        out = ResultsOutput(output, format)
        example = reproduce_example()
        tables = reproduce_tables()
        agrees = example.agrees.all() and tables.agrees.all()
        out.deliver(tables, lambda: show_reproduction(example, tables), success=agrees)


@app.command()
def sensitivity(
    context: typer.Context,
    file: o.File = None,
    example: o.Example = False,
    settings: o.Settings = None,
    parameters: Annotated[
        list[str] | None,
        typer.Option(
            "--parameters", metavar="NAMES", help="Which to vary, such as h2,S. By default, all."
        ),
    ] = None,
    steps: Annotated[
        str, typer.Option(metavar="STEPS", help="By how much, as percentages or fractions.")
    ] = "-25%,25%",
    policy: o.Policy = o.PolicyChoice.BOTH,
    output: o.TableFile = None,
    format: o.Format = None,
    limits: o.Limits = None,
    extend: o.Extend = None,
    jobs: o.Jobs = None,
    solver: o.SolverName = _DEFAULT_NLP_SOLVER,
    solver_options: o.SolverOptions = None,
    solver_log: o.SolverLog = False,
    sheet: o.Sheet = None,
    decimal: o.Decimal = None,
    encoding: o.Encoding = None,
    time_unit: o.TimeUnit = None,
    currency: o.Currency = None,
) -> None:
    """Vary each parameter: elasticities and break-even values."""
    with guarded():
        from pyomo_models.cli.display import show_sensitivity
        from pyomo_models.cli.output import refuse_a_page
        from pyomo_models.cli.request import Request, parse_steps, split
        from pyomo_models.studies.sensitivity import Sweeps

        refuse_a_page("sensitivity", output)
        fractions = parse_steps(steps)
        request = Request(context.params)
        sweeps = Sweeps(request.scenarios, split(*(parameters or ())), fractions)
        out = request.results_output(sweeps.count * len(request.policies))
        with request.method() as method:
            table = sweeps.solve(method)
        out.deliver(table, lambda: show_sensitivity(table, sweeps))


@app.command()
def plan(
    context: typer.Context,
    file: o.File = None,
    example: o.Example = False,
    settings: o.Settings = None,
    horizon: o.Horizon = None,
    forecast: o.Forecast = None,
    forecast_sheet: o.ForecastSheet = None,
    forecast_columns: o.ForecastColumns = None,
    period_length: o.PeriodLength = None,
    opening_stock: o.OpeningStock = None,
    whole_periods: o.WholePeriods = False,
    by_period: o.ByPeriod = False,
    policy: o.Policy = o.PolicyChoice.BOTH,
    output: o.Output = None,
    format: o.Format = None,
    limits: o.Limits = None,
    extend: o.Extend = None,
    jobs: o.Jobs = None,
    solver: o.SolverName = _DEFAULT_NLP_SOLVER,
    solver_options: o.SolverOptions = None,
    solver_log: o.SolverLog = False,
    sheet: o.Sheet = None,
    decimal: o.Decimal = None,
    encoding: o.Encoding = None,
    time_unit: o.TimeUnit = None,
    currency: o.Currency = None,
) -> None:
    """Find the cycles that cover a horizon or a forecast at least total cost."""
    with guarded() as remarks:
        from pyomo_models.cli.cycles import run_plan

        run_plan(context.params, remarks)


@app.command()
def schedule(
    context: typer.Context,
    file: o.File = None,
    example: o.Example = False,
    settings: o.Settings = None,
    horizon: o.Horizon = None,
    forecast: o.Forecast = None,
    forecast_sheet: o.ForecastSheet = None,
    forecast_columns: o.ForecastColumns = None,
    period_length: o.PeriodLength = None,
    opening_stock: o.OpeningStock = None,
    start: o.Start = None,
    stock: o.Stock = None,
    firm: o.Firm = None,
    previous: o.Previous = None,
    freeze: o.Freeze = 0,
    change_cost: o.ChangeCost = None,
    best_effort: o.BestEffort = False,
    closed: o.Closed = None,
    available: o.Available = None,
    overtime: o.Overtime = None,
    overtime_cost: o.OvertimeCost = None,
    ow_space: o.OwSpace = None,
    rw_space: o.RwSpace = None,
    costs: o.Costs = None,
    holding: o.Holding = o.HoldingChoice.AVERAGE,
    carry_over: o.CarryOver = True,
    service_level: o.ServiceLevel = None,
    demand_sd: o.DemandSd = None,
    simulate: o.Simulate = False,
    actual: o.Actual = None,
    runs: o.Runs = None,
    seed: o.Seed = 0,
    output: o.Output = None,
    format: o.Format = None,
    write_model: o.WriteModel = None,
    extend: o.ExtendSchedule = None,
    time_limit: o.TimeLimit = 60,
    gap: o.Gap = None,
    solver: o.LinearSolverName = "highs",
    solver_options: o.SolverOptions = None,
    solver_log: o.SolverLog = False,
    sheet: o.Sheet = None,
    decimal: o.Decimal = None,
    encoding: o.Encoding = None,
    time_unit: o.TimeUnit = None,
    currency: o.Currency = None,
) -> None:
    """Find what a line makes of each product in each period.

    Each row of FILE is a product, or FILE is a workbook with a whole plant, as `template --for
    schedule` writes it. Stock carries over, and the products share the line's time. The
    exit code is 0 for an optimal or feasible schedule, and 1 if it is short or there is none.
    """
    with guarded() as remarks:
        from pyomo_models.cli.request import with_sheets
        from pyomo_models.cli.schedule import run_schedule

        run_schedule(with_sheets(context.params), remarks)


@app.command()
def report(
    context: typer.Context,
    output: Annotated[
        Path, typer.Option("-o", "--output", metavar="OUT.html", help="The page to write.")
    ],
    file: o.File = None,
    example: o.Example = False,
    settings: o.Settings = None,
    policy: o.Policy = o.PolicyChoice.BOTH,
    horizon: o.Horizon = None,
    forecast: o.Forecast = None,
    forecast_sheet: o.ForecastSheet = None,
    forecast_columns: o.ForecastColumns = None,
    period_length: o.PeriodLength = None,
    opening_stock: o.OpeningStock = None,
    whole_periods: o.WholePeriods = False,
    limits: o.Limits = None,
    extend: o.Extend = None,
    jobs: o.Jobs = None,
    solver: o.SolverName = _DEFAULT_NLP_SOLVER,
    solver_options: o.SolverOptions = None,
    solver_log: o.SolverLog = False,
    sheet: o.Sheet = None,
    decimal: o.Decimal = None,
    encoding: o.Encoding = None,
    time_unit: o.TimeUnit = None,
    currency: o.Currency = None,
) -> None:
    """Write one self-contained HTML page for a manager."""
    with guarded() as remarks:
        from pyomo_models.cli.cycles import run_report

        run_report(context.params, remarks)
