"""Seeded plants with forecasts that have seasons, zeros and spikes."""

import numpy as np

from pyomo_models import PAPER_EXAMPLE


def draw(seed: int) -> dict:
    """The arguments of `plan_horizon`, with each option on in about a third of the draws."""
    rng = np.random.default_rng(seed)
    count, level = rng.integers(3, 25), 10 ** rng.uniform(0, 4)
    season = 1 + rng.uniform(0, 0.8) * np.sin(
        np.arange(count) / rng.uniform(1, 4) + rng.uniform(0, 6)
    )
    demand = level * season * rng.uniform(0.7, 1.3, count)
    demand *= np.where(rng.random(count) < 0.08, rng.uniform(2, 6), 1)
    demand *= rng.random(count) > rng.choice([0, 0.15, 0.4])

    def sometimes(value: object) -> object:
        return value if rng.random() < 1 / 3 else None

    P, h1, T = (
        level * 10 ** rng.uniform(0.3, 1.5),
        10 ** rng.uniform(-1, 0.5),
        10 ** rng.uniform(-0.2, 0.8),
    )
    capacity = sometimes(level * T * rng.uniform(0.3, 1.5))
    parameters = PAPER_EXAMPLE.replace(
        P=P,
        R=level * 10 ** rng.uniform(-0.2, 1.2),
        x=P * rng.uniform(0, 0.2) * (rng.random() > 0.15),
        alpha=10 ** rng.uniform(-3, -0.5) * (rng.random() > 0.15),
        S=h1 * level * T**2 / 2,
        h1=h1,
        h2=h1 * rng.uniform(0.7, 3),
        ow_capacity=capacity,
        overflow=capacity is not None and rng.random() < 0.6,
        alpha_rw=sometimes(10 ** rng.uniform(-3, -0.5)),
        c_B=sometimes(h1 * 10 ** rng.uniform(-0.5, 1.5)),
        ow_covers_rework=rng.random() < 0.5,
        rw_capacity=sometimes(level * T * rng.uniform(0.05, 1)),
    )
    return {
        "parameters": parameters,
        "policy": rng.choice(["lifo", "fifo"]),
        "forecast": demand.tolist(),
        "opening_stock": sometimes(min(level * rng.uniform(0, 3), capacity or np.inf)) or 0,
        "whole_periods": rng.random() < 0.25,
    }
