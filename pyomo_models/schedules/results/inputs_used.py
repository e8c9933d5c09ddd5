"""The inputs of a schedule as tables, whichever files or objects they came from."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pyomo_models.parameters import OPTIONAL, SPECS
from pyomo_models.schedules.formulation.flow import WAREHOUSES
from pyomo_models.schedules.inputs.plant import Plant, Product
from pyomo_models.schedules.results.schedule import Schedule
from pyomo_models.schedules.service.solved import SolvedProduct
from pyomo_models.units import Units

# Each block's plant, by the block's name. The name is None for a stand-alone schedule.
Plants = Mapping[str | None, Plant]
Row = dict[str, Any]

# The parameters a and b of the demand a + b*t. They are not used if there is a forecast.
_TREND = ("initial_demand", "demand_growth")
# Maps each optional column of a product to the unit that is shown in the column's heading. "time"
# and "money" are placeholders for the plant's own units, such as "weeks" and "$".
_PRODUCT_COLUMNS = {
    "setup_time": "time",
    "opening_stock": "units",
    "safety_stock": "units",
    "closing_stock": "units",
    "min_lot": "units",
    "max_lot": "units",
    "lot_multiple": "units",
    "shelf_life": "periods",
    "lead_time": "periods",
    "space": "",
    "lost_sale_cost": "money/unit",
    "service_level": "",
}


def plants_used(schedule: Schedule) -> Plants:
    """Return each block's plant, with the demand, prices and open time that its model had.

    A user may change those on the model, and demand may be a variable of a larger model.
    """
    if not schedule.playbooks:
        return {None: schedule.origin.plant} if schedule.origin.plant else {}
    plants = {}
    for solved in schedule.playbooks:
        load = schedule.load[schedule.load.block == solved.block] if solved.block else schedule.load
        available = {
            str(line): times.to_numpy() / solved.plant.period
            for line, times in load.groupby("line", sort=False).available_time
        }
        products = {name: _as_solved(each) for name, each in solved.products.items()}
        plants[solved.block] = replace(solved.plant, products=products, available=available)
    return plants


def _as_solved(solved: SolvedProduct) -> Product:
    """Return a product with the demand and the prices that it had in the model."""
    product = solved.product
    changed = {
        name: prices
        for name, prices in solved.prices.items()
        if not np.array_equal(prices, product.by_period(name))
    }
    varying = {**(product.varying or {}), **changed}
    return replace(product, demand=solved.amounts["demand"], varying=varying)


def products_table(plants: Plants) -> pd.DataFrame:
    """Return a table of the products' parameters, with a row for each product.

    Headings include units. An optional column is left out if no product uses it.
    """
    return _table(plants, _product_rows)


def demand_table(plants: Plants) -> pd.DataFrame:
    """Return a row for each product and period, with the demand and its standard deviation."""
    return _table(plants, _demand_rows)


def open_time_table(plants: Plants) -> pd.DataFrame:
    """Return a row for each line and period, with its open time and any overtime allowed."""
    return _table(plants, _open_time_rows)


def varying_table(plants: Plants) -> pd.DataFrame:
    """Return a table of the costs and safety stocks that vary over time.

    It has a row for each product and period, but only for the products that have such values.
    """
    return _table(plants, _varying_rows)


def stock_table(plants: Plants) -> pd.DataFrame:
    """Return a row for each batch of opening stock. A backlog has a negative quantity."""
    columns = ("product", "quantity", "warehouse", "sell_until", "available_from")
    return _table(plants, _stock_rows, columns)


def firm_table(plants: Plants) -> pd.DataFrame:
    """Return a row for each lot that was firm or frozen."""
    return _table(plants, _firm_rows, ("product", "period", "quantity"))


def options_table(plants: Plants) -> pd.DataFrame:
    """Return a row for each option that describes the plant, with its value."""
    return _table(plants, _option_rows)


def _table(
    plants: Plants, rows_of: Callable[[Plant], Iterator[Row]], columns: tuple[str, ...] = ()
) -> pd.DataFrame:
    """Return one table with the rows that `rows_of` yields for each plant.

    `columns`, if given, fixes the columns. In a larger model, a first column names the block.

    `rows_of` takes a Plant and yields rows. Each row is a dict keyed by the columns' names.
    """
    blocks = ["block"] if any(plants) else []
    rows = [
        dict.fromkeys(blocks, block) | row
        for block, plant in plants.items()
        for row in rows_of(plant)
    ]
    return pd.DataFrame(rows, columns=[*blocks, *columns] if columns else None)


def _product_rows(plant: Plant) -> Iterator[Row]:
    """Yield each product's parameters, and the optional columns that some product has."""
    products = plant.products.values()
    parameters = [
        name
        for name in SPECS
        if not (name in _TREND and plant.forecasts)
        and (name not in OPTIONAL or any(_is_set(getattr(each.p, name)) for each in products))
    ]
    columns = [
        name
        for name in _PRODUCT_COLUMNS
        if any(getattr(each, name) != getattr(Product, name) for each in products)
    ]
    for product in products:
        row: Row = {"product": product.name, "line": product.line}
        for name in parameters:
            row[_heading(name, SPECS[name].unit, plant.units)] = getattr(product.p, name)
        for name in columns:
            row[_heading(name, _PRODUCT_COLUMNS[name], plant.units)] = getattr(product, name)
        yield row


