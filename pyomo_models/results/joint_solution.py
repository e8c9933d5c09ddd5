"""The result of a model with any number of cycles."""

import html
from dataclasses import dataclass, field
from math import nan
from typing import TYPE_CHECKING

from pyomo_models.parameters import SPECS
from pyomo_models.results.solution import BLANK_ROW, Solution, Status
from pyomo_models.results.wording import LOCAL, number

if TYPE_CHECKING:
    import pandas as pd

IDLE = "Idle: nothing in the model depends on this cycle, as when its plant is closed."
_SHOWN = 12  # cycles, and shadow prices
_CYCLE_HEADERS = ["Cycle", "Policy", "Cost/time", "Run time", "Lot size", "Length"]
_PRICE_HEADERS = ["Binding constraint", "Shadow price"]

_Lines = list[list[str]]  # the cells of a table, with its headers as the first line


@dataclass(frozen=True, kw_only=True, repr=False)
class JointSolution:
    """The plan for a model with any number of cycles.

    Attributes:
        status: How the solve ended.
        message: Why there is no plan, or what limits it.
        objective_value: That of the model's objective.
        optimum: "global" or "local".
        cycles: A Solution for each block, by its name.
        table: The same as a DataFrame.
        shadow_prices: For each of your constraints that binds, the change in the objective per unit
            by which its bound rises, with any integers held at their values.
    """

    status: Status
    message: str = ""
    objective_value: float = nan
    optimum: str = ""
    shadow_prices: dict[str, float] = field(default_factory=dict)
    cycles: dict[str, Solution] = field(default_factory=dict)

    @property
    def table(self) -> "pd.DataFrame":
        """The result columns, with each block's name under `scenario`."""
        import pandas as pd

        rows = [
            [name, *(getattr(plan, column, None) for column in (*BLANK_ROW, *SPECS))]
            for name, plan in self.cycles.items()
        ]
        table = pd.DataFrame(rows, columns=["scenario", *BLANK_ROW, *SPECS])
        return table.assign(status=table.status.map(str))

    def __repr__(self) -> str:
        return "\n\n".join([self._heading(), *map(_as_text, self._tables())])

    def _repr_html_(self) -> str:
        heading = f"<p><b>{html.escape(self._heading())}</b></p>"
        return heading + "".join(map(_as_html, self._tables()))

    def _heading(self) -> str:
        sentences = [f"{self.status.capitalize()}."]
        if self.status.has_plan:
            sentences.append(f"The objective is {number(self.objective_value)}.")
        if self.message:
            sentences.append(self.message)
        if self.optimum == "local":
            sentences.append(LOCAL)
        return " ".join(sentences)

    def _tables(self) -> list[_Lines]:
        tables = []
        if self.status.has_plan and self.cycles:
            cycles = [_cycle_line(name, plan) for name, plan in self.cycles.items()]
            tables.append(_shortened(_CYCLE_HEADERS, cycles))
        if self.shadow_prices:
            prices = [[name, number(price)] for name, price in self.shadow_prices.items()]
            tables.append(_shortened(_PRICE_HEADERS, prices))
        return tables


def _cycle_line(name: str, plan: Solution) -> list[str]:
    if plan.message == IDLE:
        return [name, "idle", "-", "-", "-", "-"]
    figures = (plan.TRC, plan.t1 - plan.t0, plan.produced, plan.T)
    return [name, plan.policy.upper(), *map(number, figures)]


def _shortened(headers: list[str], lines: _Lines) -> _Lines:
    table = [headers, *lines[:_SHOWN]]
    if len(lines) > _SHOWN:
        blanks = ["" for _ in headers[1:]]
        table.append([f"... and {len(lines) - _SHOWN:,} more", *blanks])
    return table


def _as_text(table: _Lines) -> str:
    """With the names on the left, and the other columns aligned to the right."""
    name_width, *widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    rows = []
    for name, *cells in table:
        padded = [cell.rjust(width) for cell, width in zip(cells, widths, strict=True)]
        rows.append("  ".join(["", name.ljust(name_width), *padded]).rstrip())
    return "\n".join(rows)


def _as_html(table: _Lines) -> str:
    headers, *lines = table
    rows = [_html_row(headers, "th"), *(_html_row(line, "td") for line in lines)]
    return f"<table>{''.join(rows)}</table>"


def _html_row(cells: list[str], tag: str) -> str:
    shown = []
    for column, cell in enumerate(cells):
        side = "left" if column == 0 else "right"
        shown.append(f'<{tag} style="text-align:{side}">{html.escape(cell)}</{tag}>')
    return f"<tr>{''.join(shown)}</tr>"
