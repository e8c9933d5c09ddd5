"""Which side each cycle should take, judged by a linear model of the whole.

Each cycle has a menu of plans. It takes one side, and blends the plans on that side:

    minimise    the user's objective + a penalty * the shares by which their limits are missed
    such that   sum over sides of takes[cycle, side] = 1,    with takes[cycle, side] 0 or 1
                sum over the plans on a side of weight[plan] = takes[cycle, side]
                each quantity of a cycle = sum over its plans of weight[plan] * that plan's quantity

The objective and the limits are linearised. As limits may be missed, every choice gets a rank.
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
from pyomo_models.models.magnitudes import number
from pyomo_models.solving.searched.candidates import Menu
from pyomo_models.solving.searched.linearisation import Linearised, linearised

_PENALTY = 1e4  # times the objective, for missing a limit by its whole size
_GAP = 1e-4  # of the objective's size for one cycle: the menus are no more exact than that
_MOST_NODES = 200  # of HiGHS's search, which otherwise tries every swap between like cycles


@dataclass
class Choice:
    sides: list[int]  # for each menu
    start: Values  # the blended plans, and the user's own variables
    estimate: float  # of the objective, signed so that lower is better, with any penalty


class Chooser:
    """Gives one choice of sides after another, the most promising first."""

    def __init__(self, objective: Any, limits: list[Limit], menus: list[Menu]) -> None:
        self._highs = highs = highspy.Highs()
        highs.silent()
        highs.setOptionValue("mip_rel_gap", 0.0)
        highs.setOptionValue("mip_abs_gap", _GAP)
        highs.setOptionValue("mip_max_nodes", _MOST_NODES)

        self._menus = ComponentMap((menu.block, menu) for menu in menus)
        self._weights, self._takes = ComponentMap(), ComponentMap()
        for menu in menus:
            self._add_menu(menu)

        goal = linearised(objective)
        bodies = [linearised(limit.body) for limit in limits]
        # Some variables keep their present values: those in overrides, for the menus were made
        # with them, and those in curved terms, where a slope alone would lead far astray.
        self._kept = ComponentSet(free_variables(overrides_of(self._menus)))
        for each in (goal, *bodies):
            self._kept.update(each.curved)
        self._own_variables = ComponentMap()
        self.is_exact = not self._kept  # but for the gaps between the plans of a menu

        self.size = (goal.size or 1) / len(menus)  # of the objective, for one cycle
        misses = [self._add_limit(*pair) for pair in zip(limits, bodies, strict=True)]
        score = int(objective.sense) / self.size * self._expression(goal)
        highs.setObjective(score + _PENALTY * len(menus) * highs.qsum(misses))

    def next_choice(self, seconds: float) -> Choice | None:
        """None once every choice has been given."""
        highs = self._highs
        highs.setOptionValue("time_limit", max(seconds, 0.0))
        highs.run()
        highs.resetGlobalScheduler(True)  # its threads would not survive a fork
        if highs.getInfo().primal_solution_status != highspy.kSolutionStatusFeasible:
            return None
        values = np.array(highs.getSolution().col_value)
        start = [(own, values[column.index]) for own, column in self._own_variables.items()]
        choice = Choice([], start, highs.getObjectiveValue() * self.size)

        taken = []
        for block, menu in self._menus.items():
            side = int(values[self._takes[block].idx()].argmax())
            choice.sides.append(side)
            taken.append(self._takes[block][side])
            weights = np.where(menu.sides == side, values[self._weights[block].idx()], 0)
            for name in variable_names(variant_of(block)):
                variable = block.component(name)
                if not variable.fixed:
                    choice.start.append((variable, float(weights @ menu.plans[name])))
        highs.addConstr(highs.qsum(taken) <= len(taken) - 1)  # not this choice again
        return choice

    def _add_menu(self, menu: Menu) -> None:
        highs = self._highs
        weights = self._weights[menu.block] = highs.addVariables(len(menu.sides), lb=0, ub=1)
        takes = self._takes[menu.block] = highs.addBinaries(menu.side_count)
        highs.addConstr(highs.qsum(takes) == 1)
        for side in range(menu.side_count):
            highs.addConstr(highs.qsum(weights[menu.sides == side]) == takes[side])

    def _add_limit(self, limit: Limit, body: Linearised) -> Any:
        """Gives the share by which it is missed."""
        size = max(body.size, abs(limit.lower or 0), abs(limit.upper or 0)) or 1
        miss = self._highs.addVariable(lb=0)
        scaled = self._expression(body) * (1 / size)
        if limit.lower is not None:
            self._require(scaled + miss >= limit.lower / size)
        if limit.upper is not None:
            self._require(scaled - miss <= limit.upper / size)
        return miss

    def _require(self, relation: Any) -> None:
        """`addConstr` raises where HiGHS only warns that it took a tiny coefficient for 0."""
        columns, coefficients = relation.unique_elements()
        lower, upper = relation.bounds
        self._highs.addRow(lower, upper, len(columns), columns, coefficients)

    def _expression(self, linear: Linearised) -> Any:
        terms = (slope * self._leaf(leaf) for leaf, slope in linear.slopes.items())
        return self._highs.qsum(terms, linear.constant)

    def _leaf(self, leaf: Any) -> Any:
        """A cycle's quantity as a blend of its plans, and anything else as a number or a column."""
        block, name = leaf.parent_block(), leaf.local_name
        if block in self._menus and name in self._menus[block].plans:
            return self._highs.qsum(self._weights[block] * self._menus[block].plans[name])
        if leaf.ctype is not pyo.Var:
            return number(leaf)
        if leaf.fixed or leaf in self._kept:
            return leaf.value or 0.0
        if leaf not in self._own_variables:
            lower = -math.inf if leaf.lb is None else leaf.lb
            upper = math.inf if leaf.ub is None else leaf.ub
            self._own_variables[leaf] = self._highs.addVariable(lb=lower, ub=upper)
        return self._own_variables[leaf]
