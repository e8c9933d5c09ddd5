"""Which side of its either-ors each cycle should take, judged by a linear model of the whole.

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
from pyomo_models.models.additions import Limit, variable_limits
from pyomo_models.models.contents import Values, alike, variant_of
from pyomo_models.models.dependence import free_variables, overrides_of
from pyomo_models.models.magnitudes import magnitude, number
from pyomo_models.models.slopes import Linearised, linearised
from pyomo_models.scan.menus import menus
from pyomo_models.scan.rows import Columns, take
from pyomo_models.solving.either_ors import Sides

_PLANS_IN_ALL = 10_000  # on all the menus together, so that large models get shorter ones
_SHORTEST_MENU, _LONGEST_MENU = 24, 400
_PENALTY = 1e4  # times the objective, for missing a limit by its whole size
_GAP = 1e-4  # of the objective's share for one cycle: the menus are no more exact than that
_MOST_NODES = 200  # of HiGHS's search, which otherwise tries every swap between like cycles


@dataclass
class Choice:
    start: Values  # the blended plans, and the user's own variables
    estimate: float  # of the objective, signed so that lower is better, with any penalty


@dataclass
class _Menu:
    block: Any
    plans: Columns
    weights: Any  # a variable of HiGHS for each plan
    takes: list[Any]  # and one for each side


class Chooser:
    """Gives one choice of sides after another, the most promising first."""

    def __init__(self, objective: Any, limits: list[Limit], blocks: list[Any]) -> None:
        self._highs = highs = highspy.Highs()
        highs.silent()
        self._menus = {id(menu.block): menu for menu in self._add_menus(blocks)}
        limits = [*limits, *(each for block in blocks for each in variable_limits(block))]
        goal, bodies = linearised(objective), [linearised(limit.body) for limit in limits]

        # The menus hold for the overrides as they are, and a slope alone would lead far astray.
        self._held = ComponentSet(free_variables(overrides_of(blocks)))
        for each in (goal, *bodies):
            self._held.update(each.curved)
        self._own_variables = ComponentMap()
        self.is_exact = not self._held  # but for the gaps between the plans of a menu

        self.size = (magnitude(objective.expr) or 1) / len(blocks)
        misses = [self._add_limit(*pair) for pair in zip(limits, bodies, strict=True)]
        score = int(objective.sense) / self.size * self._expression(goal)
        highs.setObjective(score + _PENALTY * len(blocks) * highs.qsum(misses))
        highs.setOptionValue("mip_rel_gap", 0.0)
        highs.setOptionValue("mip_abs_gap", _GAP)
        highs.setOptionValue("mip_max_nodes", _MOST_NODES)

    def next_choice(self, seconds: float) -> Choice | None:
        """None once every choice has been given."""
        highs = self._highs
        highs.setOptionValue("time_limit", max(seconds, 0.0))
        highs.run()
        highs.resetGlobalScheduler(True)  # its threads would not survive a fork
        if highs.getInfo().primal_solution_status != highspy.kSolutionStatusFeasible:
            return None
        values, estimate = np.array(highs.getSolution().col_value), highs.getObjectiveValue()

        start = [(own, values[column.index]) for own, column in self._own_variables.items()]
        taken = []
        for menu in self._menus.values():
            taken.append(side := max(menu.takes, key=lambda each: values[each.index]))
            weights = values[menu.weights.idx()] * self._plans_on[side.index]
            for name in variable_names(variant_of(menu.block)):
                if not (variable := menu.block.component(name)).fixed:
                    start.append((variable, float(weights @ menu.plans[name])))
        highs.addConstr(highs.qsum(taken) <= len(taken) - 1)
        return Choice(start, estimate * self.size)

    def _add_menus(self, blocks: list[Any]) -> list[_Menu]:
        """A cycle that has no plan at the present values of its overrides gets none."""
        self._plans_on: dict[int, np.ndarray] = {}
        size = int(np.clip(_PLANS_IN_ALL / len(blocks), _SHORTEST_MENU, _LONGEST_MENU))
        found = []
        for group in alike(blocks):
            rows, plans = menus(group.p, group.variant, size)
            for row in np.unique(rows):
                found.append(self._add_menu(group.blocks[row], take(plans, rows == row)))
        return found

    def _add_menu(self, block: Any, plans: Columns) -> _Menu:
        highs = self._highs
        menu = _Menu(block, plans, highs.addVariables(len(plans["T"]), lb=0, ub=1), [])
        kinds, kind = np.unique(np.column_stack(Sides.of(plans)), axis=0, return_inverse=True)
        for side in range(len(kinds)):
            menu.takes.append(takes := highs.addBinary())
            self._plans_on[takes.index] = kind == side
            highs.addConstr(highs.qsum(menu.weights[kind == side]) == takes)
        highs.addConstr(highs.qsum(menu.takes) == 1)
        return menu

    def _add_limit(self, limit: Limit, body: Linearised) -> Any:
        """Gives the share by which it is missed."""
        highs, size = self._highs, limit.magnitude()
        miss, scaled = highs.addVariable(lb=0), self._expression(body) * (1 / size)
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
        menu = self._menus.get(id(leaf.parent_block()))
        if menu is not None and leaf.local_name in menu.plans:
            return self._highs.qsum(menu.weights * menu.plans[leaf.local_name])
        if leaf.ctype is not pyo.Var:
            return number(leaf)
        if leaf.fixed or leaf in self._held:
            return leaf.value or 0.0
        if leaf not in self._own_variables:
            lower = -math.inf if leaf.lb is None else leaf.lb
            upper = math.inf if leaf.ub is None else leaf.ub
            self._own_variables[leaf] = self._highs.addVariable(lb=lower, ub=upper)
        return self._own_variables[leaf]
