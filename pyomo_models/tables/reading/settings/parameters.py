"""Apply `--set` to the parameters of a table."""

from collections.abc import Iterable, Sequence

import numpy as np

from pyomo_models.parameters import FLAGS, PAPER_EXAMPLE, SPECS, ParameterError, Parameters
from pyomo_models.tables.errors import note
from pyomo_models.tables.reading.headers import match, positions_of, unit_in
from pyomo_models.tables.reading.raw_table import RawTable
from pyomo_models.tables.reading.scenarios import Scenarios
from pyomo_models.tables.reading.settings.syntax import Change, Setting
from pyomo_models.tables.reading.unit_text import read_unit
from pyomo_models.tables.reading.values import Values, read_values


def split_off_replacements(settings: Iterable[Setting]) -> tuple[list[Setting], list[Setting]]:
    """Split the `--set` options into two lists: the replacements, and all other options.

    A replacement is an option that replaces a parameter's whole column. `P=70000` replaces a
    column, whereas `P*=2` and `milk.P=70000` do not. A replaced column is never read, so its cells
    and its unit cannot cause an error. The list of replacements ends at the first option that is
    not a replacement, since that option may depend on the value in the file.
    """
    replacements: dict[str | None, Setting] = {}  # by parameter, so that the last setting wins
    others = list(settings)
    while others and others[0].operator == "=" and "." not in others[0].target:
        if (name := match(others[0].target)) not in SPECS:
            break
        replacements[name] = others.pop(0)
    return list(replacements.values()), others


def read_operands(
    settings: Sequence[Setting],
    schema: type[Parameters],
    decimal: str | None,
    point_is_decimal: bool = True,
) -> Values:
    """Parse the values of `--set` options, such as the 70000 of `P=70000`, like a file's cells.

    Raise ParameterError if a value is unreadable, or is assigned but not allowed by `schema`.
    """
    for each in settings:
        if (unit := read_unit(unit_in(each.target))).per or unit.has_multiplier:
            name = str(match(each.target))
            raise ParameterError({name: "takes no unit here: it is in that of the results"})
    headers = [each.target for each in settings]
    raw = RawTable(headers, [[each.value] for each in settings], lambda *_: "")
    raw.point_is_decimal = point_is_decimal
    operands = read_values(raw, positions_of(headers), decimal)
    faults = operands.unreadable.get(0, {})
    assigned = [str(match(each.target)) for each in settings if each.operator == "="]
    for name in [name for name in assigned if name not in faults]:
        # Validate the value by putting it into the paper's example, whose other parameters are
        # valid. An ow_capacity is added, because overflow=true needs an ow_capacity.
        try:
            schema(**dict(PAPER_EXAMPLE) | {"ow_capacity": 1, name: operands.numbers[name].item()})
        except ParameterError as error:
            faults |= error.problems
    if faults:
        raise ParameterError(faults)
    return operands


def change_parameter(
    scenarios: Scenarios, change: Change, decimal: str | None, point_is_decimal: bool
) -> None:
    """Apply one `--set` option, such as `P*=1.2`, to a parameter of `scenarios`, in place.

    The parameter's column in `scenarios.values` is replaced. In the rows that `scenarios.shares`
    marks, the user gave the defect rate as a fraction of the production rate P. Call this function
    before those fractions are converted to units per time, so that a change of P changes the
    defects in proportion.
    """
    name, setting = str(match(change.spelling)), change.setting
    if name in FLAGS and setting.operator != "=":
        raise ValueError(f"{setting}: {name} is true or false, so it takes a plain =.")
    if setting.scales:
        operand = change.factor(decimal, point_is_decimal)
    else:
        typed = setting._replace(target=change.spelling)
        operands = read_operands([typed], scenarios.schema, decimal, point_is_decimal)
        operand = operands.numbers[name].item()
        if name == "defect_rate":
            _restate_defects(scenarios, change.rows, as_share=bool(operands.is_share[0]))
        if setting.operator != "=" and "%" in str(setting.value):
            note(f"Took {setting} in percentage points. For a relative change, use *=.")
    values = change.applied_to(scenarios.values[name], operand, scenarios.names)
    if name == "defect_rate" and (values[scenarios.shares & change.rows] > 1).any():
        raise ValueError(f"{setting} makes the share of defects more than 100%.")
    scenarios.values[name] = values


def _restate_defects(scenarios: Scenarios, rows: np.ndarray, as_share: bool) -> None:
    """Convert the defect rate between units per time (x) and a fraction of output (x / P).

    In the rows that the Boolean mask `rows` selects, the defect rate in `scenarios.values` becomes
    a fraction if `as_share` is true, and units per time otherwise. `scenarios.shares`, which
    records the rows that hold a fraction, is updated to match.
    """
    x, P = scenarios.values["defect_rate"], scenarios.values["production_rate"]
    with np.errstate(divide="ignore", invalid="ignore"):  # a row with P = 0 is invalid anyway
        restated = x / P if as_share else x * P
    scenarios.values["defect_rate"] = np.where(rows & (scenarios.shares != as_share), restated, x)
    scenarios.shares = np.where(rows, as_share, scenarios.shares)
