"""How often the answer is `failed` or wrong, extremes included: python benchmarks/robustness.py"""

import itertools
import sys
import warnings
from pathlib import Path

from pyomo_models import Parameters, solve_batch
from pyomo_models.parameters import SPECS
from scenarios import as_plants, draw, draw_extreme

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from brute_force import cheapest_on_a_grid

SAMPLE = 1000


def beaten(row) -> bool:
    p = Parameters(**{name: getattr(row, name) for name in SPECS})
    return cheapest_on_a_grid(p, row.policy, row.t1 - row.t0) < row.TRC * (1 - 1e-9)


if __name__ == "__main__":
    warnings.filterwarnings("ignore", message=".*looks like a share")
    for generate in (draw, draw_extreme):
        for options, plants in itertools.product((False, True), repeat=2):
            drawn = generate(10_000, seed=7, options=options)
            results = solve_batch(as_plants(drawn, seed=7) if plants else drawn, jobs=2)
            counts = {"failed": 0} | results.status.value_counts().to_dict()
            optimal = results[results.status == "optimal"].head(SAMPLE)
            print(f"{generate.__name__}, {options=}, {plants=}: {counts}")
            print(f"  a dense grid beat {sum(map(beaten, optimal.itertuples()))} of {SAMPLE} plans")
