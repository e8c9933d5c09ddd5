"""The inputs of one scenario: their names, symbols, units and allowed values."""

import difflib
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError, ValidationInfo, field_validator


@dataclass(frozen=True)
class Spec:
    """What a person needs to know to fill in a parameter."""

    symbol: str | None
    unit: str
    meaning: str


Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]
_RATE, _DECAY = "units/time", "1/time"
_PRICE, _RENT = "money/unit", "money/unit/time"


class ParameterError(ValueError):
    """Parameters that the model does not allow; `problems` has an entry for each."""

    where = ""  # such as "item[a]: "

    def __init__(self, problems: Mapping[str, str]) -> None:
        super().__init__(problems)
        self.problems = problems

    def __str__(self) -> str:
        return self.where + "; ".join(
            f"{label(name)} {problem}" for name, problem in self.problems.items()
        )


class Parameters(BaseModel):
    """One scenario, in any consistent units. It cannot be changed.

    Give the parameters by name or by symbol; the attributes have the names. Bad values raise one
    ValueError that names them all. `dict(parameters)` gives the values.

    Examples:
        >>> from pyomo_models import PAPER_EXAMPLE
        >>> PAPER_EXAMPLE.replace(S=1200).setup_cost
        1200.0
    """

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    production_rate: Annotated[Positive, Spec("P", _RATE, "good and defective output")]
    rework_rate: Annotated[Positive, Spec("R", _RATE, "speed of rework")]
    defect_rate: Annotated[NonNegative, Spec("x", _RATE, "defective output (not a share)")]
    deterioration_rate: Annotated[NonNegative, Spec("alpha", _DECAY, "share of stock lost")]
    initial_demand: Annotated[NonNegative, Spec("a", _RATE, "demand at the start")]
    demand_growth: Annotated[float, Spec("b", "units/time^2", "growth of demand")]
    setup_cost: Annotated[Positive, Spec("S", "money", "cost of starting a cycle")]
    production_cost: Annotated[NonNegative, Spec("c_P", _PRICE, "cost of making a unit")]
    rework_cost: Annotated[NonNegative, Spec("c_R", _PRICE, "cost of reworking a unit")]
    deterioration_cost: Annotated[NonNegative, Spec("c_D", _PRICE, "cost of losing a unit")]
    ow_holding_cost: Annotated[NonNegative, Spec("h1", _RENT, "holding cost in the own warehouse")]
    rw_holding_cost: Annotated[NonNegative, Spec("h2", _RENT, "holding cost in the rented one")]
    ow_capacity: Annotated[Positive | None, Spec(None, "units", "the most that OW holds")] = None
    overflow: Annotated[bool, Spec(None, "true/false", "let a full OW overflow into RW")] = False
    rw_deterioration_rate: Annotated[
        NonNegative | None, Spec("alpha_rw", _DECAY, "share lost in RW (if not alpha)")
    ] = None
    backorder_cost: Annotated[
        Positive | None, Spec("c_B", _RENT, "cost of keeping demand waiting")
    ] = None
    ow_covers_rework: Annotated[
        bool, Spec(None, "true/false", "let OW serve demand if RW runs dry")
    ] = False
    rw_capacity: Annotated[NonNegative | None, Spec(None, "units", "the most that RW holds")] = None

    def __init__(self, **values: Any) -> None:
        named = _by_name(values)
        try:
            super().__init__(**named)
        except ValidationError as error:
            raise ParameterError(dict(map(_explain, error.errors()))) from None

    def __setstate__(self, state: dict[Any, Any]) -> None:
        """Options that are newer than a pickle are off."""
        defaults = {name: field.default for name, field in type(self).model_fields.items()}
        super().__setstate__(state | {"__dict__": defaults | state["__dict__"]})

    def replace(self, **changes: Any) -> Self:
        """A validated copy with some values changed. None turns an option off."""
        return type(self)(**dict(self) | _by_name(changes))

    @field_validator("*", mode="before")
    @classmethod
    def _empty_means_off(cls, value: Any, info: ValidationInfo) -> Any:
        if info.field_name in OPTIONAL and _is_empty(value):
            return cls.model_fields[info.field_name].default
        if isinstance(value, bool | np.bool_) and info.field_name not in FLAGS:
            raise ValueError(f"is {value}, but must be {allowed(str(info.field_name))}")
        return bool(value) if isinstance(value, np.bool_) else value

    @field_validator("demand_growth")
    @classmethod
    def _some_demand(cls, growth: float, info: ValidationInfo) -> float:
        if growth < 0 and info.data.get("initial_demand") == 0:
            raise ValueError("is below 0, but demand cannot fall from an initial_demand (a) of 0")
        if growth == 0 and info.data.get("initial_demand") == 0:
            raise ValueError("and initial_demand (a) are both 0, but one must be above 0")
        return growth

    @field_validator("overflow")
    @classmethod
    def _overflow_needs_capacity(cls, overflow: bool, info: ValidationInfo) -> bool:
        # An invalid capacity is not among the data, and has been reported already.
        if overflow and "ow_capacity" in info.data and info.data["ow_capacity"] is None:
            raise ValueError("is true, which needs an ow_capacity to overflow from")
        return overflow


