"""Why a scenario has no plan, or looks mistyped, in the user's own numbers."""

import warnings
from collections.abc import Mapping, Sequence

import numpy as np

from pyomo_models.formulation.phases import Variant
from pyomo_models.formulation.rates import good_rate
from pyomo_models.parameters import Parameters
from pyomo_models.results.wording import in_a_sentence
from pyomo_models.scan.ranges.estimates import surplus
from pyomo_models.scan.rows import Rows

_MOST_NAMED = 8  # in one sentence; the rest are counted
_SAME_RATE = 1e-12  # a rate this close to demand, relatively, covers it until it grows
_NO_SURPLUS = 1e-15  # of the production rate: a smaller surplus over demand is only rounding
# A cost below this many times S/T is itself little but the setup's share, which falls to 0.
_MORE_THAN_SETUP = 1e3
_RATE_OF_WHOLE_UNITS = 100  # beside a higher production_rate, a defect_rate below 1 is suspect

# A batch says this once, and not for each row.
TRY_COVERING = (
    "Set ow_covers_rework to true, and OW serves the demand that rework cannot once RW is dry."
)


def why_infeasible(p: Rows, variant: Variant) -> str:
    """For a single row."""
    P = p.production_rate.item()
    R = p.rework_rate.item()
    x = p.defect_rate.item()
    a = p.initial_demand.item()

    def falls_short(rate: float) -> str:
        when = " once it grows" if rate > a * (1 - _SAME_RATE) else ""
        return f"cannot cover demand of {a:.10g}{when}"

    output, spare = good_rate(p).item(), surplus(good_rate(p), p).item()
    if spare < 0 or (spare <= _NO_SURPLUS * P and p.demand_growth.item() > 0):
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
    # A short run loses next to nothing to decay or growth, so this says whether covering helps.
    needed = a * x / (P - a)  # the R at which P = a*(1 + x/R)
    is_steady = p.demand_growth.item() == 0 and p.deterioration_rate.item() == 0
    if not variant.ow_covers_rework and (R > needed or (R == needed and is_steady)):
        return f"{rework} {falls_short(R)}{overflow}. {TRY_COVERING}"
    return (
        f"{rework} {falls_short(R)}{overflow}. It is too slow even with ow_covers_rework: it takes "
        f"{x / R:.4g} times as long as production, and a production_rate of {P:.10g} cannot make "
        f"the demand of both. That takes a rework_rate above {needed:.6g}."
    )


def why_unbounded(p: Rows, cost: float, T: float) -> str:
    """For a single row, given a very long cycle and its cost."""
    limit = cost if cost > _MORE_THAN_SETUP * p.setup_cost.item() / T else 0
    return (
        f"Stopping never pays: with flat demand of {p.initial_demand.item():.10g} and a setup_cost "
        f"of {p.setup_cost.item():.10g}, the cost keeps falling towards {limit:.6g} "
        "as the cycle lengthens."
    )


def listed(names: Sequence[str]) -> str:
    """As in "a, b and c"."""
    shown = list(names[:_MOST_NAMED])
    if len(names) > _MOST_NAMED:
        shown.append(f"{len(names) - _MOST_NAMED:,} more")
    return in_a_sentence(shown)


def why_ever_improving(direction: int, name: str | None = None) -> str:
    """`direction` is 1 if a longer cycle is always better, and -1 if a shorter one is."""
    how = "lengthens" if direction > 0 else "shortens"
    return f"The objective keeps improving as {name or 'the cycle'} {how}."


def why_conflicting(missed: Mapping[str, float], binding: str, with_sizes: bool = True) -> str:
    """Given by how much the nearest true plan misses each limit, and what binds in that plan."""
    misses = (f"{name} by {excess:.4g}" if with_sizes else name for name, excess in missed.items())
    what_binds = f" It is held back by {listed(binding.split('; '))}." if binding else ""
    return (
        f"No plan meets all the constraints. The nearest misses {listed(list(misses))}.{what_binds}"
    )


def looks_like_a_share(
    defect_rate: np.ndarray | float, production_rate: np.ndarray | float
) -> np.ndarray:
    is_a_fraction = (defect_rate > 0) & (defect_rate < 1)
    return np.asarray(is_a_fraction & (production_rate > _RATE_OF_WHOLE_UNITS))


def share_warning(defect_rate: float, production_rate: float) -> str:
    return (
        f"defect_rate {defect_rate:.10g} looks like a share, but is read as units per time. "
        f"For {100 * defect_rate:.10g}% of production_rate {production_rate:.10g}, "
        f"write {defect_rate * production_rate:.10g}, or in a file {100 * defect_rate:.10g}%."
    )


def warn_if_share(parameters: Parameters) -> None:
    rates = parameters.defect_rate, parameters.production_rate
    if looks_like_a_share(*rates):
        warnings.warn(share_warning(*rates), stacklevel=3)