def _is_set(option: float | bool | None) -> bool:
    """Return whether an optional parameter is in use. A value of 0 counts as in use."""
    return option is not None and option is not False


def _heading(name: str, unit: str, units: Units) -> str:
    """Return a column's name with its unit in the plant's terms, as in "setup_cost ($)"."""
    unit = units.times if unit == "time" and units.time else unit
    unit = unit.replace("time", units.time or "time").replace("money", units.currency or "money")
    return name if unit in ("", "true/false") else f"{name} ({unit})"


def _demand_rows(plant: Plant) -> Iterator[Row]:
    for name, product in plant.products.items():
        for period, demand, sd in zip(
            plant.labels, product.demand, product.deviations, strict=True
        ):
            yield {"product": name, "period": period, "demand": demand, "demand_sd": sd}


def _open_time_rows(plant: Plant) -> Iterator[Row]:
    for line, shares in plant.available.items():
        for k, period in enumerate(plant.labels):
            times = {"available": shares[k]}
            if plant.overtime:
                times["overtime"] = plant.overtime.limit[line][k]
            row: Row = {"line": line, "period": period, **times}
            if plant.hours_per_time:
                hours = plant.period * plant.hours_per_time
                row |= {f"{name}_hours": share * hours for name, share in times.items()}
            if plant.overtime:
                unit = "money/hour" if plant.hours_per_time else "money/time"
                price = plant.overtime.cost[line][k] / (plant.hours_per_time or 1)
                row[_heading("overtime_cost", unit, plant.units)] = price
            yield row


def _varying_rows(plant: Plant) -> Iterator[Row]:
    products = [each for each in plant.products.values() if each.varying]
    units = _PRODUCT_COLUMNS | {name: spec.unit for name, spec in SPECS.items()}
    names = dict.fromkeys(name for each in products for name in each.varying or ())
    for product in products:
        values = {_heading(n, units[n], plant.units): product.by_period(n) for n in names}
        for k, period in enumerate(plant.labels):
            in_period = {heading: by_period[k] for heading, by_period in values.items()}
            yield {"product": product.name, "period": period, **in_period}


def _stock_rows(plant: Plant) -> Iterator[Row]:
    for name, product in plant.products.items():
        for batch in product.batches:
            yield {
                "product": name,
                "quantity": batch.quantity,
                "warehouse": batch.warehouse,
                "sell_until": _period_name(batch.last, plant),
                "available_from": _period_name(batch.arrives, plant),
            }
        for warehouse in () if product.batches else WAREHOUSES:
            if quantity := product.opening(warehouse):
                yield {"product": name, "quantity": quantity, "warehouse": warehouse}
        if product.opening_backlog:
            yield {"product": name, "quantity": -product.opening_backlog}


def _period_name(k: int | None, plant: Plant) -> str | None:
    """Return the label of period k, or a text that says that k is before or after the horizon."""
    if k is None:
        return None
    if k < 0:
        return f"before {plant.labels[0]}"
    return plant.labels[k] if k < len(plant.labels) else f"after {plant.labels[-1]}"


def _firm_rows(plant: Plant) -> Iterator[Row]:
    for name, product in plant.products.items():
        for k, quantity in sorted((product.firm or {}).items()):
            yield {"product": name, "period": plant.labels[k], "quantity": quantity}


def _option_rows(plant: Plant) -> Iterator[Row]:
    options = {
        "start": plant.labels[0],
        "last period": plant.labels[-1],
        "periods": len(plant.labels),
        _heading("period_length", "time", plant.units): plant.period,
        "previous": plant.previous and (plant.previous.file or "given in Python"),
        "freeze": plant.previous.freeze if plant.previous else 0,
        "change_cost": f"{100 * plant.change_cost:g}%",
        "best_effort": plant.best_effort,
        "ow_space": plant.ow_space,
        "rw_space": plant.rw_space,
        "holding": plant.holding,
        "carry_over": plant.carry_over,
    }
    for option, value in options.items():
        yield {"option": option, "value": "none" if value is None else value}
