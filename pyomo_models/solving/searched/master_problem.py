"""Rank the assignments of regimes to cycles with a MILP that approximates the whole model.

Each cycle has a sample of candidate plans, grouped by regime (for example, with and without
overflow). The MILP picks one regime per cycle, and a convex combination of that regime's plans:

    minimise    the user's objective + penalty * the relative violations of the user's constraints
    such that   sum over regimes of takes[cycle, regime] = 1,    with takes binary
                sum over a regime's plans of weight[plan] = takes[cycle, regime]
                each quantity of a cycle = sum over its plans of weight[plan] * the plan's quantity

The user's objective and constraints are linearised. The constraints are soft, so every assignment
is feasible and gets a rank.
"""

import math
from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np
import pyomo.core as pyo
from pyomo.common.collections import ComponentMap, ComponentSet

from pyomo_models.formulation.relations import variable_names
from pyomo_models.models.additions import Limit
from pyomo_models.models.contents import Values, variant_of
from pyomo_models.models.dependence import free_variables, overrides_of
from pyomo_models.models.magnitudes import value_or_nan
from pyomo_models.solving.searched.candidates import CandidatePlans
from pyomo_models.solving.searched.linearisation import Linearisation, linearise

# The MILP that chooses the cycles' regimes may violate the user's constraints, at a penalty. The
# penalty is `_VIOLATION_PENALTY * relative violation * objective's magnitude`. This weight is
# large, so that feasible choices of regimes rank first.
_VIOLATION_PENALTY = 1e4
# The absolute optimality gap for the MILP that chooses the cycles' regimes. The MILP's objective is
# scaled so that one cycle contributes about 1. The MILP only approximates the model by sampled
# plans, so a smaller gap would not give a better choice.
_MIP_GAP = 1e-4
# The maximum number of branch-and-bound nodes for the MILP that chooses the cycles' regimes.
# Similar cycles give many equally good solutions, and without a limit HiGHS would enumerate these
# solutions.
_MAX_NODES = 200


@dataclass
class Assignment:
    """One solution of the master problem: a regime for each cycle, and a start for the NLP."""

    # The index of each cycle's chosen regime. Cycles without candidate plans are left out.
    regimes: list[int]
    start: Values  # start values for the cycles' variables and the user's own variables
    # The score that the MILP predicts for the model under these regimes; lower is better. The
    # estimate includes penalties for violating the user's constraints.
    estimate: float


