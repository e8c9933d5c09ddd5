"""The command-line options, each as an annotated type that a Typer command can declare."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Argument, Option


class PolicyChoice(StrEnum):
    """The values of `--policy`. LIFO empties the rented warehouse first, and FIFO last."""

    LIFO = "lifo"
    FIFO = "fifo"
    BOTH = "both"


class FormatChoice(StrEnum):
    """The values of `--format`: a summary table for people, or all results as CSV or JSON."""

    TABLE = "table"
    CSV = "csv"
    JSON = "json"


class HoldingChoice(StrEnum):
    """The values of `--holding`: the stock on which a period's holding cost is charged."""

    AVERAGE = "average"
    END = "end"


class TemplateChoice(StrEnum):
    """The values of `template --for`, which names the command that will read the new file."""

    SOLVE = "solve"
    PLAN = "plan"
    SCHEDULE = "schedule"


def _text_option(flag: str, metavar: str, help: str) -> object:
    """Return a Typer option that takes a text, and whose help shows no default value."""
    return Option(flag, metavar=metavar, help=help, show_default=False)


File = Annotated[
    str | None,
    Argument(
        metavar="FILE",
        help="Scenarios: CSV, TSV, xlsx, xls, ods, JSON, TOML, Parquet, or - for standard input.",
        show_default=False,
    ),
]
Example = Annotated[bool, Option("--example", help="Use the paper's example instead of a file.")]
Settings = Annotated[
    list[str] | None,
    _text_option(
        "--set",
        "NAME=VALUE",
        "Set a parameter or a schedule's column: S=900, yoghurt.P=70000 or P*=1.2. Repeatable.",
    ),
]
Policy = Annotated[
    PolicyChoice,
    Option(case_sensitive=False, help="Empty the rented warehouse first (lifo) or last (fifo)."),
]
Output = Annotated[
    Path | None,
    Option(
        "-o",
        "--output",
        metavar="OUT",
        help="Write to a .csv, .tsv, .xlsx, .json or .parquet file, or an .html page with charts.",
    ),
]
TableFile = Annotated[
    Path | None,
    Option(
        "-o",
        "--output",
        metavar="OUT",
        help="Write to a .csv, .tsv, .xlsx, .json or .parquet file.",
    ),
]
Format = Annotated[
    FormatChoice | None,
    Option("--format", case_sensitive=False, help="A table for people (default), or every column."),
]
Sheet = Annotated[
    str | None, _text_option("--sheet", "NAME", "A workbook's sheet, by name or number.")
]
Decimal = Annotated[
    str | None, _text_option("--decimal", "MARK", "'.' or ',', if the file leaves it open.")
]
Encoding = Annotated[
    str | None, _text_option("--encoding", "NAME", "A text file's code page, such as cp1250.")
]
TimeUnit = Annotated[
    str | None,
    _text_option(
        "--time-unit", "UNIT", "Such as day, week or year. Other stated units are converted to it."
    ),
]
Currency = Annotated[
    str | None, _text_option("--currency", "SIGN", "Such as $ or EUR, to show with costs.")
]
SolverName = Annotated[
    str, Option("--solver", metavar="NAME", help="Any Pyomo NLP solver, or an executable's path.")
]
SolverOptions = Annotated[
    list[str] | None,
    _text_option("--solver-option", "NAME=VALUE", "An option for the solver. Repeatable."),
]
SolverLog = Annotated[bool, Option("--solver-log", help="Show the solver's log on standard error.")]
Extend = Annotated[
    str | None,
    _text_option("--extend", "FILE.py:FUNCTION", "Call FUNCTION(model, row) before each solve."),
]
Limits = Annotated[
    list[str] | None,
    _text_option(
        "--limit", "LIMIT", 'Such as "T <= shelf_life", over quantities and columns. Repeatable.'
    ),
]
Jobs = Annotated[
    int | None, Option(min=1, metavar="N", help="Processes to use. By default, as many as pay.")
]


