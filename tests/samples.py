"""Inputs that several test files use."""

import runpy
import shutil
import sys
from pathlib import Path

import pandas as pd
from pytest import approx

from pyomo_models import PAPER_EXAMPLE, Parameters
from pyomo_models.parameters import SPECS

ROOT = Path(__file__).parents[1]
CASES = ROOT / "tests" / "cases"

HEADER = "scenario,P,R,x,alpha,a,b,S,c_P,c_R,c_D,h1,h2"
NUMBERS = "3000,1000,500,0.04,550,200,1000,2,3,2.5,1.5,2.5"
PAPER_CSV = f"{HEADER}\npaper,{NUMBERS}\n"

ALL_OPTIONS = PAPER_EXAMPLE.replace(ow_capacity=300, overflow=True, alpha_rw=0.02, c_B=6)
NEVER_STOPS = PAPER_EXAMPLE.replace(alpha=0.9, b=0, S=1e6)


def parameters_of(row):
    """The inputs of a row of results."""
    return Parameters(**{name: getattr(row, name) for name in SPECS})


def cases(name):
    """(Parameters, expected row) for each row of a reference file."""
    inputs = pd.read_csv(CASES / f"{name}.csv", index_col="scenario")
    expected = pd.read_csv(CASES / f"{name}.expected.csv")
    return [(Parameters(**inputs.loc[row.scenario]), row) for row in expected.itertuples()]


POUNCE = shutil.which("pounce", path=Path(sys.executable).parent) or shutil.which("pounce")


def example(name):
    return runpy.run_path(str(ROOT / "examples" / f"{name}.py"))


def in_units(p, time, units, money):
    """The same scenario, with each number of these kinds multiplied by so much."""
    factor = {
        "units/time": units / time,
        "units/time^2": units / time**2,
        "1/time": 1 / time,
        "units": units,
        "money": money,
        "money/unit": money / units,
        "money/unit/time": money / units / time,
    }
    converted = {
        name: value * factor[SPECS[name].unit] for name, value in p if isinstance(value, float)
    }
    return p.replace(**converted)


DAIRY = Parameters(
    P=40000,
    R=1500,
    x=1200,
    alpha=0.02,
    a=12000,
    b=5,
    S=2500,
    c_P=0.6,
    c_R=0.15,
    c_D=0.1,
    h1=0.004,
    h2=0.008,
)


def assert_matches(plan, expected):
    assert plan.status == expected.status
    if expected.status != "optimal":
        assert plan.message
        assert pd.isna([plan.TRC, plan.t1, plan.W]).all()
        return
    assert plan.optimum == "global"
    assert plan.TRC == approx(expected.TRC, rel=1e-6)
    for name in ("t0", "t1", "t2", "t3", "T"):
        assert getattr(plan, name) == approx(getattr(expected, name), abs=1e-4 * expected.T), name
    for name in ("W", "Q", "peak_ow", "peak_rw", "produced", "deteriorated"):
        assert getattr(plan, name) == approx(
            getattr(expected, name, plan.peak_rw), abs=1e-4 * expected.produced
        ), name