class MasterProblem:
    """The MILP that proposes assignments of regimes to cycles, the most promising first."""

    def __init__(
        self, objective: Any, limits: list[Limit], all_candidates: list[CandidatePlans]
    ) -> None:
        self._highs = highs = highspy.Highs()
        highs.silent()
        highs.setOptionValue("mip_rel_gap", 0.0)
        highs.setOptionValue("mip_abs_gap", _MIP_GAP)
        highs.setOptionValue("mip_max_nodes", _MAX_NODES)

        self._candidates = ComponentMap(
            (candidates.block, candidates) for candidates in all_candidates
        )
        self._weights, self._takes = ComponentMap(), ComponentMap()
        for candidates in all_candidates:
            self._add_cycle(candidates)

        goal = linearise(objective)
        bodies = [linearise(limit.body) for limit in limits]
        # The MILP treats two kinds of variable as constants. A variable that overrides a cycle's
        # parameter is held because the candidate plans were sampled at its current value. A
        # variable in a nonlinear term is held because the linearisation is accurate only near the
        # variable's current value.
        self._held_variables = ComponentSet(free_variables(overrides_of(self._candidates)))
        for each in (goal, *bodies):
            self._held_variables.update(each.nonlinear)
        self._user_columns = ComponentMap()
        # If no variable is held, the only error in the MILP comes from sampling the plans.
        self.is_exact = not self._held_variables

        # The objective's order of magnitude, divided by the number of cycles.
        self.size = (goal.size or 1) / len(all_candidates)
        violations = [self._add_limit(*pair) for pair in zip(limits, bodies, strict=True)]
        score = int(objective.sense) / self.size * self._expression(goal)
        highs.setObjective(
            score + _VIOLATION_PENALTY * len(all_candidates) * highs.qsum(violations)
        )

    def next_assignment(self, seconds: float) -> Assignment | None:
        """Return the best assignment of regimes that no earlier call has returned.

        Returns None if every assignment has been returned, or if HiGHS finds none within `seconds`.
        """
        highs = self._highs
        highs.setOptionValue("time_limit", max(seconds, 0.0))
        highs.run()
        # Stop HiGHS's worker threads, which would not survive a later fork of this process.
        highs.resetGlobalScheduler(True)
        if highs.getInfo().primal_solution_status != highspy.kSolutionStatusFeasible:
            return None
        values = np.array(highs.getSolution().col_value)
        start = [
            (user_variable, values[column.index])
            for user_variable, column in self._user_columns.items()
        ]
        assignment = Assignment([], start, highs.getObjectiveValue() * self.size)

        taken = []
        for block, candidates in self._candidates.items():
            regime = int(values[self._takes[block].idx()].argmax())
            assignment.regimes.append(regime)
            taken.append(self._takes[block][regime])
            weights = np.where(candidates.regimes == regime, values[self._weights[block].idx()], 0)
            for name in variable_names(variant_of(block)):
                variable = block.component(name)
                if not variable.fixed:
                    assignment.start.append((variable, float(weights @ candidates.plans[name])))
        # This no-good cut excludes the assignment from later solves.
        highs.addConstr(highs.qsum(taken) <= len(taken) - 1)
        return assignment

    def _add_cycle(self, candidates: CandidatePlans) -> None:
        """Add one cycle to the MILP: a binary per regime, and a weight per candidate plan."""
        highs = self._highs
        weights = self._weights[candidates.block] = highs.addVariables(
            len(candidates.regimes), lb=0, ub=1
        )
        takes = self._takes[candidates.block] = highs.addBinaries(candidates.regime_count)
        highs.addConstr(highs.qsum(takes) == 1)
        for regime in range(candidates.regime_count):
            highs.addConstr(highs.qsum(weights[candidates.regimes == regime]) == takes[regime])

    def _add_limit(self, limit: Limit, body: Linearisation) -> Any:
        """Add a user's constraint as a soft constraint, and return its violation variable.

        The constraint is divided by its order of magnitude, so the violation is relative.
        """
        size = max(body.size, abs(limit.lower or 0), abs(limit.upper or 0)) or 1
        violation = self._highs.addVariable(lb=0)
        scaled = self._expression(body) * (1 / size)
        if limit.lower is not None:
            self._add_row(scaled + violation >= limit.lower / size)
        if limit.upper is not None:
            self._add_row(scaled - violation <= limit.upper / size)
        return violation

    def _add_row(self, relation: Any) -> None:
        """Add the inequality `relation` to the HiGHS model as a constraint.

        This avoids `addConstr`, which raises an error when HiGHS merely warns that it has dropped a
        tiny coefficient.
        """
        columns, coefficients = relation.unique_elements()
        lower, upper = relation.bounds
        self._highs.addRow(lower, upper, len(columns), columns, coefficients)

    def _expression(self, linear: Linearisation) -> Any:
        """Return the linearised Pyomo expression `linear` as a HiGHS expression."""
        terms = (slope * self._leaf(leaf) for leaf, slope in linear.slopes.items())
        return self._highs.qsum(terms, linear.constant)

    def _leaf(self, leaf: Any) -> Any:
        """Return the MILP's counterpart of a Pyomo variable or of a cycle's named expression.

        A cycle's quantity becomes the weighted sum over that cycle's candidate plans. A user's
        variable that may move becomes a MILP column. Anything else becomes its current value.
        """
        block, name = leaf.parent_block(), leaf.local_name
        if block in self._candidates and name in self._candidates[block].plans:
            return self._highs.qsum(self._weights[block] * self._candidates[block].plans[name])
        if leaf.ctype is not pyo.Var:
            return value_or_nan(leaf)
        if leaf.fixed or leaf in self._held_variables:
            return leaf.value or 0.0
        if leaf not in self._user_columns:
            lower = -math.inf if leaf.lb is None else leaf.lb
            upper = math.inf if leaf.ub is None else leaf.ub
            self._user_columns[leaf] = self._highs.addVariable(lb=lower, ub=upper)
        return self._user_columns[leaf]
