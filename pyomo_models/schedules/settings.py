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
    """Time kept back to re-solve and check the answer, in multiples of the translation's time."""

    # Termination.
    avoidable_cost_gap: float = 1e-3
    """The default gap as a share of the avoidable cost, where that is below OPTIMALITY_GAP."""
    min_gap: float = 1e-6
    """The tightest default relative gap, since a solver's tolerances can prove no less."""
    gap_safety_factor: float = 0.9
    """Share of the wanted gap at which HiGHS stops, so that rounding its integers keeps the gap."""
    large_size: int = 800
    """The size above which HiGHS may give no bound in time, so that we solve the root LP first."""
    min_search_per_root_lp: float = 4
    """Time that branch and bound needs to improve anything, in multiples of the root LP's time."""

    tight_feasibility_tolerance: float = 1e-9
    """HiGHS's MIP tolerance in a second solve, if its default of 1e-6 hid a tiny shortfall."""

    # Valid inequalities.
    cover_lookahead: int = 8
    """Periods of demand that a cover inequality spans at most. Longer ones add little."""
    max_decay_factor: float = 1e3
    """The most by which an inequality grosses demand up for decay, to keep it well scaled."""

    # Big-M tightening.
    loose_big_m: float = 1e3
    """A big-M counts as loose above this multiple of the product's usual demand in a period."""
    start_lot_limit: float = 10
    """The largest lot in a MIP start, in multiples of the product's total requirement."""
    max_own_big_ms: int = 10
    """Up to so many products get one LP each to bound their lots. More share one LP, for speed."""
    big_m_margin: float = 1.01
    """The factor by which a tightened big-M is widened, against the round-off of its LP."""

    # The MIP start.
    max_size_at_once: int = 2000
    """The size above which products are rounded in groups, as an LP's time grows quadratically."""
    group_size: int = 800
    """The size of such a group. Grouping adds about 1% to the avoidable cost."""
    round_up_from: float = 0.4
    """A setup above this LP value is rounded to 1, as a missing setup may leave no schedule."""
    fallback_max_solutions: int = 3
    """Incumbents after which a MILP stops, if it is solved only because the rounding failed."""
    fallback_gap: float = 1e-3
    """The relative gap at which that MILP stops."""

    previous_start_share: float = 0.3
    """Share of the remaining time in which a MIP start is sought from the previous schedule."""

    # Best effort.
    strict_share: float = 0.4
    """Share of the time after which, with no schedule yet, firm lots, demand or stock may give."""
    first_incumbent_seconds: float = 5.0
    """The time limit for making the firm lots alone. It is granted even after the deadline."""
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
    """Share of the time that is kept back to find why something gives way."""

    # Repairing a missed service target.
    repair_share: float = 0.9
    """Share of the time for reaching the targets. The rest is to find what they cost."""
    first_solve_share: float = 0.4
    """Share of the remaining time for the first MILP, which has no reserve of line time."""
    later_solve_share: float = 0.35
    """Share of the remaining time for each later MILP."""
    reserve_step: float = 0.5
    """How much a line's reserve grows at a time, in standard deviations of its lots."""
    min_reserve_step: float = 0.25
    """The step is halved where the MILP has no schedule, down to so many standard deviations."""
    max_reserve: float = 2.0
    """The largest reserve, in standard deviations of the lots. It covers 98% of the increases."""
    max_stock_raises: int = 5
    """Rounds of raising the stock and simulating again, after which little changes."""
    chance_errors: float = 3
    """Standard errors by which a simulated service level may differ from the true one by chance."""
    repair_margin: float = 2
    """Standard errors above its target at which a repair aims, so that chance does not undo it."""

    # Diagnosis.
    diagnosis_seconds: float = 2.0
    """The time limit of each MILP that is solved to explain an infeasible schedule."""


SETTINGS = SearchSettings()
