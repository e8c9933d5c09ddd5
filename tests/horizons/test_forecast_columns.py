"""Choosing a forecast's columns from Python."""

import pandas as pd
import pytest
from pytest import approx

from pyomo_models import PAPER_EXAMPLE, plan_batch, plan_horizon

TWO_MODELS = pd.DataFrame({"month": ["2028-01", "2028-02"], "ets": [500, 600], "arima": [300, 400]})
CYCLES_OF = {
    "plan_horizon": lambda **given: plan_horizon(PAPER_EXAMPLE, **given).schedule,
    "plan_batch": lambda **given: plan_batch([PAPER_EXAMPLE], policy="lifo", **given),
}


@pytest.fixture(params=CYCLES_OF)
def cycles_of(request):
    return CYCLES_OF[request.param]


@pytest.mark.filterwarnings("ignore::UserWarning")  # it names the column that is not used
@pytest.mark.parametrize(("column", "demand"), [("ets", 1100), ("arima", 700), (3, 700)])
def test_a_column_is_chosen_by_heading_or_number(cycles_of, write, column, demand):
    for forecast in (TWO_MODELS, write(TWO_MODELS.to_csv(index=False))):
        cycles = cycles_of(forecast=forecast, forecast_columns={"quantity": column})
        assert cycles.demand.sum() == approx(demand)


@pytest.mark.parametrize(
    ("columns", "error", "words"),
    [
        ({"price": "ets"}, ValueError, "choose from period, product, quantity"),
        ({"quantity": "theta"}, ValueError, "no 'theta' for the quantity"),
        ("quantity=ets", TypeError, "must be a dict"),
    ],
)
def test_a_wrong_choice_is_refused(cycles_of, columns, error, words):
    with pytest.raises(error, match=words):
        cycles_of(forecast=TWO_MODELS, forecast_columns=columns)


def test_it_needs_a_forecast(cycles_of):
    with pytest.raises(ValueError, match="forecast_columns needs a forecast"):
        cycles_of(horizon=2, forecast_columns={"quantity": "ets"})
