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
_HEADERS = ["Cycle", "Policy", "Cost/time", "Run time", "Lot size", "Length"]


@dataclass(frozen=True, kw_only=True, repr=False)
class JointSolution:
    """`cycles` has a Solution for each block, by its name, and `table` the same as a DataFrame.

    `shadow_prices` maps each of your constraints that binds to the change in the objective per
    unit by which its bound rises, with any integers held at their values.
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
        parts = [self._heading()]
        for lines in self._tables():
            widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
            pad = [str.ljust, *[str.rjust] * (len(widths) - 1)]
            rows = (
                "  ".join(map(lambda f, cell, width: f(cell, width), pad, line, widths))
                for line in lines
            )
            parts.append("\n".join(f"  {row}".rstrip() for row in rows))
        return "\n\n".join(parts)

    def _repr_html_(self) -> str:
        def row(cells: list[str], tag: str) -> str:
            sides = ["left", *["right"] * len(cells)]
            shown = (
                f'<{tag} style="text-align:{side}">{html.escape(cell)}</{tag}>'
                for side, cell in zip(sides, cells, strict=False)
            )
            return f"<tr>{''.join(shown)}</tr>"

        tables = (
            row(headers, "th") + "".join(row(line, "td") for line in lines)
            for headers, *lines in self._tables()
        )
        return f"<p><b>{html.escape(self._heading())}</b></p>" + "".join(
            f"<table>{each}</table>" for each in tables
        )

    def _heading(self) -> str:
        value = f" The objective is {number(self.objective_value)}." * self.status.has_plan
        local = LOCAL * (self.optimum == "local")
        return " ".join(filter(None, [f"{self.status.capitalize()}.{value}", self.message, local]))

    def _tables(self) -> list[list[list[str]]]:
        cycles = [
            [name, "idle", *"----"]
            if plan.message == IDLE
            else [
                name,
                plan.policy.upper(),
                *map(number, (plan.TRC, plan.t1 - plan.t0, plan.produced, plan.T)),
            ]
            for name, plan in self.cycles.items()
            if self.status.has_plan
        ]
        prices = [[name, number(price)] for name, price in self.shadow_prices.items()]
        return [
            [
                headers,
                *lines[:_SHOWN],
                *[[f"... and {len(lines) - _SHOWN:,} more", *[""] * (len(headers) - 1)]]
                * (len(lines) > _SHOWN),
            ]
            for headers, lines in (
                (_HEADERS, cycles),
                (["Binding constraint", "Shadow price"], prices),
            )
            if lines
        ]
