"""Build the messages that say why a scenario has no plan, or why an input looks mistyped."""

import warnings
from collections.abc import Mapping, Sequence

import numpy as np

from pyomo_models.formulation.phases import Variant
from pyomo_models.formulation.rates import good_rate
from pyomo_models.parameters import Parameters
from pyomo_models.results.wording import in_a_sentence
from pyomo_models.scan.ranges.estimates import surplus
from pyomo_models.scan.rows import Rows

# The maximum number of names that one sentence of a message lists. A longer list ends as in "and 5
# more".
_MAX_NAMES_IN_MESSAGE = 8
# A message may say that production or rework cannot cover demand. The message adds "once it grows"
# if the rate does cover the initial demand. This is the relative tolerance for that test: `rate >
# initial_demand * (1 - _SAME_RATE_TOLERANCE)`.
_SAME_RATE_TOLERANCE = 1e-12
# The tolerance for rounding error when the rate of non-defective output is compared with the demand
# rate. The rates count as equal if `output - demand <= _ZERO_SURPLUS_TOLERANCE * production_rate`.
_ZERO_SURPLUS_TOLERANCE = 1e-15
# If a scenario is unbounded, the message gives the value that TRC tends to as the cycle length T
# grows. That value is given as 0 if a very long cycle has `TRC <= _VANISHING_COST_RATIO *
# setup_cost / T`. TRC is then of the same order as `setup_cost / T`, which tends to 0.
_VANISHING_COST_RATIO = 1e3
# The production rate above which a defect_rate between 0 and 1 gets a warning. defect_rate means
# defective units per unit of time, but a user may write 0.05 and mean 5% of the output. At a
# production rate up to this threshold, less than one defective unit per unit of time is plausible,
# so no warning is given.
_SHARE_WARNING_MIN_RATE = 100

# The advice for a scenario in which rework is too slow to meet demand. When many scenarios are
# solved, their messages are searched for this exact text, so that the advice is printed only once.
TRY_COVERING = (
    "Set ow_covers_rework to true, and OW serves the demand that rework cannot once RW is dry."
)


def why_infeasible(p: Rows, variant: Variant) -> str:
    """Explain why the single scenario in `p` has no feasible cycle, and what would help."""
    P = p.production_rate.item()
    R = p.rework_rate.item()
    x = p.defect_rate.item()
    a = p.initial_demand.item()

    def falls_short(rate: float) -> str:
        when = " once it grows" if rate > a * (1 - _SAME_RATE_TOLERANCE) else ""
        return f"cannot cover demand of {a:.10g}{when}"

    output, spare = good_rate(p).item(), surplus(good_rate(p), p).item()
    if spare < 0 or (spare <= _ZERO_SURPLUS_TOLERANCE * P and p.demand_growth.item() > 0):
        return (
            f"Good output of {output:.10g} (production_rate {P:.10g} less defect_rate {x:.10g}) "
            f"{falls_short(output)}."
        )
    rework = f"Rework at {R:.10g} (rework_rate)"
    if variant.rw_capacity and R > a:
        return (
            f"{rework} outruns demand of {a:.10g}, and no run keeps RW within its rw_capacity of "
            f"{p.rw_capacity.item():.10g}."
        )
    overflow = ""
    if variant.overflow:
        room = ", within its capacity," if variant.rw_capacity else ""
        overflow = f", and no run overflows enough into RW{room} to make up for it"
    # In a very short production run, deterioration and demand growth are negligible. A run of
    # length 1 makes P units, and its x defective units take the time x/R to rework. So
    # ow_covers_rework can help only if the P units cover the demand rate a during both production
    # and rework: `P >= a * (1 + x/R)`.
    needed = a * x / (P - a)  # the least rework rate R that meets that condition
    is_steady = p.demand_growth.item() == 0 and p.deterioration_rate.item() == 0
    if not variant.ow_covers_rework and (R > needed or (R == needed and is_steady)):
        return f"{rework} {falls_short(R)}{overflow}. {TRY_COVERING}"
    return (
        f"{rework} {falls_short(R)}{overflow}. It is too slow even with ow_covers_rework: it takes "
        f"{x / R:.4g} times as long as production, and a production_rate of {P:.10g} cannot make "
        f"the demand of both. That takes a rework_rate above {needed:.6g}."
    )


def why_unbounded(p: Rows, cost: float, T: float) -> str:
    """Explain that the cost of the single scenario in `p` keeps falling as the cycle lengthens.

    `T` is the length of a very long cycle, and `cost` is that cycle's TRC.
    """
    limit = cost if cost > _VANISHING_COST_RATIO * p.setup_cost.item() / T else 0
    return (
        f"Stopping never pays: with flat demand of {p.initial_demand.item():.10g} and a setup_cost "
        f"of {p.setup_cost.item():.10g}, the cost keeps falling towards {limit:.6g} "
        "as the cycle lengthens."
    )


def listed(names: Sequence[str]) -> str:
    """Join names as in "a, b and c". A long list is cut short, and ends as in "and 5 more"."""
    shown = list(names[:_MAX_NAMES_IN_MESSAGE])
    if len(names) > _MAX_NAMES_IN_MESSAGE:
        shown.append(f"{len(names) - _MAX_NAMES_IN_MESSAGE:,} more")
    return in_a_sentence(shown)


def why_ever_improving(direction: int, name: str | None = None) -> str:
    """Explain that the objective improves without end as a cycle lengthens or shortens.

    `direction` is 1 if a longer cycle is always better, and -1 if a shorter cycle is always better.
    `name` is the cycle's name in a model with several cycles.
    """
    how = "lengthens" if direction > 0 else "shortens"
    return f"The objective keeps improving as {name or 'the cycle'} {how}."


def why_conflicting(missed: Mapping[str, float], binding: str, with_sizes: bool = True) -> str:
    """Explain that no plan meets all of the user's limits, and describe the nearest plan.

    The nearest plan is the plan that violates the limits least. `missed` maps each violated limit's
    name to the amount of the violation. The amounts are shown only if `with_sizes` is true.
    `binding` names the cycle's own constraints that are active in that plan, joined by "; ".
    """
    misses = (f"{name} by {excess:.4g}" if with_sizes else name for name, excess in missed.items())
    what_binds = f" It is held back by {listed(binding.split('; '))}." if binding else ""
    return (
        f"No plan meets all the constraints. The nearest misses {listed(list(misses))}.{what_binds}"
    )


def looks_like_a_share(
    defect_rate: np.ndarray | float, production_rate: np.ndarray | float
) -> np.ndarray:
    """Return whether a defect rate was probably meant as a share, and not as units per time."""
    is_a_fraction = (defect_rate > 0) & (defect_rate < 1)
    return np.asarray(is_a_fraction & (production_rate > _SHARE_WARNING_MIN_RATE))


def share_warning(defect_rate: float, production_rate: float) -> str:
    """Return the warning for a defect rate such as 0.05 that was probably meant as 5%."""
    return (
        f"defect_rate {defect_rate:.10g} looks like a share, but is read as units per time. "
        f"For {100 * defect_rate:.10g}% of production_rate {production_rate:.10g}, "
        f"write {defect_rate * production_rate:.10g}, or in a file {100 * defect_rate:.10g}%."
    )


def warn_if_share(parameters: Parameters) -> None:
    """Warn if the scenario's defect rate was probably meant as a share of production."""
    rates = parameters.defect_rate, parameters.production_rate
    if looks_like_a_share(*rates):
        warnings.warn(share_warning(*rates), stacklevel=3)
