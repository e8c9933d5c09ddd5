"""An indexed ScheduleBlock takes its arguments by index, as a CycleBlock does."""

import pickle

import pyomo.environ as pyo
import pytest

from pyomo_models import PAPER_EXAMPLE, ScheduleBlock

SITES = ["north", "south"]


def sites(**arguments):
    m = pyo.ConcreteModel()
    m.size = pyo.Param(SITES, initialize={"north": 500, "south": 300})
    m.site = ScheduleBlock(SITES, **{"scenarios": PAPER_EXAMPLE, "forecast": [5, 6]} | arguments)
    return pickle.loads(pickle.dumps(m)).site


def values(block, name):
    return [pyo.value(each) for each in block.component(name).values()]


def test_one_indexs_entry_does_not_reach_another():
    site = sites(available={"north": [1, 0]}, service_level={"south": 0.9}, demand_sd=0.2)
    assert [values(site[name], "available") for name in SITES] == [[1, 0], [1, 1]]
    assert [hasattr(site[name], "service_level_is_kept") for name in SITES] == [False, True]


@pytest.mark.parametrize(
    "arguments",
    [
        {"forecast": {"north": [1, 2]}},
        {"scenarios": {"north": PAPER_EXAMPLE}},
        {"available": {"north": [1, 0], "suoth": [0, 1]}},
    ],
)
def test_a_missing_entry_is_named(arguments):
    with pytest.raises(ValueError, match=r"has no entry for 'site\[south\]'"):
        sites(**arguments)


def test_a_dict_by_period_holds_for_every_index():
    site = sites(forecast={"Jul": 5, "Aug": 6}, available={"Jul": 1, "Aug": 0.5})
    assert [values(site[name], "available") for name in SITES] == [[1, 0.5]] * 2


@pytest.mark.parametrize(
    "rule", [lambda m, i: [m.size[i]], lambda i: [{"north": 500, "south": 300}[i]]]
)
def test_a_function_takes_the_index_and_perhaps_the_parent(rule):
    site = sites(forecast=rule)
    assert [values(site[name], "demand") for name in SITES] == [[500], [300]]
