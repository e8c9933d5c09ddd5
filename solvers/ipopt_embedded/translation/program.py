"""A Pyomo model as a nonlinear program: minimise f(x, p) with bounds on x and on g(x, p)."""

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

_BAND = 32  # rows whose lengths differ by less than this factor are differentiated together


@dataclass
class Instances:
    """Numbers for one or more instances of a program, a row each, in the model's own units."""

    start: np.ndarray
    parameters: np.ndarray
    x_lower: np.ndarray
    x_upper: np.ndarray
    g_lower: np.ndarray
    g_upper: np.ndarray
    x_scale: np.ndarray
    g_scale: np.ndarray
    f_scale: np.ndarray
    x_multipliers: np.ndarray  # for a warm start; of the scaled problem, with IPOPT's signs
    g_multipliers: np.ndarray

    def scaled(self) -> dict[str, np.ndarray]:
        """The arguments of CasADi's solver."""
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
        return Instances(**{name: array[rows] for name, array in vars(self).items()})


class Program:
    """The active part of `model`, translated once, with the Params in `parameters` left open."""

    @exclusive()
    def __init__(
        self, model: Any, parameters: Sequence[Any] = (), takes_integers: bool = False
    ) -> None:
        _refuse_unless_concrete(model)
        _refuse_other_components(model)
        self.objective = _the_objective(model)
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
        # The values of the constraints that hold no free variable, by position.
        self.constants = {i: float(body) for i, body in enumerate(bodies) if body.is_constant()}
        self.constant_objective = float(f) if f.is_constant() else None
        self.scaled = _scaled_problem(x, p, f, g, self.sense)

    @cached_property
    def functions(self) -> dict[str, ca.Function]:
        """The derivatives that IPOPT asks for, for one instance."""
        x, p, f, g = (self.scaled[name] for name in ("x", "p", "f", "g"))
        if self._reused:  # merging equal terms takes longer than one solve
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
    """What IPOPT sees, so that each of its tolerances is a relative one.

    Its variables are z = x * x_scale, and the scaling factors are further parameters.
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
    """Rows of like length together.

    CasADi sweeps all rows either forward or backward. A dense row takes a forward sweep for each
    variable, and a dense column a backward one for each row, so with both the work is quadratic.
    """
    if min(g.numel(), x.numel()) <= _BAND:
        return ca.jacobian(g, x)
    lengths = np.bincount(ca.jacobian_sparsity(g, x).row(), minlength=g.numel())
    bands = np.log(np.maximum(lengths, 1)) // np.log(_BAND)
    groups = [np.flatnonzero(bands == band).tolist() for band in np.unique(bands)]
    stacked = ca.vertcat(*(ca.jacobian(g[rows], x) for rows in groups))
    return stacked[np.argsort(np.concatenate(groups)).tolist(), :]


def _the_objective(model: Any) -> Any:
    """None if there is none."""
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
    """SOS constraints, disjunctions and the like would otherwise be dropped without a word."""
    for kind in model.collect_ctypes(active=True) - {Block, Constraint, Objective, Suffix}:
        if issubclass(kind, ActiveComponent):
            for component in model.component_data_objects(kind, active=True):
                raise UnsupportedModelError(
                    f"ipopt_embedded cannot solve with '{component.name}' ({kind.__name__}). "
                    "Transform it into plain constraints, or deactivate it"
                )
