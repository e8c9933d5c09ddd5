"""Rolling-horizon planning: five plants are planned again on each of 26 Mondays.

Each Monday starts from the batches on hand and the previous schedule, with two weeks frozen. The
first week's lots are then made, and sales differ from the forecast. Each plant meets the same sales
with and without a change cost. The benchmark stops with an error if a Monday has no schedule, or if
a frozen lot moves and the result does not say so.

- Flips are the share of the make-or-not decisions that differ from the previous Monday's, in the
  weeks that both schedules have and that are not frozen.
- The avoidable cost is that of setups, holding and waste. It equals all that was spent, less the
  cost of making what was sold or is still in stock. So a lost sale neither costs nor saves
  anything, and shows in the fill rate alone.
- The fill rate is the share of the demand that is served, with each unit valued at its c_P.

An argument sets the time limit of each solve, in seconds.
"""

import itertools
import math
import sys
import time
from collections import defaultdict
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pyomo_models import Schedule, plan_schedule
from random_plants import busy_line

DEFAULT_SECONDS = 60  # so ample that the figures do not depend on the machine's speed
PLANTS, PRODUCTS, MONDAYS = 5, 3, 26
HORIZON, FROZEN = 10, 2  # weeks
FIRST_MONDAY = pd.Timestamp("2027-01-04")
CHANGE_COST = 0.25  # share of the setup cost
SALES_SD = 0.2  # share of a week's mean sales
FORECASTS = {"unbiased": 1.0, "10% too low": 0.9}  # the forecast, as a share of the mean sales
ROUND_OFF = 1e-3  # units; a week's demand is in the hundreds at least


@dataclass
class Batch:
    quantity: float
    last_week: float  # the last in which it may be sold; infinite without a shelf life


class Ledger:
    """What really happens to one product, given its row in the table of products.

    Output and sales are spread evenly over a week. Stock lies in OW as far as it fits, and holding
    is charged on the mean of the week's opening and closing stock.
    """

    def __init__(self, product) -> None:
        self.product = product
        self.life = math.inf if pd.isna(product.shelf_life) else product.shelf_life
        self.batches = [Batch(product.opening_stock, self.life - 1)]
        self.demand = self.sold = self.avoidable_cost = 0.0

    @property
    def stock(self) -> float:
        return sum(batch.quantity for batch in self.batches)

    def book_week(self, week: int, produced: float, setups: int, demand: float) -> None:
        """Receive a lot, sell the earliest to expire first, and write off decay and expiry."""
        p, opening = self.product, self.stock
        survival = math.exp(-p.alpha)
        flow_survival = -math.expm1(-p.alpha) / p.alpha if p.alpha else 1.0
        # Each batch as the even flow of sales that would just use it up within the week.
        supply = [Batch(b.quantity * survival / flow_survival, b.last_week) for b in self.batches]
        supply.append(Batch(produced, week + self.life))
        sold, self.batches = 0.0, []
        for batch in supply:
            taken = min(batch.quantity, demand - sold)
            sold += taken
            left = (batch.quantity - taken) * flow_survival
            if left > ROUND_OFF and batch.last_week > week:
                self.batches.append(Batch(left, batch.last_week))

        wasted = opening + produced - sold - self.stock
        unit_cost = p.c_P + p.c_R * p.x / p.P
        holding = (self.holding_cost(opening) + self.holding_cost(self.stock)) / 2
        self.avoidable_cost += p.S * setups + holding + (unit_cost + p.c_D) * wasted
        self.demand += demand
        self.sold += sold

    def holding_cost(self, stock: float) -> float:
        """Return the cost of holding a stock for a week."""
        p = self.product
        in_ow = stock if pd.isna(p.ow_capacity) else min(stock, p.ow_capacity)
        return p.h1 * in_ow + p.h2 * (stock - in_ow)


def monday_of(week: float) -> pd.Timestamp:
    return FIRST_MONDAY + pd.Timedelta(weeks=week)


def stock_table(ledgers: dict[str, Ledger]) -> pd.DataFrame:
    """Return a row for each batch, which expires on the Sunday of its last week."""

    def expiry(batch: Batch) -> str | None:
        if math.isinf(batch.last_week):
            return None
        return f"{monday_of(batch.last_week) + pd.Timedelta(days=6):%Y-%m-%d}"

    rows = [(name, b.quantity, expiry(b)) for name, each in ledgers.items() for b in each.batches]
    rows += [(name, 0, None) for name, each in ledgers.items() if not each.batches]
    return pd.DataFrame(rows, columns=["product", "quantity", "expires"])


def by_week(schedule: Schedule, column: str) -> pd.DataFrame:
    """Return a column of the schedule's table, with a row for each week."""
    return schedule.table.pivot(index="period", columns="scenario", values=column)


def check_frozen_lots(schedule: Schedule, previous: Schedule) -> bool:
    """Tell whether a frozen lot moved, and raise RuntimeError unless the result says how far."""
    lots = by_week(schedule, "produced").iloc[:FROZEN]
    cut = by_week(previous, "produced").loc[lots.index] - lots
    reported = by_week(schedule, "firm_missed").iloc[:FROZEN]
    has_moved = bool((cut.abs() > ROUND_OFF).any(axis=None))
    if not np.allclose(cut, reported, rtol=0, atol=ROUND_OFF) or (
        has_moved and schedule.status != "short"
    ):
        raise RuntimeError(f"Frozen lots moved in a schedule that is {schedule.status}:\n{cut}")
    return has_moved


