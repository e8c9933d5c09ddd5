"""What differs between MILP solvers: their option names, and how to read their dual bounds."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

# The type of a function that reads the dual bound from a solver's log, or returns None. Its
# arguments are the log, the incumbent's objective value, and the sense (1 to minimise, -1 to
# maximise). For a maximisation, the objective value and the returned bound are both negated.
BoundReader = Callable[[str, float, int], float | None]

# A regular expression that captures a number in a solver's log, such as -1.5e+03.
_NUMBER = r"([-+]?\d[\d.]*(?:e[-+]?\d+)?)"


@dataclass(frozen=True)
class Family:
    """The option names and quirks of one solver, shared by all of Pyomo's interfaces to it.

    `time_options` and `gap_options` list the synonyms for the time limit and the relative gap, such
    as ("sec", "seconds"). The first name is used to set the option. Every synonym is recognised in
    the user's options.
    """

    time_options: tuple[str, ...] = ()
    gap_options: tuple[str, ...] = ()
    # Solver options to set, unless the user gives other values for these options.
    defaults: Mapping[str, Any] = field(default_factory=dict)
    # A function that reads the dual bound from the solver's log. The function is needed only if
    # Pyomo reports this solver's bound wrongly or not at all.
    read_bound: BoundReader | None = None
    # Whether the solver's time limit must be an integer.
    needs_whole_seconds: bool = False


def _cbc_bound(log: str, objective: float, sense: int) -> float | None:
    """Read the dual bound from the message with which CBC ends its search.

    If CBC stops at its gap tolerance, Pyomo reports only the root LP's bound. The result here is
    `objective - |gap in the log|`, since the signs in a maximisation's log depend on CBC's version.
    """
    if "Result - Optimal solution found" in log:
        gaps = re.findall(rf"Exiting as integer gap of {_NUMBER}", log)
        return objective - (abs(float(gaps[-1])) if gaps else 0)
    stopped = rf"Partial search - best objective {_NUMBER} \(best possible {_NUMBER}\)"
    ends = re.findall(stopped, log)
    return objective - abs(float(ends[-1][0]) - float(ends[-1][1])) if ends else None


def _glpk_bound(log: str, objective: float, sense: int) -> float | None:
    """Read the dual bound from the last progress line in GLPK's log.

    Pyomo reports a bound only if GLPK has finished its search.
    """
    if "INTEGER OPTIMAL SOLUTION FOUND" in log:
        return objective
    bounds = re.findall(rf"^\+ *\d+: .* [<>]= +{_NUMBER}", log, re.MULTILINE)
    return sense * float(bounds[-1]) if bounds else None


# The option names and quirks of each known MILP solver. The key is a word that occurs in the names
# of Pyomo's interfaces to that solver, as "gurobi" does in "gurobi_direct".
FAMILIES = {
    "highs": Family(("time_limit",), ("mip_rel_gap",)),
    "cbc": Family(("sec", "seconds"), ("ratioGap", "ratio"), {"timeMode": "elapsed"}, _cbc_bound),
    "glpk": Family(("tmlim",), ("mipgap",), read_bound=_glpk_bound, needs_whole_seconds=True),
    "scip": Family(("limits/time",), ("limits/gap",)),
    "gurobi": Family(("TimeLimit",), ("MIPGap",)),
    "cplex": Family(("timelimit",), ("mip_tolerances_mipgap", "mipgap")),
}
# The Family for a solver whose option names we do not know. Its time limit is given in whole
# seconds, in case it accepts no fractions.
_UNKNOWN = Family(needs_whole_seconds=True)


def family_of(solver: Any) -> Family:
    """Return the Family of a Pyomo solver object, or an empty Family for an unknown solver."""
    if getattr(solver, "type", None) == "asl":  # an AMPL driver has option names of its own
        return _UNKNOWN
    names = [str(getattr(solver, "name", "")), *(each.__name__ for each in type(solver).__mro__)]
    text = " ".join(names).casefold()
    return next((family for name, family in FAMILIES.items() if name in text), _UNKNOWN)


def given_as(names: tuple[str, ...], options: Mapping[str, Any]) -> list[str]:
    """Return the keys of `options` that spell one of `names`, whatever their case or separators.

    For example, the key "time_limit" matches the name "TimeLimit".
    """

    def letters(name: str) -> str:
        return re.sub("[_ ]", "", name).casefold()

    return [key for key in options if letters(key) in map(letters, names)]
