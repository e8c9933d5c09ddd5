"""Why there is no schedule: what must fall short, and which rules it would help to relax."""

import contextlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from statistics import NormalDist
from typing import Any

import numpy as np

from pyomo_models.results.wording import in_a_sentence, number
from pyomo_models.schedules.formulation.components import (
    ScheduleModel,
    block_name,
    built_rules,
    plant_of,
)
from pyomo_models.schedules.formulation.flow import WAREHOUSES
from pyomo_models.schedules.formulation.model import is_allowed
from pyomo_models.schedules.formulation.service_level import cycle_deviations, safety_factor
from pyomo_models.schedules.inputs.plant import Product
from pyomo_models.schedules.log import LOG
from pyomo_models.schedules.naming import listed, quoted
from pyomo_models.schedules.search.elastic import (
    USERS_BOUND,
    USERS_CONSTRAINT,
    LabelledProgram,
    Penalty,
    Rule,
    least_violation,
)
from pyomo_models.schedules.search.milp import Milp
from pyomo_models.solving.linear.program import Array
from pyomo_models.solving.linear.translation import Translation

# The sentence that ends a message about an infeasible schedule.
BEST_EFFORT_ADVICE = (
    "For the schedule that gives up least, add --best-effort (in Python, best_effort=True)."
)

# The constraints that the diagnosis allows to be violated. Each name maps to (a phrase that names
# the requirement in a message, the penalty for each unit of violation). The solver violates the
# constraints with the lowest penalty first: required stocks, then demand, and firm lots last.
_REQUIREMENTS = {
    "firm_lot": ("its firm lot", 100.0),
    "demand_is_met": ("its demand", 1.0),
    "safety_stock_is_kept": ("its safety_stock", 0.01),
    "service_level_is_kept": ("the safety stock for its service level", 0.01),
    "service_level_is_kept_before_a_fixed_lot": ("the safety stock for its service level", 0.01),
    "closing_stock_is_left": ("its closing_stock", 0.01),
}
# The rules that the diagnosis relaxes, to test whether they cause a shortfall. Each rule's name
# maps to a phrase that names the rule in a message.
_RELAXABLE_RULES = {
    "within_shelf_life": "the shelf_life",
    "within_expiry_date": "the batches' dates of expiry",
    "firm_lot": "the firm or frozen lots",
    "within_capacity": "the warehouses' capacity",
    "within_ow_space": "the ow_space",
    "within_rw_space": "the rw_space",
    "min_lot": "the min_lot",
    "max_lot": "the max_lot",
    "lot_multiple": "the lot_multiple",
    USERS_CONSTRAINT: "your constraints",
    USERS_BOUND: "your fixed values or bounds",
}
# The constraints that limit the stock in a warehouse.
_LIMITS_ON_ROOM = ("within_capacity", "within_ow_space", "within_rw_space")
# The rules that most likely cause a contradiction. If the model is infeasible even without any
# demand, the diagnosis prefers to violate and report these rules.
_LIKELY_IN_CONFLICT = (USERS_CONSTRAINT, USERS_BOUND, *_LIMITS_ON_ROOM)
# The threshold for reporting a rule as a cause of infeasibility. A rule is reported if (total
# penalty with the rule relaxed) < _MAX_SHARE_LEFT * (total penalty with the rule enforced).
_MAX_SHARE_LEFT = 0.99
# The factor by which the diagnosis multiplies a production line's open time, to test whether more
# time reduces a shortfall. The factor is large, so that time is then unlikely to limit production.
_MORE_TIME_FACTOR = 100
# The penalty for violating a built-in constraint, when the diagnosis looks for a contradiction. The
# rules in `_LIKELY_IN_CONFLICT` have the much lower penalty 1, so the solver violates those rules
# first, and the message names them.
_BUILT_RULE_PENALTY = 1e3
# The penalty for violating a constraint that is suspected of causing a shortfall. It is far below
# the penalty for unmet demand (about 1), so the constraint is violated wherever that serves more
# demand.
_SUSPECT_RULE_PENALTY = 1e-4


# A temporary change to the model: (Pyomo object, name of an attribute, new value).
_Edit = tuple[Any, str, Any]


@dataclass(frozen=True)
class _Cause:
    """A possible cause of infeasibility, with the change to the model that removes this cause.

    The change either drops the constraints called `rule`, or applies the `edits`.
    """

    words: str  # the text that names the cause in a message
    rule: str = ""  # the name of the rule to drop
    edits: tuple[_Edit, ...] = ()  # temporary changes to the model, such as more line time


