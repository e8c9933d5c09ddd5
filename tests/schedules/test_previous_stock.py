"""The opening stock beside that of the previous schedule."""

import pytest

from pyomo_models import plan_schedule
from rule_inputs import ITEM, WEEKS, read

DECAYING = ITEM | {"alpha": 0.05}
STOCK = [{"quantity": 700}, {"quantity": 100, "available_from": "2027-01-06"}]


@pytest.fixture(scope="module")
def previous():
    return plan_schedule(DECAYING, WEEKS, stock=STOCK, time_unit="week").table


@pytest.mark.parametrize("change", [{"freeze": 1}, {"stock": [{"quantity": 300}]}])
def test_a_forgotten_start_draws_a_warning(previous, change):
    options = {"previous": previous, "stock": STOCK, "time_unit": "week"} | change
    assert "Did you mean --start 2027-W02?" in read(DECAYING, **options)[1]
    assert "Did you mean" not in read(DECAYING, **options, start="2027-W01")[1]


def test_a_plain_what_if_is_silent(previous):
    assert not read(DECAYING | {"S": 5}, previous=previous, stock=STOCK, time_unit="week")[1]


@pytest.mark.parametrize(("surplus", "is_noted"), [(130, False), (145, True)])
def test_stock_far_from_the_expected_is_noted(previous, surplus, is_noted, caplog):
    caplog.set_level("INFO", "pyomo_models.notes")
    expected = round(previous.ow[0] + previous.rw[0])  # a quarter of the mean demand is 137.5
    stock = [{"quantity": expected + surplus}]
    assert not read(DECAYING, previous=previous, stock=stock, start="2027-W02", time_unit="week")[1]
    assert (f"'a' has {expected + surplus} (expected {expected})" in caplog.text) == is_noted
