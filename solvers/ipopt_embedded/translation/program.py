"""Represent a Pyomo model as an NLP: minimise f(x, p), with bounds on x and on g(x, p)."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import casadi as ca
import numpy as np
from pyomo.core import Block, Constraint, Objective, Suffix
from pyomo.core.base.block import BlockData
from pyomo.core.base.component import ActiveComponent

from ipopt_embedded.runtime import exclusive
from ipopt_embedded.translation.translate import Translator, UnsupportedModelError

# The ratio by which the Jacobian's rows are grouped by density. Rows with 1 to 31 nonzeros form one
# group, rows with 32 to 1023 the next, and so on. Each group is differentiated separately, so that
# CasADi can choose the cheaper of forward and reverse mode for that group.
_ROW_DENSITY_RATIO = 32


@dataclass
class Instances:
    """The start, parameters, bounds and scale factors of one or more instances of an NLP.

    Each array has a row per instance, in the model's own units. The prefix x stands for the
    variables, g for the constraints and f for the objective. The solver sees `x * x_scale`, and
    likewise for g and f.
    """

    start: np.ndarray
    parameters: np.ndarray
    x_lower: np.ndarray
    x_upper: np.ndarray
    g_lower: np.ndarray
    g_upper: np.ndarray
    x_scale: np.ndarray
    g_scale: np.ndarray
    f_scale: np.ndarray
    # The multipliers of the variables' bounds, for a warm start. IPOPT expects multipliers for the
    # scaled problem, with IPOPT's sign convention.
    x_multipliers: np.ndarray
    g_multipliers: np.ndarray  # the multipliers of the constraints, in the same convention

    def scaled(self) -> dict[str, np.ndarray]:
        """Return the scaled start, parameters, bounds and multipliers, under CasADi's names."""
        return {
            "x0": self.start * self.x_scale,
            "p": np.hstack([self.parameters, self.x_scale, self.g_scale, self.f_scale]),
            "lbx": self.x_lower * self.x_scale,
            "ubx": self.x_upper * self.x_scale,
            "lbg": self.g_lower * self.g_scale,
            "ubg": self.g_upper * self.g_scale,
            "lam_x0": self.x_multipliers,
            "lam_g0": self.g_multipliers,
        }

    def take(self, rows: Any) -> "Instances":
        """Return the instances that the NumPy index `rows` selects."""
        return Instances(**{name: array[rows] for name, array in vars(self).items()})


class Program:
    """The active part of a Pyomo model, translated to a CasADi NLP.

    The Params listed in `parameters` stay symbolic, so each instance can give them other values.
    All other Params and fixed variables become constants.
    """

    @exclusive()
    def __init__(
        self, model: Any, parameters: Sequence[Any] = (), takes_integers: bool = False
    ) -> None:
        _refuse_unless_concrete(model)
        _refuse_other_components(model)
        self.objective = _active_objective(model)
        self.sense = 1 if self.objective is None else int(self.objective.sense)
        self._reused = bool(parameters)
        self.constraints = list(model.component_data_objects(Constraint, active=True))

        translator = Translator(parameters, takes_integers)
        f = ca.SX(0)
        if self.objective is not None:
            f = translator.translate(self.objective, self.objective)
        bodies = [translator.translate(each.body, each) for each in self.constraints]
        g = ca.vertcat(ca.SX(0, 1), *bodies)
        self.variables = translator.variables
        self.inputs = translator.inputs
        x = translator.symbols(self.variables)
        p = translator.symbols(parameters)
        # The value of each constraint that has no free variable, keyed by the constraint's index.
        self.constants = {i: float(body) for i, body in enumerate(bodies) if body.is_constant()}
        self.constant_objective = float(f) if f.is_constant() else None
        self.scaled = _scaled_problem(x, p, f, g, self.sense)

    @cached_property
    def functions(self) -> dict[str, ca.Function]:
        """The CasADi functions for the gradient, the Jacobian and the Lagrangian's Hessian."""
        x, p, f, g = (self.scaled[name] for name in ("x", "p", "f", "g"))
        # Eliminating common subexpressions takes longer than one solve, so it saves time only if
        # the program is solved for many values of its parameters.
        if self._reused:
            f, g = ca.cse([f, g])
        f_weight, g_weights = ca.SX.sym("lam_f"), ca.SX.sym("lam_g", g.numel())
        hessian = ca.triu(ca.hessian(f_weight * f + ca.dot(g_weights, g), x)[0])
        definitions = {
            "grad_f": ([x, p], [f, ca.densify(ca.gradient(f, x))]),
            "jac_g": ([x, p], [g, _jacobian(g, x)]),
            "hess_lag": ([x, p, f_weight, g_weights], [hessian]),
        }
        return {name: ca.Function(name, *sides) for name, sides in definitions.items()}