def overfull_opening_stock(blocks: list[ScheduleModel]) -> str:
    """Return a sentence on the first opening stock that exceeds a capacity, or "" if all fit.

    A capacity that the user has changed or deactivated for the first period is not checked.
    """
    for m in blocks:
        capacities = m.component("within_capacity")
        as_built = {
            rule.index()
            for rule, is_as_built in built_rules(m)
            if is_as_built and rule.parent_component() is capacities
        }
        for product in plant_of(m).products.values():
            for w in WAREHOUSES:
                if (product.name, 0, w) in as_built and (why := opening_over_capacity(product, w)):
                    return why
    return ""


def opening_over_capacity(product: Product, w: str) -> str:
    """Return a sentence if a product's opening stock exceeds its capacity in warehouse w."""
    capacity, amount = product.capacity(w), product.opening(w)
    if capacity is None or amount <= capacity:
        return ""
    return (
        f"The opening stock of {product.name!r} puts {amount:,.10g} in "
        f"{w.upper()}, more than its {w}_capacity of {capacity:,.10g}."
    )


def why_no_schedule(milp: Milp) -> str:
    """Return a message that says which product first has a shortfall, and why.

    The model of `milp` is infeasible. Returns "" if its elastic version needs no violation.
    """
    LOG.info("The model is infeasible. Looking for the cause.")
    labelled = LabelledProgram.of(milp)
    solution = _ElasticSolution(milp, labelled, under=_shortfall_penalty, over=lambda rule: None)
    if solution.x is None:
        return _contradiction(milp, labelled)
    missed = labelled.violations(solution.x)
    short = [row for row in labelled.rows_of(_REQUIREMENTS) if missed[row]]
    if not short:
        return ""
    first = min(short, key=lambda row: labelled.rules[row].period)
    rule = labelled.rules[first]
    where = f" in {rule.m.name}" if block_name(rule.m) else ""
    sentences = [
        f"In period {rule.m.labels[rule.period]}, {rule.product!r}{where} falls "
        f"{number(missed[first])} short of {_REQUIREMENTS[rule.name][0]}.",
        *_level_left(labelled.translation, rule, solution.x, missed[first]),
    ]
    if causes := solution.causes(_rules_other_than(rule), rule):
        sentences.append(f"It is held back by {causes}.")
    if others := sorted({labelled.rules[row].product for row in short} - {rule.product}):
        sentences.append(f"Also short: {quoted(others, ' and more')}.")
    if not plant_of(rule.m).best_effort:
        sentences.append(BEST_EFFORT_ADVICE)
    return " ".join(sentences)


def causes_of_shortfall(strict: Milp, violated: Rule) -> str:
    """Return a text on why the requirement `violated` is missed, or "" if no cause is found.

    `strict` is the MILP in which requirements of that kind must be met. Less important requirements
    are ignored. For example, safety stock is ignored if `violated` is about demand.
    """

    def penalty(rule: Rule) -> float | None:
        if rule.name not in _REQUIREMENTS:
            return None
        importance = _REQUIREMENTS[rule.name][1] / _REQUIREMENTS[violated.name][1]
        return importance if importance >= 1 else 0

    labelled = LabelledProgram.of(strict)
    solution = _ElasticSolution(strict, labelled, penalty, over=lambda rule: None, prefers_lp=True)
    return solution.causes(_rules_other_than(violated), violated)


def _rules_other_than(violated: Rule) -> list[str]:
    return [name for name in _RELAXABLE_RULES if name != violated.name]


def _shortfall_penalty(rule: Rule) -> float | None:
    """Return the penalty for missing the requirement that the constraint `rule` expresses.

    A requirement is a constraint in `_REQUIREMENTS`, such as meeting demand. For any other
    constraint the result is None, which means that the constraint must hold.

    A shortfall has a higher penalty in an early period than in a late period. With equal penalties,
    the solver could leave early demand unmet to save stock for later demand. The message would then
    name a period that is earlier than the first period that must have a shortfall.
    """
    if rule.name not in _REQUIREMENTS:
        return None
    return _REQUIREMENTS[rule.name][1] * (2 - rule.period / len(rule.m.periods))


