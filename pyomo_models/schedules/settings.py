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
    """Share of the time limit that is kept back, as a solver checks its clock only now and then."""
    finish_per_translation: float = 2
    """Time kept back for the final check, as a multiple of the time to translate the model."""

    # Termination.
    avoidable_cost_gap: float = 1e-3
    """The default gap, as a share of the cost that decisions can change (setups, holding, etc.)."""
    min_gap: float = 1e-6
    """The tightest default relative gap, since a solver's tolerances can prove no less."""
    gap_safety_factor: float = 0.9
    """HiGHS stops at this factor times the wanted gap, as rounding its integers may add cost."""
    large_size: int = 800
    """Products times periods above which the root LP is solved first, to be sure of a bound."""
    min_search_per_root_lp: float = 4
    """Branch and bound is skipped if time left < this factor * time taken by the root LP."""

    tight_feasibility_tolerance: float = 1e-9
    """HiGHS's MIP tolerance in a second solve, if its default of 1e-6 hid a tiny shortfall."""

    # Valid inequalities.
    cover_lookahead: int = 8
    """Periods of demand that a cover inequality spans at most. Longer ones add little."""
    max_decay_factor: float = 1e3
    """The largest factor for decay in a valid inequality. Larger ones would scale it badly."""

    # Big-M tightening.
    loose_big_m: float = 1e3
    """A big-M is tightened if M > this factor * the product's usual demand in a period."""
    start_lot_limit: float = 10
    """The largest lot in a MIP start, in multiples of the product's total requirement."""
    max_own_big_ms: int = 10
    """The most products that each get their own LP to tighten a big-M. More share a single LP."""
    big_m_margin: float = 1.01
    """The factor by which a tightened big-M is widened, against the round-off of its LP."""

    # The MIP start.
    max_size_at_once: int = 2000
    """Products times periods above which the dive takes the products in groups, for speed."""
    group_size: int = 800
    """Products times periods in each group of the dive. Groups add about 1% to avoidable cost."""
    round_up_from: float = 0.4
    """A setup above this LP value is rounded to 1, as a missing setup may leave no schedule."""
    fallback_max_solutions: int = 3
    """The number of incumbents after which a MILP that only seeks a MIP start is stopped."""
    fallback_gap: float = 1e-3
    """The relative gap at which a MILP that only seeks a MIP start is stopped."""

    previous_start_share: float = 0.3
    """Share of the remaining time in which a MIP start is sought from the previous schedule."""

    # Best effort.
    strict_share: float = 0.4
    """Share of the time for finding a schedule without shortfalls, before any are allowed."""
    first_incumbent_seconds: float = 5.0
    """Seconds for finding a first schedule with only the firm lots, even past the deadline."""
    goal_share: float = 0.3
    """Share of the remaining time for minimising each goal."""
    goal_gap: float = 1e-6
    """The relative gap to which a goal is minimised. It is tight, as goals outrank the cost."""
    goal_slacks: tuple[float, ...] = (1e-12, 1e-10, 1e-8, 1e-6)
    """Shares of a period's valued demand by which a goal may exceed its least value later on.

    The next one is tried if round-off makes the incumbent infeasible. A large one would show as
    tiny shortfalls.
    """
    explanation_share: float = 0.1
    """Share of the time that is kept back to find the causes of the shortfalls."""

    # Repairing a missed service target.
    repair_share: float = 0.9
    """Share of the time for reaching the service targets. The rest is to find what they cost."""
    first_solve_share: float = 0.4
    """Share of the remaining time for the first MILP, which has no reserve of line time."""
    later_solve_share: float = 0.35
    """Share of the remaining time for each re-solve of the MILP with a larger reserve."""
    reserve_step: float = 0.5
    """How much a line's reserve grows at a time, in standard deviations of its lots."""
    min_reserve_step: float = 0.25
    """The least `reserve_step`, which is halved whenever a larger reserve leaves no schedule."""
    max_reserve: float = 2.0
    """The largest reserve, in standard deviations of the lots. It covers 98% of the increases."""
    max_stock_raises: int = 5
    """The most rounds of raising the safety stock and simulating again. More change little."""
    chance_errors: float = 3
    """Standard errors by which a simulated service level may differ from the true one by chance."""
    repair_margin: float = 2
    """Standard errors by which to aim above a missed service target, against sampling error."""

    # Diagnosis.
    diagnosis_seconds: float = 2.0
    """The time limit of each MILP that is solved to explain an infeasible schedule."""


SETTINGS = SearchSettings()
