"""A chain of cycles as one Pyomo model, solved and checked."""

import math

import numpy as np
import pyomo.core as pyo

from pyomo_models.models.blocks import CycleBlock
from pyomo_models.models.contents import current_values
from pyomo_models.models.start_values import start_all
from pyomo_models.parameters import Parameters
from pyomo_models.results.check import Checked, check
from pyomo_models.solving.ipopt_options import DISTANCES, near
from pyomo_models.solving.solvers import Solver
from pyomo_models.studies.horizon.partition import (
    Partition,
    respace,
)


def best_chain(
    parameters: Parameters, partition: Partition, cuts: np.ndarray, solver: Solver
) -> tuple[Checked | None, str]:
    """Solve with the grid's number of cycles, then with more or fewer for as long as that pays."""
    count = len(cuts) - 1
    best, status = _solve_chain(parameters, partition, cuts, solver, DISTANCES)
    for direction in (-1, 1):
        tried = count + direction
        while tried > 0:
            rival, _ = _solve_chain(parameters, partition, respace(cuts, tried), solver, (1e-5,))
            if total_of(rival) >= total_of(best):
                break
            best, tried = rival, tried + direction
        if tried != count + direction:
            break
    return best, status


def _solve_chain(
    parameters: Parameters,
    partition: Partition,
    cuts: np.ndarray,
    solver: Solver,
    distances: tuple[float, ...],
) -> tuple[Checked | None, str]:
    count, horizon = len(cuts) - 1, partition.horizon
    a, b = parameters.initial_demand, parameters.demand_growth
    chain = pyo.ConcreteModel()
    chain.cycles = pyo.RangeSet(0, count - 1)
    chain.start = pyo.Var(range(count + 1), initialize=dict(enumerate(cuts)))
    chain.start[0].fix(0)
    chain.start[count].fix(horizon)
    chain.cycle = CycleBlock(
        chain.cycles,
        parameters=parameters,
        policy=partition.variant.policy,
        overrides={"initial_demand": lambda k: a + b * chain.start[k]},
    )
    chain.follows = pyo.Constraint(
        chain.cycles, rule=lambda m, k: m.start[k + 1] == m.start[k] + m.cycle[k].T
    )
    chain.cost = pyo.Objective(expr=sum(cycle.TRC * cycle.T for cycle in chain.cycle.values()))

    blocks, p = list(chain.cycle.values()), partition.starting_at(cuts[:-1])
    start = partition.cycles(cuts[:-1], cuts[1:]).variables
    chain.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    chain.scaling_factor[chain.start] = chain.scaling_factor[chain.follows] = count / horizon
    chain.scaling_factor[chain.cost] = count / size_of(check(p, partition.variant, start))
    for distance in distances:
        start_all(blocks, p, start)
        chain.start.set_values(dict(enumerate(cuts)))
        solved, status = solver.prepare(chain, near(distance))()
        v = current_values(blocks)
        checked = check(partition.starting_at(np.cumsum(v["T"]) - v["T"]), partition.variant, v)
        if solved and checked.holds().all() and math.isclose(v["T"].sum(), horizon, rel_tol=1e-8):
            return checked, status
    return None, status


def total_of(checked: Checked | None) -> float:
    return math.inf if checked is None else float(checked.plan["TRC"] @ checked.plan["T"])


def size_of(checked: Checked) -> float:
    return float(checked.sizes["TRC"] @ checked.plan["T"])