def _contradiction(milp: Milp, labelled: LabelledProgram) -> str:
    """Explain a model that stays infeasible even if no demand is met and no stock is required."""

    def penalty(rule: Rule) -> float:
        return 1 if rule.name in _LIKELY_IN_CONFLICT else _BUILT_RULE_PENALTY

    def penalty_if_under(rule: Rule) -> float:
        return 0 if rule.name in _REQUIREMENTS else penalty(rule)

    solution = _ElasticSolution(milp, labelled, under=penalty_if_under, over=penalty)
    if solution.x is None:
        return "The bounds of its variables contradict each other."
    broken = [labelled.rules[row] for row in np.flatnonzero(labelled.violations(solution.x))]
    if not (broken := [rule for rule in broken if penalty_if_under(rule)]):
        return ""
    names = listed(rule.words for rule in broken)
    sentence = f"Whatever demand is met, {names} cannot hold."
    others = [name for name in _RELAXABLE_RULES if name not in {rule.name for rule in broken}]
    causes = solution.causes(others, broken[0])
    if causes:
        return f"{sentence} That is because of {causes}."
    if all(rule.name in _LIMITS_ON_ROOM for rule in broken):
        advice = "The stock on hand takes too much room. If some is in RW, say so with --stock."
        return f"{sentence} {advice} {BEST_EFFORT_ADVICE}"
    return sentence


def _line_causes(rule: Rule) -> list[_Cause]:
    """Return the possible causes of a shortfall that concern the product's line.

    `rule` is the requirement that is missed. One cause is that the line is closed in or before the
    rule's period. The other is that the line has too little time.
    """
    m, line = rule.m, plant_of(rule.m).products[rule.product].line
    which = "the line" if len(m.lines) == 1 else f"line {line!r}"
    shares = [m.available[line, k] for k in m.periods]
    open_shares = [share for share in shares if share.value]
    more_time = tuple((share, "value", _MORE_TIME_FACTOR * share.value) for share in open_shares)
    overtime = ", even with its overtime" if plant_of(m).overtime else ""
    causes = [_Cause(f"too little time on {which}{overtime}", edits=more_time)]
    if closed := [k for k in range(rule.period + 1) if shares[k].value == 0]:
        periods = listed((m.labels[k] for k in closed), " and more")
        reopened = tuple((shares[k], "value", 1.0) for k in closed)
        causes.insert(0, _Cause(f"the closing of {which} in {periods}", edits=reopened))
    return causes


def _timing_causes(rule: Rule) -> list[_Cause]:
    """Return the possible causes of a shortfall that concern timing.

    `rule` is the requirement that is missed. The product's lead time is a possible cause if it is
    above 0. The lack of setup carry-over is a possible cause if carry-over is turned off.
    """
    m, i, plant = rule.m, rule.product, plant_of(rule.m)
    causes = []
    if plant.products[i].lead_time:
        at_once: list[_Edit] = [(m.arrived[i, k], "expr", m.produced[i, k]) for k in m.periods]
        too_late = [k for k in m.periods if not is_allowed(plant, "produced", i, k)]
        at_once += [
            (v[i, k], "upper", None) for v in (m.produced, m.makes, m.setup) for k in too_late
        ]
        causes.append(_Cause("the lead_time", edits=tuple(at_once)))
    if not plant.carry_over:
        allowed = tuple((each, "upper", None) for each in m.fills.values())
        causes.append(_Cause("a setup in every period, without carry-over", edits=allowed))
    return causes


