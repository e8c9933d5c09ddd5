"""The tuning constants of the search for a schedule."""

from dataclasses import dataclass

OPTIMALITY_GAP = 1e-4  # the relative gap up to which a schedule is called optimal


@dataclass
class SearchSettings:
    """The constants that trade the speed of the search against the quality of its answer.

    A model's size is its number of products times its number of periods.
    """

    # Time.
    overrun_share: float = 0.02
    """Share of the time limit that is set aside in case the solver stops late.

    A solver checks its clock only at intervals.
    """
    finish_per_translation: float = 2
    """The factor that sets how much time is saved for checking the solution.

    The solver's deadline is moved earlier by this factor * (time taken to translate the Pyomo model
    to matrices).
    """

    # Termination.
    avoidable_cost_gap: float = 1e-3
    """The default MIP gap, as a share of the avoidable cost.

    The avoidable cost is the total cost minus the production cost that every schedule must pay.
    """
    min_gap: float = 1e-6
    """The lower limit on the default relative gap.

    A solver cannot prove a smaller gap, because of its numerical tolerances.
    """
    gap_safety_factor: float = 0.9
    """The factor in `gap given to HiGHS = factor * required gap`.

    The factor is below 1, because rounding the integer variables of HiGHS's solution may raise the
    cost slightly, and so widen the gap.
    """
    large_size: int = 800
    """The model size (products * periods) above which the root LP is solved separately first.

    This gives a lower bound even if the MILP solver runs out of time at its root node.
    """
    min_search_per_root_lp: float = 4
    """Branch and bound is skipped if time left < this factor * time taken by the root LP."""

    tight_feasibility_tolerance: float = 1e-9
    """The value of HiGHS's option `mip_feasibility_tolerance` for a second solve.

    The second solve is needed if the first solve's schedule becomes infeasible when its integer
    variables are rounded. The first solve uses HiGHS's default tolerance, 1e-6.
    """

    # Valid inequalities.
    cover_lookahead: int = 8
    """The maximum number of periods in a cover inequality. Longer inequalities help little."""
    max_decay_factor: float = 1e3
    """The largest factor by which a valid inequality increases demand to allow for decay.

    Larger factors would make the inequality badly scaled.
    """

    # Big-M tightening.
    loose_big_m: float = 1e3
    """A big-M is tightened if M > this factor * the product's usual demand in a period."""
    start_lot_limit: float = 10
    """The limit on lots in a MIP start: lot <= this factor * the product's total requirement."""
    max_own_big_ms: int = 10
    """The maximum number of products that each get their own LP for tightening the big-M.

    If more products have a loose big-M, a single LP is solved for all of those products.
    """
    big_m_margin: float = 1.01
    """The factor by which a tightened big-M is increased, to allow for round-off in its LP."""

    # The MIP start.
    max_size_at_once: int = 2000
    """The model size (products * periods) above which the diving heuristic splits the products.

    Rounding one group of products at a time is faster.
    """
    group_size: int = 800
    """The size (products * periods) of each group of products in the diving heuristic.

    Compared with one dive for all products, using groups adds about 1% to the MIP start's avoidable
    cost: the total cost minus the production cost that every schedule must pay.
    """
    round_up_from: float = 0.4
    """The LP value above which the diving heuristic rounds a setup variable to 1.

    It is below 0.5, because too few setups can make the schedule infeasible.
    """
    fallback_max_solutions: int = 3
    """The number of incumbents after which a MILP that only seeks a MIP start is stopped."""
    fallback_gap: float = 1e-3
    """The relative gap at which a MILP that only seeks a MIP start is stopped."""

    previous_start_share: float = 0.3
    """The share of the remaining time for building a MIP start from the previous schedule."""

    # Best effort.
    strict_share: float = 0.4
    """The share of the time limit in which best effort looks for a schedule without shortfalls.

    If no such schedule is found in that time, shortfalls are allowed.
    """
    first_incumbent_seconds: float = 5.0
    """The time limit, in seconds, for finding a first schedule that makes only the firm lots.

    This time is allowed even after the deadline has passed.
    """
    goal_share: float = 0.3
    """Share of the remaining time for minimising each goal."""
    goal_gap: float = 1e-6
    """The relative MIP gap at which the minimisation of a best-effort goal stops.

    This gap is smaller than OPTIMALITY_GAP, which applies to the cost, because avoiding shortfalls
    is more important than lowering the cost.
    """
    goal_slacks: tuple[float, ...] = (1e-12, 1e-10, 1e-8, 1e-6)
    """The tolerances on a best-effort goal that has already been minimised, in the order tried.

    Later solves require `goal <= minimum + tolerance * value of one period's usual demand`. The
    next tolerance is tried if round-off makes the incumbent infeasible. The smallest tolerance
    comes first, because later solves would use any spare tolerance to save cost by tiny shortfalls.
    """
    explanation_share: float = 0.1
    """Share of the time that is kept back to find the causes of the shortfalls."""

    # Repairing a missed service target.
    repair_share: float = 0.9
    """Share of the time for reaching the service targets.

    The remaining time is used to compute how much the targets add to the cost.
    """
    first_solve_share: float = 0.4
    """Share of the remaining time for the first MILP, which has no reserve of line time."""
    later_solve_share: float = 0.35
    """The share of the remaining time for each re-solve with a larger reserve or more stock."""
    reserve_step: float = 0.5
    """The amount by which each round of the repair increases a line's reserve.

    A reserve of 1 is enough line time to raise every lot by one standard deviation of demand.
    """
    min_reserve_step: float = 0.25
    """The smallest increase of a line's reserve that the repair tries.

    The increase starts at `reserve_step`, and is halved whenever a solve finds no schedule.
    """
    max_reserve: float = 2.0
    """The largest reserve of line time, in standard deviations of the lot sizes.

    With normally distributed demand, 98% of the adjustments to a lot are below +2 standard
    deviations, so a larger reserve would rarely be used.
    """
    max_stock_raises: int = 5
    """The maximum number of rounds of raising the safety stock and simulating again.

    Further rounds change the result little.
    """
    chance_errors: float = 3
    """The number of standard errors that is attributed to chance in a simulated service level.

    A service level that is below its target by less than this amount need not start a repair.
    """
    repair_margin: float = 2
    """The number of standard errors by which the repair aims above a missed service target.

    This margin allows for sampling error in the simulation.
    """

    # Diagnosis.
    diagnosis_seconds: float = 2.0
    """The time limit, in seconds, for each MILP that is solved to explain infeasibility."""


SETTINGS = SearchSettings()