def share_flipped(schedule: Schedule, previous: Schedule) -> float:
    """Return the share of the open make-or-not decisions that differ between two schedules."""
    now, before = (by_week(each, "produced") > ROUND_OFF for each in (schedule, previous))
    weeks = now.index[FROZEN:].intersection(before.index)
    return (now.loc[weeks] != before.loc[weeks]).mean(axis=None)


def plan_mondays(
    seed: int, forecast_share: float, change_cost: float, seconds: float, mondays: int = MONDAYS
) -> dict[str, float]:
    """Take one plant through its Mondays, and return its figures by name."""
    plant = busy_line(PRODUCTS, MONDAYS + HORIZON - 1, seed)
    weeks = pd.Index(
        [f"{monday_of(k):%G-W%V}" for k in range(len(plant["available"]))], name="week"
    )
    forecast = pd.DataFrame(plant["forecast"], index=weeks)
    # A gamma distribution keeps sales positive. The seed differs from that of the plant.
    errors = np.random.default_rng([seed, 1]).gamma(SALES_SD**-2, SALES_SD**2, forecast.shape)
    demand = forecast / forecast_share * errors
    ledgers = {p.scenario: Ledger(p) for p in plant["scenarios"].itertuples()}

    previous, log = None, []
    for k, week in enumerate(weeks[:mondays]):
        replanning = {"previous": previous, "freeze": FROZEN, "change_cost": change_cost}
        started = time.perf_counter()
        schedule = plan_schedule(
            plant["scenarios"].drop(columns="opening_stock"),
            forecast,
            available=pd.Series(plant["available"], index=weeks),
            time_unit="week",
            start=week,
            horizon=HORIZON,
            stock=stock_table(ledgers),
            best_effort=True,
            time_limit=seconds,
            **(replanning if previous else {}),
        )
        entry = {"seconds": time.perf_counter() - started, "short": schedule.status == "short"}
        if schedule.table.empty:
            raise RuntimeError(f"Plant {seed} has no schedule in {week}: {schedule.message}")
        if previous:
            entry["moved"] = check_frozen_lots(schedule, previous)
            entry["flips"] = share_flipped(schedule, previous)
        log.append(entry | {"load": schedule.load.utilisation.iloc[0]})
        for lot in schedule.table[schedule.table.period == week].itertuples():
            ledgers[lot.scenario].book_week(k, lot.produced, lot.setup, demand[lot.scenario][week])
        previous = schedule

    by_monday, products = pd.DataFrame(log), ledgers.values()
    return {
        "flips": by_monday.flips.mean(),
        "avoidable_cost": sum(each.avoidable_cost for each in products),
        "fill_rate": sum(each.product.c_P * each.sold for each in products)
        / sum(each.product.c_P * each.demand for each in products),
        "short": by_monday.short.sum(),
        "moved": by_monday.moved.sum(),
        "seconds": by_monday.seconds.max(),
        "load": by_monday.load.mean(),
    }


def summary(plants: pd.DataFrame, baseline: pd.DataFrame) -> dict[str, str]:
    """Word the figures of the median and the worst plant. Cost is relative to the `baseline`."""
    cost = plants.avoidable_cost / baseline.avoidable_cost - 1
    return {
        "flips": f"{plants.flips.median():.1%} ({plants.flips.max():.1%})",
        "avoidable cost": "-"
        if plants is baseline
        else f"{cost.median():+.1%} ({cost.max():+.1%})",
        "fill rate": f"{plants.fill_rate.median():.1%} ({plants.fill_rate.min():.1%})",
        "short Mondays": f"{plants.short.median():.0f} ({plants.short.max():.0f})",
        "slowest solve": f"{plants.seconds.median():.1f} s ({plants.seconds.max():.1f} s)",
    }


def main(seconds: float) -> None:
    results = defaultdict(list)
    cases = itertools.product(range(PLANTS), FORECASTS, (0, CHANGE_COST))
    for seed, forecast, change_cost in cases:
        figures = plan_mondays(seed, FORECASTS[forecast], change_cost, seconds)
        results[forecast, change_cost].append(figures)
        listed = ", ".join(f"{name} {value:.6g}" for name, value in figures.items())
        print(f"plant {seed}, {forecast}, change cost {change_cost:.0%}: {listed}", flush=True)
    tables = {case: pd.DataFrame(plants) for case, plants in results.items()}
    rows = [
        {"forecast": forecast, "change cost": f"{change_cost:.0%}"}
        | summary(plants, baseline=tables[forecast, 0])
        for (forecast, change_cost), plants in tables.items()
    ]
    print("The median plant, and in brackets the worst:")
    print(pd.DataFrame(rows).to_string(index=False))


if __name__ == "__main__":
    main(float(sys.argv[1]) if len(sys.argv) > 1 else DEFAULT_SECONDS)