class _ElasticSolution:
    """The solution of an elastic program, in which constraints may be violated at a penalty.

    `x` is the point with the least total penalty, or None if no point was found. The methods relax
    possible causes of the violation, to see whether the penalty falls.

    `under` and `over` are functions that take a constraint's Rule. `under` returns the penalty for
    falling below the constraint's lower bound, and `over` for exceeding its upper bound. A result
    of None means that the bound must hold.
    """

    def __init__(
        self,
        milp: Milp,
        labelled: LabelledProgram,
        under: Penalty,
        over: Penalty,
        prefers_lp: bool = False,
    ) -> None:
        self._milp, self._labelled, self._under, self._over = milp, labelled, under, over
        self._program, self.x = least_violation(
            labelled.elastic(under, over), prefers_lp=prefers_lp
        )

    def causes(self, rules: list[str], violated: Rule) -> str:
        """Return a phrase for a message that names the causes of the violated constraint.

        An example is "the shelf_life and the max_lot". A possible cause is named if relaxing it
        reduces the total penalty. If no single cause does so, the phrase names a minimal set of
        causes that do so together. The phrase is "" if there is no such set.

        `rules` has the names of the constraints to test as causes. `violated` is the constraint
        that does not hold. If `violated` is about one product, three more causes are tested: the
        open time of that product's line, that product's lead time, and a lack of setup carry-over.
        """
        of_rules = [_Cause(_RELAXABLE_RULES[name], name) for name in rules]
        of_rules = [each for each in of_rules if len(self._labelled.rows_of([each.rule]))]
        of_the_line = []
        if violated.m is not None and violated.product in violated.m.products:
            of_rules += _timing_causes(violated)
            of_the_line = _line_causes(violated)
        # If reopening a closed period helps, more time in the open periods usually helps too. Both
        # causes describe the same lack of time, so name only the first cause that helps.
        line = next(([each] for each in of_the_line if self._helps([each])), [])
        if found := [each for each in of_rules if self._helps([each])] + line:
            return in_a_sentence([self._words(each, [each]) for each in found])
        needed = [*of_rules, *of_the_line]
        if not self._helps(needed):
            return ""
        for cause in needed[::-1]:  # a deletion filter, as for an irreducible infeasible subset
            rest = [each for each in needed if each is not cause]
            needed = rest if len(rest) > 1 and self._helps(rest) else needed
        return f"{in_a_sentence([self._words(each, needed) for each in needed])} together"

    def _helps(self, causes: list[_Cause]) -> bool:
        """Tell whether relaxing these causes together reduces the violation."""
        _, violation, _ = self._relaxing(causes, {})
        return self.x is not None and violation < _MAX_SHARE_LEFT * self._program.objective(self.x)

    def _words(self, cause: _Cause, relaxed: list[_Cause]) -> str:
        """Return the text that names `cause` in a message.

        If the cause is a rule that the user added, the text also lists the user's constraints or
        bounds that must be violated. `relaxed` has `cause` and any other causes that must be
        relaxed together with `cause`.
        """
        if cause.rule not in (USERS_CONSTRAINT, USERS_BOUND):
            return cause.words
        others = [each for each in relaxed if each is not cause]
        labelled, _, x = self._relaxing(others, {cause.rule: _SUSPECT_RULE_PENALTY})
        rows = labelled.rows_of([cause.rule])
        broken = rows[labelled.violations(x)[rows] > 0] if x is not None else rows
        names = [labelled.rules[row].words for row in (broken if len(broken) else rows)]
        return f"{cause.words} ({listed(names)})"

    def _relaxing(
        self, causes: list[_Cause], penalties: Mapping[str, float]
    ) -> tuple[LabelledProgram, float, Array | None]:
        """Solve again with these causes relaxed, and with other `penalties` for some rules.

        Returns (labelled program, least total penalty, optimal point). If the program is
        infeasible, the last two are inf and None.

        `penalties` maps a rule's name to the penalty that replaces its usual penalty.
        """
        labelled = self._labelled
        if edits := [each for cause in causes for each in cause.edits]:
            with _edited(edits):
                labelled = LabelledProgram.of(self._milp)
        program = labelled.elastic(
            lambda rule: penalties.get(rule.name, self._under(rule)),
            lambda rule: penalties.get(rule.name, self._over(rule)),
        ).without_rows(labelled.rows_of([cause.rule for cause in causes]))
        # The caller compares this solve's total penalty with the total penalty of `self.x`, for
        # which no cause was relaxed. So if `self.x` solves only the LP relaxation, this solve must
        # use the LP relaxation too.
        program = program if self._program.is_integer.any() else program.relaxed()
        _, x = least_violation(program, may_relax=False)
        return labelled, np.inf if x is None else program.objective(x), x


@contextlib.contextmanager
def _edited(edits: list[_Edit]) -> Iterator[None]:
    """Make some edits to the model, and undo them when the `with` block ends.

    Each edit is (Pyomo object, name of an attribute, temporary value).
    """
    with contextlib.ExitStack() as undo:
        for member, attribute, value in edits:
            undo.callback(setattr, member, attribute, getattr(member, attribute))
            setattr(member, attribute, value)
        yield


def _level_left(translation: Translation, rule: Rule, x: Array, missed: float) -> list[str]:
    """Return a sentence on the service level that is still reached when a service target is missed.

    This applies only if the violated constraint `rule` is `service_level_is_kept`. `missed` is the
    required safety stock minus the closing stock of the rule's period, at the point x.

    `x` has a value for each variable of the MILP, in the order of `translation.variables`. The
    result is a list with one sentence, or an empty list for any other rule.
    """
    if rule.name != "service_level_is_kept":
        return []
    m, i, k = rule.m, rule.product, rule.period
    value = dict(zip(map(id, translation.variables), x, strict=False))
    ending_here = [m.stretch[i, j, k] for j in range(k + 1)]
    cycles = [value.get(id(each), each.value) for each in ending_here]
    product = plant_of(m).products[i]
    deviation = cycle_deviations(product)[: k + 1, k] @ cycles
    level = NormalDist().cdf(safety_factor(product) - missed / deviation)
    return [f"That leaves it a level of about {level:.1%} at best."]
