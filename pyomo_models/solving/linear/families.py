"""What differs between MILP solvers: the names of their options, and how to read their bounds."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

# Takes the log, the incumbent's objective and the sense. Both objective and bound are minimised.
BoundReader = Callable[[str, float, int], float | None]

_NUMBER = r"([-+]?\d[\d.]*(?:e[-+]?\d+)?)"


@dataclass(frozen=True)
class Family:
    """A solver, through any of Pyomo's interfaces to it.

    We set an option by the first of its names, and a user may give it by any of them.
    """

    time_options: tuple[str, ...] = ()
    gap_options: tuple[str, ...] = ()
    defaults: Mapping[str, Any] = field(default_factory=dict)
    read_bound: BoundReader | None = None  # where Pyomo passes on a wrong bound, or none
    needs_whole_seconds: bool = False


def _cbc_bound(log: str, objective: float, sense: int) -> float | None:
    """Read the bound from the message with which CBC ends its search.

    If CBC stops at the gap, Pyomo gives the bound of the root LP. Only the size of the gap is read,
    since the signs in a maximisation's log depend on CBC's version.
    """
    if "Result - Optimal solution found" in log:
        gaps = re.findall(rf"Exiting as integer gap of {_NUMBER}", log)
        return objective - (abs(float(gaps[-1])) if gaps else 0)
    stopped = rf"Partial search - best objective {_NUMBER} \(best possible {_NUMBER}\)"
    ends = re.findall(stopped, log)
    return objective - abs(float(ends[-1][0]) - float(ends[-1][1])) if ends else None


def _glpk_bound(log: str, objective: float, sense: int) -> float | None:
    """Read the bound from GLPK's last line of progress. Pyomo has one only after a full search."""
    if "INTEGER OPTIMAL SOLUTION FOUND" in log:
        return objective
    bounds = re.findall(rf"^\+ *\d+: .* [<>]= +{_NUMBER}", log, re.MULTILINE)
    return sense * float(bounds[-1]) if bounds else None


FAMILIES = {
    "highs": Family(("time_limit",), ("mip_rel_gap",)),
    "cbc": Family(("sec", "seconds"), ("ratioGap", "ratio"), {"timeMode": "elapsed"}, _cbc_bound),
    "glpk": Family(("tmlim",), ("mipgap",), read_bound=_glpk_bound, needs_whole_seconds=True),
    "scip": Family(("limits/time",), ("limits/gap",)),
    "gurobi": Family(("TimeLimit",), ("MIPGap",)),
    "cplex": Family(("timelimit",), ("mip_tolerances_mipgap", "mipgap")),
}
_UNKNOWN = Family(needs_whole_seconds=True)


def family_of(solver: Any) -> Family:
    """Return the family of a Pyomo solver object, or one without options if it is unknown."""
    if getattr(solver, "type", None) == "asl":  # an AMPL driver has option names of its own
        return _UNKNOWN
    names = [str(getattr(solver, "name", "")), *(each.__name__ for each in type(solver).__mro__)]
    text = " ".join(names).casefold()
    return next((family for name, family in FAMILIES.items() if name in text), _UNKNOWN)


def given_as(names: tuple[str, ...], options: Mapping[str, Any]) -> list[str]:
    """Return the keys of `options` that spell one of `names`, whatever their case or separators."""

    def letters(name: str) -> str:
        return re.sub("[_ ]", "", name).casefold()

    return [key for key in options if letters(key) in map(letters, names)]