SPECS: dict[str, Spec] = {
    name: next(item for item in field.metadata if isinstance(item, Spec))
    for name, field in Parameters.model_fields.items()
}
REQUIRED = tuple(name for name, field in Parameters.model_fields.items() if field.is_required())
OPTIONAL = tuple(name for name in SPECS if name not in REQUIRED)
FLAGS = tuple(name for name, field in Parameters.model_fields.items() if field.annotation is bool)
NUMERIC = tuple(name for name in SPECS if name not in FLAGS)
_NAMES = {
    spelling: name for name, spec in SPECS.items() for spelling in (name, spec.symbol or name)
}
_POSITIVE = {
    name
    for name, field in Parameters.model_fields.items()
    if field.annotation == Positive | None or any(hasattr(rule, "gt") for rule in field.metadata)
}


def label(name: str) -> str:
    """A parameter as messages call it: "setup_cost (S)"."""
    symbol = SPECS[name].symbol if name in SPECS else None
    return f"{name} ({symbol})" if symbol else name


def allowed(name: str) -> str:
    if name in FLAGS:
        return "true or false"
    if name == "demand_growth":
        return "a finite number"
    number = "a finite number above 0" if name in _POSITIVE else "a finite number, 0 or more"
    return number if name in REQUIRED else f"{number}, or empty"


def name_of(spelling: str) -> str:
    """The name of the parameter with this name or symbol."""
    if spelling not in _NAMES:
        raise ParameterError({spelling: _unknown(spelling)})
    return _NAMES[spelling]


def require_parameters(given: Any) -> None:
    if not isinstance(given, Parameters):
        raise TypeError(f"parameters must be a Parameters, not {type(given).__name__}")


def falling(growth: float) -> ParameterError:
    """Why a single cycle refuses a demand_growth below 0."""
    return ParameterError(
        {
            "demand_growth": f"is {growth:.10g}, but must be 0 or more for a single cycle. Where "
            "demand falls, a longer cycle looks cheaper per unit of time only because it takes in "
            "quieter times. Use `plan` or plan_horizon"
        }
    )


def not_falling(parameters: Parameters) -> Parameters:
    if parameters.demand_growth < 0:
        raise falling(parameters.demand_growth)
    return parameters


def doubtful(columns: Mapping[str, np.ndarray]) -> np.ndarray:
    """Which rows `Parameters` would refuse, found at array speed. NaN stands for empty."""
    bad = (columns["initial_demand"] == 0) & (columns["demand_growth"] <= 0)
    bad |= (columns["overflow"] == 1) & np.isnan(columns["ow_capacity"])
    for name in NUMERIC:
        values = columns[name]
        bad |= np.isinf(values)
        if name != "demand_growth":
            bad |= (values <= 0) if name in _POSITIVE else (values < 0)
        if name in REQUIRED:
            bad |= np.isnan(values)
    return bad


def _by_name(values: Mapping[str, Any]) -> dict[str, Any]:
    named: dict[str, Any] = {}
    for spelling, value in values.items():
        name = _NAMES.get(spelling, spelling)
        if name in named:
            raise ParameterError({name: "is given twice, by name and by symbol"})
        named[name] = value
    return named


def _is_empty(value: Any) -> bool:
    if isinstance(value, str):
        return not value.strip()
    return value is None or (isinstance(value, float) and math.isnan(value))


def _unknown(spelling: str) -> str:
    close = difflib.get_close_matches(spelling, _NAMES, n=1)
    hint = f"did you mean {close[0]}?" if close else "choose from " + ", ".join(map(label, SPECS))
    return f"is not a parameter: {hint}"


def _explain(error: Mapping[str, Any]) -> tuple[str, str]:
    """One of Pydantic's errors as a parameter's name, and what is wrong with it."""
    name = error["loc"][0]
    value = error["input"]
    if error["type"] == "extra_forbidden":
        return name, _unknown(name)
    if error["type"] == "value_error":
        return name, str(error["ctx"]["error"])
    if error["type"] == "missing" or _is_empty(value):
        return name, f"is missing, but must be {allowed(name)}"
    shown = f"{value:.10g}" if isinstance(value, float) else repr(value)
    return name, f"is {shown}, but must be {allowed(name)}"


EXAMPLE_NAME = "paper example"
PAPER_EXAMPLE = Parameters(
    P=3000, R=1000, x=500, alpha=0.04, a=550, b=200, S=1000, c_P=2, c_R=3, c_D=2.5, h1=1.5, h2=2.5
)
