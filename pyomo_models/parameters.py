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
    """The description of a parameter for users: its symbol, unit and meaning."""

    symbol: str | None  # the short name in formulas, such as "S", if the parameter has one
    unit: str  # in the generic terms "units", "time" and "money"
    meaning: str  # a few words, shown in templates and on pages


Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]
# The units of measure that several parameters share, as templates and pages show them.
_RATE = "units/time"  # a flow, such as production or demand
_DECAY = "1/time"  # the share of the stock that deteriorates per unit of time
_PRICE = "money/unit"  # a cost that is paid once for each unit
_RENT = "money/unit/time"  # a cost that accrues while a unit is held or backordered


class ParameterError(ValueError):
    """The error for parameter values that the model does not allow.

    `problems` maps each faulty parameter's name to the rest of a sentence about that parameter,
    such as "is -1, but must be a finite number above 0".
    """

    # A prefix for the error message, such as "item[a]: ". It names the Pyomo block whose parameters
    # are invalid, and is empty by default.
    where = ""

    def __init__(self, problems: Mapping[str, str]) -> None:
        super().__init__(problems)
        self.problems = problems

    def __str__(self) -> str:
        return self.where + "; ".join(
            f"{label(name)} {problem}" for name, problem in self.problems.items()
        )


class Parameters(BaseModel):
    """The parameters of one scenario, in any consistent units. Instances are immutable.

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
        named = _keyed_by_name(values)
        try:
            super().__init__(**named)
        except ValidationError as error:
            problems = (_name_and_problem(each, type(self)) for each in error.errors())
            raise ParameterError(dict(problems)) from None

    def __setstate__(self, state: dict[Any, Any]) -> None:
        """Restore a pickled instance, with defaults for parameters added since it was pickled."""
        defaults = {name: field.default for name, field in type(self).model_fields.items()}
        super().__setstate__(state | {"__dict__": defaults | state["__dict__"]})

    def replace(self, **changes: Any) -> Self:
        """Return a validated copy with some values changed. None turns an option off."""
        return type(self)(**dict(self) | _keyed_by_name(changes))

    @field_validator("*", mode="before")
    @classmethod
    def _empty_means_off(cls, value: Any, info: ValidationInfo) -> Any:
        """Replace an empty value of an optional parameter by that parameter's default.

        Raise ValueError if True or False is given for a numeric parameter, since Pydantic would
        take it as 1 or 0.
        """
        if info.field_name in OPTIONAL and _is_empty(value):
            return cls.model_fields[info.field_name].default
        if isinstance(value, bool | np.bool_) and info.field_name not in FLAGS:
            raise ValueError(f"is {value}, but must be {allowed(str(info.field_name), cls)}")
        return bool(value) if isinstance(value, np.bool_) else value

    @field_validator("demand_growth")
    @classmethod
    def _require_some_demand(cls, growth: float, info: ValidationInfo) -> float:
        """Refuse a demand a + b*t that is never positive, which is when a = 0 and b <= 0."""
        if growth < 0 and info.data.get("initial_demand") == 0:
            raise ValueError("is below 0, but demand cannot fall from an initial_demand (a) of 0")
        if growth == 0 and info.data.get("initial_demand") == 0:
            raise ValueError("and initial_demand (a) are both 0, but one must be above 0")
        return growth

    @field_validator("overflow")
    @classmethod
    def _overflow_needs_capacity(cls, overflow: bool, info: ValidationInfo) -> bool:
        """Refuse `overflow` without an `ow_capacity`, because OW would never be full."""
        # Pydantic leaves an invalid ow_capacity out of `info.data`, and reports that error itself.
        if overflow and "ow_capacity" in info.data and info.data["ow_capacity"] is None:
            raise ValueError("is true, which needs an ow_capacity to overflow from")
        return overflow


class ScheduleParameters(Parameters):
    """The parameters of a product in a schedule, with looser validation than for a cycle.

    The setup cost may be 0. Free setups would drive a cycle's lot size to 0, but a schedule makes
    at most one lot of a product per period.
    """

    setup_cost: NonNegative

    @field_validator("overflow")
    @classmethod
    def _overflow_needs_capacity(cls, overflow: bool, info: ValidationInfo) -> bool:
        """Accept `overflow` even if the product has no `ow_capacity` of its own.

        In a schedule, OW can also be full because all products together use up `ow_space`.
        """
        return overflow


# The symbol, unit and meaning of every parameter, by name.
SPECS: dict[str, Spec] = {
    name: next(item for item in field.metadata if isinstance(item, Spec))
    for name, field in Parameters.model_fields.items()
}
# The names of the parameters that every scenario must give.
REQUIRED = tuple(name for name, field in Parameters.model_fields.items() if field.is_required())
# The names of the parameters that have a default, and so may be left out.
OPTIONAL = tuple(name for name in SPECS if name not in REQUIRED)
# The names of the parameters whose value is true or false.
FLAGS = tuple(name for name, field in Parameters.model_fields.items() if field.annotation is bool)
# The names of the parameters whose value is a number.
NUMERIC = tuple(name for name in SPECS if name not in FLAGS)
# Maps both ways to write a parameter, such as "setup_cost" and "S", to its name, "setup_cost".
_NAME_BY_SPELLING = {
    spelling: name for name, spec in SPECS.items() for spelling in (name, spec.symbol or name)
}


def _is_strictly_positive(name: str, schema: type[Parameters] = Parameters) -> bool:
    """Return whether a parameter must be above 0, so that 0 itself is invalid."""
    field = schema.model_fields[name]
    return field.annotation == Positive | None or any(hasattr(r, "gt") for r in field.metadata)


def label(name: str) -> str:
    """Return a parameter's name with its symbol, as messages write it: "setup_cost (S)"."""
    symbol = SPECS[name].symbol if name in SPECS else None
    return f"{name} ({symbol})" if symbol else name