# The following options describe demand over time, for `plan`, `report` and `schedule`.
Horizon = Annotated[
    float | None,
    Option(
        metavar="H", help="The time to cover, in the rates' unit. By default, the whole forecast."
    ),
]
Forecast = Annotated[
    str | None,
    _text_option("--forecast", "FILE", "Demand by period, instead of a and b; by product too."),
]
ForecastSheet = Annotated[
    str | None, _text_option("--forecast-sheet", "NAME", "The forecast's sheet, by name or number.")
]
ForecastColumns = Annotated[
    list[str] | None,
    _text_option(
        "--forecast-column",
        "ROLE=NAME",
        "The forecast's column for the period, product or quantity. Repeatable.",
    ),
]
PeriodLength = Annotated[
    str | None,
    _text_option("--period-length", "LENGTH", "Of a forecast's period: week, month, or a number."),
]
OpeningStock = Annotated[
    float | None, Option(metavar="N", help="Units on hand at time 0. By default, that column or 0.")
]
WholePeriods = Annotated[
    bool, Option("--whole-periods", help="Start cycles only where a period starts.")
]
ByPeriod = Annotated[
    bool, Option("--by-period", help="Give a row for each period, instead of each cycle.")
]


# The following options are for `schedule` only.
Closed = Annotated[
    list[str] | None,
    _text_option("--closed", "PERIODS", "Close the lines, as in 2027-W30..2027-W31. Repeatable."),
]
Available = Annotated[
    str | None,
    _text_option(
        "--available", "TIME|FILE", "A line's open time: 71%, 120h, 16h/day, or by period and line."
    ),
]
Overtime = Annotated[
    str | None,
    _text_option("--overtime", "TIME|FILE", "The most overtime, in the forms of --available."),
]
OvertimeCost = Annotated[
    str | None,
    _text_option("--overtime-cost", "COST", "Per unit of time, or per hour as in 80/h."),
]
OwSpace = Annotated[
    float | None,
    Option(metavar="N", help="The room in OW that all products share. The rest overflows into RW."),
]
RwSpace = Annotated[
    float | None, Option(metavar="N", help="The room in RW that all products share.")
]
Costs = Annotated[
    str | None,
    _text_option("--costs", "FILE", "Costs or safety stocks by period, and perhaps by product."),
]
Holding = Annotated[
    HoldingChoice,
    Option(case_sensitive=False, help="Charge holding on a period's average or closing stock."),
]
CarryOver = Annotated[
    bool,
    Option(
        "--carry-over/--no-carry-over",
        help="Let a run that fills a period go on without a setup, or pay one in every period.",
    ),
]
Start = Annotated[
    str | None,
    _text_option("--start", "PERIOD", "The first period, by label or date. Earlier rows are past."),
]
Stock = Annotated[
    str | None,
    _text_option("--stock", "FILE", "The batches on hand: product, quantity, warehouse, expires."),
]
Firm = Annotated[
    str | None,
    _text_option("--firm", "FILE", "Lots that must be made as stated: product, period, quantity."),
]
Previous = Annotated[
    str | None,
    _text_option("--previous", "FILE", "An earlier schedule's results, to show what changed."),
]
Freeze = Annotated[
    int,
    Option(
        min=0,
        metavar="N",
        help="Keep the lots of --previous in the first N periods. Implies --best-effort.",
        show_default=False,
    ),
]
ChangeCost = Annotated[
    str | None,
    _text_option(
        "--change-cost", "SHARE", "Of a setup's cost, for adding or dropping a lot of --previous."
    ),
]
BestEffort = Annotated[
    bool,
    Option("--best-effort", help="If not everything can be had, give up as little as possible."),
]
ServiceLevel = Annotated[
    str | None,
    _text_option(
        "--service-level", "SHARE", "The least chance of no shortage in each period, as in 95%."
    ),
]
DemandSd = Annotated[
    str | None,
    _text_option(
        "--demand-sd", "SHARE|FILE", "The forecast's standard deviation: 20%, or by period."
    ),
]
Simulate = Annotated[bool, Option("--simulate", help="Follow the schedule through random demand.")]
Actual = Annotated[
    str | None, _text_option("--actual", "FILE", "Follow it through this demand, or these samples.")
]
Runs = Annotated[
    int | None, Option(metavar="N", help="For --simulate. By default, 10,000 or more.")
]
Seed = Annotated[int, Option(min=0, metavar="N", help="For --simulate.")]
WriteModel = Annotated[
    str | None, _text_option("--write-model", "OUT", "Also write the model, as a .lp or .mps file.")
]
ExtendSchedule = Annotated[
    str | None,
    _text_option("--extend", "FILE.py:FUNCTION", "Call FUNCTION(model) before the solve."),
]
TimeLimit = Annotated[
    float, Option(metavar="SECONDS", help="Then settle for the best schedule found.")
]
Gap = Annotated[
    str | None,
    _text_option("--gap", "SHARE", "Stop once this near the best is proven: 0.01, or 1%."),
]
LinearSolverName = Annotated[str, Option("--solver", metavar="NAME", help="Any Pyomo MILP solver.")]
