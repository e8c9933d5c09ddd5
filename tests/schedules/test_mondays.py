"""The benchmark of weekly re-planning runs, and its own accounts and checks are right."""

from dataclasses import replace
from types import SimpleNamespace

import pandas as pd
import pytest

from mondays import Ledger, check_frozen_lots, plan_mondays, share_flipped, stock_table
from pyomo_models import Schedule


def schedule_of(first_week, lots, missed=0):
    weeks = range(first_week, first_week + len(lots))
    table = {"scenario": "jam", "period": weeks, "produced": lots, "firm_missed": missed}
    return Schedule(status="optimal", table=pd.DataFrame(table))


def test_a_plant_gets_through_three_mondays():
    figures = plan_mondays(seed=0, forecast_share=0.9, change_cost=0.25, seconds=60, mondays=3)
    assert figures["short"] > 0
    assert figures["moved"] == 0
    assert 0 < figures["fill_rate"] < 1


def test_the_ledger_sells_the_oldest_first_and_loses_what_expires_or_is_not_served():
    costs = {"S": 50, "c_P": 2, "c_R": 0, "c_D": 1, "h1": 1, "h2": 3}
    limits = {"P": 500, "x": 0, "alpha": 0, "shelf_life": 1, "ow_capacity": 80}
    ledger = Ledger(SimpleNamespace(opening_stock=100, **costs, **limits))
    ledger.book_week(0, produced=40, setups=1, demand=70)
    assert stock_table({"jam": ledger}).to_numpy().tolist() == [["jam", 40, "2027-01-17"]]
    assert ledger.avoidable_cost == 50 + (80 + 3 * 20 + 40) / 2 + 3 * 30
    ledger.book_week(1, produced=0, setups=0, demand=60)
    assert (ledger.stock, ledger.sold, ledger.demand) == (0, 110, 130)


def test_flips_count_only_the_open_weeks_of_both_schedules():
    previous, schedule = schedule_of(1, [9, 0, 9, 0, 9]), schedule_of(2, [0, 9, 9, 5, 9])
    assert share_flipped(schedule, previous) == 0.5


def test_a_frozen_lot_may_move_only_if_the_result_says_so():
    previous = schedule_of(1, [0, 9, 9])
    silent, reported = schedule_of(2, [9, 5]), schedule_of(2, [9, 5], missed=[0, 4])
    assert check_frozen_lots(replace(reported, status="short"), previous)
    for schedule in (replace(silent, status="short"), reported):
        with pytest.raises(RuntimeError, match="Frozen lots moved"):
            check_frozen_lots(schedule, previous)
