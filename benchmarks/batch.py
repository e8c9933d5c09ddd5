"""Batches, file to file, beside a Pyomo loop and a SciPy loop: python benchmarks/batch.py"""

import os
import statistics
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd

from measure import COMMAND, CORES, Usage, best_of
from peers import pyomo_loop, slsqp_loop
from pyomo_models import PAPER_EXAMPLE, Parameters, solve_batch
from pyomo_models.parameters import SPECS
from scenarios import as_plants, draw

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from brute_force import cheapest_on_a_grid
from integration import assert_true_plan

COUNT, SAMPLE = 10_000, 400
LIMIT = "--limit=T <= shelf_life"
EXTEND = f"--extend={Path(__file__).parents[1] / 'examples' / 'limits.py'}:shelf_life"


def solve_file(
    folder: Path, scenarios: pd.DataFrame, repeats: int, *more: str, cores: int = 1
) -> Usage:
    scenarios.to_csv(folder / "in.csv", index=False)
    arguments = "solve", folder / "in.csv", "-o", folder / "out.csv", "--jobs", cores
    return best_of(repeats, *COMMAND, *arguments, *more, cores=cores)


def statuses(folder: Path) -> dict[str, int]:
    counts = pd.read_csv(folder / "out.csv", usecols=["status"]).status.value_counts()
    return {"failed": 0} | counts.to_dict()


def sample(folder: Path) -> list:
    """The first rows with a plan, and their parameters."""
    rows = pd.read_csv(folder / "out.csv").query("status == 'optimal'").head(SAMPLE)
    return [
        (Parameters(**{name: getattr(row, name) for name in SPECS}), row)
        for row in rows.itertuples()
    ]


def share_right(plans: list) -> float:
    """Right: the differential equations confirm the plan, and a dense grid has none cheaper."""
    right = 0
    for p, row in plans:
        try:
            assert_true_plan(p, row)
        except AssertionError:
            continue
        right += cheapest_on_a_grid(p, row.policy, row.t1 - row.t0) >= row.TRC * (1 - 1e-9)
    return right / len(plans)


def peer(solve, plans: list) -> tuple[float, str]:
    """The median time, so that the runs that go astray do not flatter us; and how it fared."""
    seconds, right, wrong = [], 0, 0
    for p, row in plans:
        started = time.perf_counter()
        try:
            cost = solve(p, row.policy)
        except ArithmeticError:
            continue
        seconds.append(time.perf_counter() - started)
        if cost is not None:
            agrees = abs(cost / row.TRC - 1) < 1e-6
            right, wrong = right + agrees, wrong + (not agrees)
    fared = f"{right / len(plans):.0%} right, {wrong / len(plans):.0%} wrong but called solved"
    return statistics.median(seconds), fared


def with_shelf_life(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.assign(shelf_life=solve_batch(rows, "lifo")["T"].fillna(1).to_numpy() * 0.8)


def kinds_of_rows() -> list[tuple[str, pd.DataFrame, list[str]]]:
    options, limited = draw(COUNT, options=True), with_shelf_life(draw(COUNT))
    return [
        ("overflow or alpha_rw", options[options.backorder_cost.isna()], []),
        ("ow_covers_rework or rw_capacity", as_plants(draw(COUNT)), []),
        ("backorders", options[options.backorder_cost.notna()], []),
        ("a binding --limit", limited, [LIMIT]),
        ("a binding --extend", limited.head(COUNT // 5), [EXTEND]),
    ]


def main(folder: Path) -> None:
    os.sched_setaffinity(0, CORES[:1])
    imports = best_of(7, sys.executable, "-c", "import pyomo.environ, pandas, casadi").seconds
    example = best_of(7, *COMMAND, "solve", "--example").seconds
    help_ = best_of(7, *COMMAND, "--help").seconds
    print(f"import pyomo.environ, pandas, casadi: {imports:.2f} s")
    print(
        f"solve --example: {example / imports:.2f} times that; --help: {help_ / imports:.2f} times"
    )

    small = solve_file(folder, draw(COUNT), 5)
    plans, ours = sample(folder), small.seconds / (2 * COUNT)
    print(f"\n{COUNT:,} scenarios, both policies, one core, start-up included: {statuses(folder)}")
    print(f"two-warehouse  {ours * 1e3:7.3f} ms a plan, {share_right(plans):.0%} right")
    easy = [(PAPER_EXAMPLE, row) for row in solve_batch([PAPER_EXAMPLE]).itertuples()] * 50
    for name, solve in (("Pyomo loop", pyomo_loop), ("SLSQP loop", slsqp_loop)):
        seconds, _ = peer(solve, easy)
        print(f"{name:<14} {seconds * 1e3:7.3f} ms on the paper's example, {seconds / ours:.0f}x")
        seconds, fared = peer(solve, plans)
        print(f"{name:<14} {seconds * 1e3:7.3f} ms a plan, {seconds / ours:.0f}x, {fared}")

    for name, rows, more in kinds_of_rows():
        # The loop is timed beside each, as the machine's speed drifts.
        seconds, loops = [], []
        for _ in range(3):
            seconds.append(solve_file(folder, rows, 1, *more).seconds / (2 * len(rows)))
            loops.append(peer(pyomo_loop, easy)[0])
        each, right = min(seconds), "" if more else f", {share_right(sample(folder)):.0%} right"
        print(f"\n{len(rows):,} scenarios with {name}: {statuses(folder)}")
        print(f"{each * 1e3:.3f} ms a plan, {each / ours:.1f} times a plain row{right}")
        print(f"{min(loops) / each:.1f} times as fast as the Pyomo loop on the paper's example")

    limited = solve_file(folder, with_shelf_life(draw(10 * COUNT)), 1, LIMIT)
    print(f"\n{10 * COUNT:,} scenarios with a binding --limit: {limited.megabytes:.0f} MB")

    # Ratios are taken within a round, as a shared machine's speed drifts from minute to minute.
    cases = [(count, cores) for count in (COUNT, 10 * COUNT) for cores in (1, 2)]
    rounds = [[solve_file(folder, draw(n), 1, cores=cores) for n, cores in cases] for _ in range(5)]

    def ratio(slow: int, fast: int) -> str:
        ratios = [each[slow].seconds / each[fast].seconds for each in rounds]
        return f"{statistics.median(ratios):.2f} ({min(ratios):.2f} to {max(ratios):.2f})"

    print(f"\n{10 * COUNT:,} scenarios: {statuses(folder)}")
    print(f"{ratio(2, 0)} times as long, in {max(each[2].megabytes for each in rounds):.0f} MB")
    print(f"two cores: {ratio(2, 3)} times as fast; on {COUNT:,} scenarios, {ratio(0, 1)}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