def allowed(name: str, schema: type[Parameters] = Parameters) -> str:
    """Return the words for the values that a parameter may take, such as "true or false"."""
    if name in FLAGS:
        return "true or false"
    if name == "demand_growth":
        return "a finite number"
    is_positive = _is_strictly_positive(name, schema)
    number = "a finite number above 0" if is_positive else "a finite number, 0 or more"
    return number if name in REQUIRED else f"{number}, or empty"


def name_of(spelling: str) -> str:
    """Return the name of the parameter with this name or symbol, or raise ParameterError."""
    if spelling not in _NAME_BY_SPELLING:
        raise ParameterError({spelling: _unknown_name_problem(spelling)})
    return _NAME_BY_SPELLING[spelling]


def as_record(parameters: Parameters) -> dict[str, Any]:
    """Return the parameters as a dict, for a row of a table.

    If there is no `ow_capacity`, then `overflow=False` is written as an empty value, because False
    is then only the default and not the user's choice.
    """
    is_unsaid = parameters.ow_capacity is None and not parameters.overflow
    return dict(parameters) | ({"overflow": None} if is_unsaid else {})


def require_parameters(given: Any) -> None:
    """Raise TypeError unless `given` is an instance of Parameters."""
    if not isinstance(given, Parameters):
        raise TypeError(f"parameters must be a Parameters, not {type(given).__name__}")


def falling_demand_error(growth: float) -> ParameterError:
    """Return the error that explains why a single cycle refuses a negative `demand_growth`."""
    return ParameterError(
        {
            "demand_growth": f"is {growth:.10g}, but must be 0 or more for a single cycle. Where "
            "demand falls, a longer cycle looks cheaper per unit of time only because it takes in "
            "quieter times. Use `plan` or plan_horizon"
        }
    )


def require_no_falling_demand(parameters: Parameters) -> Parameters:
    """Return the parameters unchanged, or raise ParameterError if their demand falls over time."""
    if parameters.demand_growth < 0:
        raise falling_demand_error(parameters.demand_growth)
    return parameters


def invalid_rows(columns: Mapping[str, np.ndarray]) -> np.ndarray:
    """Return a boolean mask of the rows that `Parameters` would refuse.

    `columns` has an array for each parameter, with NaN for an empty cell. This check repeats the
    rules of `Parameters` in NumPy, so that a large table need not be validated row by row.
    """
    bad = (columns["initial_demand"] == 0) & (columns["demand_growth"] <= 0)
    bad |= (columns["overflow"] == 1) & np.isnan(columns["ow_capacity"])
    for name in NUMERIC:
        values = columns[name]
        bad |= np.isinf(values)
        if name != "demand_growth":
            bad |= (values <= 0) if _is_strictly_positive(name) else (values < 0)
        if name in REQUIRED:
            bad |= np.isnan(values)
    return bad


def _keyed_by_name(values: Mapping[str, Any]) -> dict[str, Any]:
    """Return the values with each symbol among the keys replaced by the parameter's name.

    Raises ParameterError if a parameter is given both by name and by symbol.
    """
    named: dict[str, Any] = {}
    for spelling, value in values.items():
        name = _NAME_BY_SPELLING.get(spelling, spelling)
        if name in named:
            raise ParameterError({name: "is given twice, by name and by symbol"})
        named[name] = value
    return named


def _is_empty(value: Any) -> bool:
    """Return whether the value is None, NaN or blank text."""
    if isinstance(value, str):
        return not value.strip()
    return value is None or (isinstance(value, float) and math.isnan(value))


def _unknown_name_problem(spelling: str) -> str:
    """Return the end of the error message for an unknown parameter name.

    For "setup_cots", the result is "is not a parameter: did you mean setup_cost?".
    """
    close = difflib.get_close_matches(spelling, _NAME_BY_SPELLING, n=1)
    hint = f"did you mean {close[0]}?" if close else "choose from " + ", ".join(map(label, SPECS))
    return f"is not a parameter: {hint}"


def _name_and_problem(error: Mapping[str, Any], schema: type[Parameters]) -> tuple[str, str]:
    """Translate one Pydantic error into (parameter name, the end of an error message).

    An example is ("setup_cost", "is -1, but must be a finite number above 0"). `schema` is the
    class that was being validated.
    """
    name = error["loc"][0]
    value = error["input"]
    if error["type"] == "extra_forbidden":
        return name, _unknown_name_problem(name)
    if error["type"] == "value_error":
        return name, str(error["ctx"]["error"])
    if error["type"] == "missing" or _is_empty(value):
        return name, f"is missing, but must be {allowed(name, schema)}"
    shown = f"{value:.10g}" if isinstance(value, float) else repr(value)
    return name, f"is {shown}, but must be {allowed(name, schema)}"


EXAMPLE_NAME = "paper example"  # the name of the scenario that `--example` solves
# The numerical example of Nurhasril, Supadi and Omar (2023).
PAPER_EXAMPLE = Parameters(
    P=3000, R=1000, x=500, alpha=0.04, a=550, b=200, S=1000, c_P=2, c_R=3, c_D=2.5, h1=1.5, h2=2.5
)