def _scaled_problem(x: ca.SX, p: ca.SX, f: ca.SX, g: ca.SX, sense: int) -> dict[str, ca.SX]:
    """Return the scaled minimisation problem that IPOPT solves, in the form that CasADi takes.

    Its variables are z = x * x_scale. Scaling makes IPOPT's absolute tolerances relative. The scale
    factors are extra parameters, so they can change without a new translation.
    """
    z = ca.SX.sym("z", x.numel())
    x_scale = ca.SX.sym("sx", x.numel())
    g_scale = ca.SX.sym("sg", g.numel())
    f_scale = ca.SX.sym("sf")
    f, g = ca.substitute([sense * f_scale * f, g_scale * g], [x], [z / x_scale])
    return {
        "x": z,
        "p": ca.vertcat(p, x_scale, g_scale, f_scale),
        "f": ca.densify(f),
        "g": ca.densify(g),
    }


def _jacobian(g: ca.SX, x: ca.SX) -> ca.SX:
    """Return the Jacobian of `g`, differentiating matrix rows of similar density together.

    CasADi uses either forward or reverse mode for a whole Jacobian. A dense row needs a forward
    sweep per variable, and a dense column needs a reverse sweep per row, so a Jacobian with both
    would take quadratic time. Grouping the rows lets each group use the cheaper mode.
    """
    if min(g.numel(), x.numel()) <= _ROW_DENSITY_RATIO:
        return ca.jacobian(g, x)
    lengths = np.bincount(ca.jacobian_sparsity(g, x).row(), minlength=g.numel())
    bands = np.log(np.maximum(lengths, 1)) // np.log(_ROW_DENSITY_RATIO)
    groups = [np.flatnonzero(bands == band).tolist() for band in np.unique(bands)]
    stacked = ca.vertcat(*(ca.jacobian(g[rows], x) for rows in groups))
    return stacked[np.argsort(np.concatenate(groups)).tolist(), :]


def _active_objective(model: Any) -> Any:
    """Return the model's active objective, or None if it has none. Raise if it has several."""
    objectives = list(model.component_data_objects(Objective, active=True))
    if len(objectives) > 1:
        names = ", ".join(f"'{each.name}'" for each in objectives)
        raise UnsupportedModelError(f"More than one objective is active: {names}")
    return objectives[0] if objectives else None


def _refuse_unless_concrete(model: Any) -> None:
    if not isinstance(model, BlockData) or not model.is_constructed():
        raise UnsupportedModelError(
            "ipopt_embedded takes a ConcreteModel, an instance of an AbstractModel, or one "
            f"of their blocks, not this {type(model).__name__}"
        )


def _refuse_other_components(model: Any) -> None:
    """Raise if the model has active components that an NLP cannot express.

    SOS constraints, disjunctions and the like would otherwise be ignored silently.
    """
    for kind in model.collect_ctypes(active=True) - {Block, Constraint, Objective, Suffix}:
        if issubclass(kind, ActiveComponent):
            for component in model.component_data_objects(kind, active=True):
                raise UnsupportedModelError(
                    f"ipopt_embedded cannot solve with '{component.name}' ({kind.__name__}). "
                    "Transform it into plain constraints, or deactivate it"
                )
