import math
import pickle

import pytest

from pyomo_models import PAPER_EXAMPLE, Parameters, solve
from samples import ALL_OPTIONS


def test_names_and_symbols_are_the_same_and_parameters_are_frozen():
    assert PAPER_EXAMPLE.replace(S=5) == PAPER_EXAMPLE.replace(setup_cost=5) != PAPER_EXAMPLE
    assert pickle.loads(pickle.dumps(ALL_OPTIONS)) == ALL_OPTIONS
    with pytest.raises(ValueError, match="frozen"):
        PAPER_EXAMPLE.setup_cost = 5


@pytest.mark.parametrize("empty", [None, "", " ", math.nan])
def test_an_empty_option_is_off(empty):
    assert (
        ALL_OPTIONS.replace(ow_capacity=empty, overflow=empty, alpha_rw=empty, c_B=empty)
        == PAPER_EXAMPLE
    )


def test_every_bad_field_is_named_at_once_with_what_is_allowed():
    with pytest.raises(ValueError) as caught:
        PAPER_EXAMPLE.replace(
            P=0, alpha=-1, h1=math.inf, c_R=True, a=0, b=0, overflow=True, setup_cots=1
        )
    for part in (
        "production_rate (P) is 0, but must be a finite number above 0",
        "deterioration_rate (alpha) is -1, but must be a finite number, 0 or more",
        "ow_holding_cost (h1) is inf",
        "rework_cost (c_R) is True",
        "both 0",
        "needs an ow_capacity",
        "did you mean setup_cost?",
    ):
        assert part in str(caught.value)


def test_missing_and_doubled_parameters():
    with pytest.raises(ValueError, match=r"rework_rate \(R\) is missing.*rw_holding_cost"):
        Parameters(P=1)
    with pytest.raises(ValueError, match="given twice"):
        PAPER_EXAMPLE.replace(S=1, setup_cost=2)
    with pytest.raises(ValueError, match="lifo, fifo"):
        solve(PAPER_EXAMPLE, "lilo")
