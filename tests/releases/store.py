"""Record what the installed version promises: python tests/releases/store.py NEW_FOLDER

Run it once for each release. The tests hold every later version to each folder here.
"""

import dataclasses
import inspect
import json
import pickle
import sys
from pathlib import Path

import pyomo.environ as pyo
import typer
from typer.testing import CliRunner

import pyomo_models as pm
from pyomo_models.cli.commands import app

SCENARIOS = """scenario,sku,P,R,x,alpha,a,b,S,c_P,c_R,c_D,h1,h2,ow_capacity,overflow,alpha_rw,c_B
paper,007,3000,1000,500,0.04,550,200,1000,2,3,2.5,1.5,2.5,,,,
=all options,008,3000,1000,500,0.04,550,200,1000,2,3,2.5,1.5,2.5,300,true,0.02,6
slow,009,3000,500,500,0.04,550,200,1000,2,3,2.5,1.5,2.5,,,,
typo,010,3000,1000,500,0.04,550,200,1000,2,3,2.5,1.5,2.5,4oo,,,
"""
WITH_UNITS = (
    "scenario,P (units/day),R (units/week),Defect %,alpha (% a month),a (units/day),"
    "b (units/day^2),S ($),c_P ($/unit),c_R ($/unit),c_D ($/unit),h1 ($/unit/yr),h2 ($/unit/yr),"
    """ow_covers_rework,rw_capacity,opening_stock
cream,900,2800,5,3,170,1,400,2,3,2.5,40,70,true,,100
butter,700,2100,4,1,120,0,600,3,1,2.5,30,50,,400,
"""
)
FORECASTS = {
    "one_series": "month,demand\n2027-01,4200\n2027-02,0\n2027-03,5600\n",
    "long": "product,week,quantity\n"
    "cream,2027-W01,900\ncream,2027-W02,1400\nbutter,2027-W01,700\nbutter,2027-W02,800\n",
    "across": "product,2027-01-04,2027-01-05,2027-01-06\ncream,150,180,90\nbutter,100,0,130\n",
}
TABLES = {
    "solve": "solve --example",
    "sensitivity": "sensitivity --example --parameters S",
    "plan": "plan --example --horizon 1",
    "reproduce": "reproduce",
    "plan by period": "plan --example --horizon 1 --by-period",
    "schedule command": "schedule --example --horizon 2",
    "schedule command with a service level": "schedule --example --horizon 2 --simulate "
    "--service-level 90% --demand-sd 10%",
}
PRODUCTS = (
    "scenario,sku,P (units/week),R (units/week),x (units/week),alpha (1/week),S,c_P,c_R,c_D,"
    "h1 (per week),h2 (per week),ow_capacity,overflow,c_B,line,setup time (hours),opening_stock,"
    """safety_stock,closing_stock,min_lot,shelf_life (days)
rolls,007,9000,4000,300,0.05,400,0.3,0.1,0.05,0.02,0.03,3000,true,,oven,4,2500,300,,,21
loaves,008,5000,2000,100,0.03,600,0.8,0.2,0.1,0.04,0.06,,,,oven,6,1200,,400,1500,
=cakes,009,2000,900,50,0.02,300,2,0.5,0.3,0.1,0.15,,,,pastry,2,700,,,,
"""
)
SIDE_FILES = {  # by the option of `schedule` that reads each
    "forecast": "week,rolls,loaves,=cakes\n2027-W01,2000,900,400\n2027-W02,2200,1000,350\n"
    "2027-W03,2600,1100,500\n2027-W04,2400,950,450\n2027-W05,2100,1050,300\n",
    "available": "line,week,open\noven,2027-W02,90%\npastry,2027 W04,0.5\n",
    "demand-sd": "product,2027-W01,2027-W02,2027-W03,2027-W04,2027-W05\n"
    "rolls,100,110,130,120,105\nloaves,45,50,55,50,50\n=cakes,20,20,25,25,15\n",
    "actual": "week,rolls,loaves,=cakes\n2027-01-04,2100,850,420\n2027-01-11,2150,1100,300\n",
}
PLANT = {
    "scenarios": [
        {"scenario": "a", **dict(pm.PAPER_EXAMPLE), "min_lot": 600, "shelf_life": 2},
        {"scenario": "b", **dict(pm.PAPER_EXAMPLE), "closing_stock": 50, "setup_time": 0.05},
    ],
    "forecast": {
        "a": {"2027-01": 500, "2027-02": 400, "2027-03": 700},
        "b": {"2027-01": 200, "2027-02": 300, "2027-03": 100},
    },
    "available": [1, 1, 0.5],
}
SERVICE = {"service_level": 0.9, "demand_sd": 0.1}
OPTIONS = {"ow_capacity": 300, "overflow": True, "alpha_rw": 0.02, "c_B": 6}
MORE_OPTIONS = {"R": 520, "ow_covers_rework": True, "rw_capacity": 100}


def run(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False).stdout


def arguments(function):
    """Each argument's kind and default, in order."""
    given = inspect.signature(function).parameters.values()
    return {
        each.name: [each.kind.name, None if each.default is each.empty else repr(each.default)]
        for each in given
    }


def attributes(cls):
    fields = dataclasses.fields(cls) if dataclasses.is_dataclass(cls) else ()
    names = {*vars(cls), *getattr(cls, "model_fields", ()), *(each.name for each in fields)}
    return sorted(name for name in names if not name.startswith("_"))


def flags(command):
    """Whether each is required, and its default."""
    return {
        flag: [each.required, None if each.default is None else str(each.default)]
        for each in command.params
        for flag in each.opts
    }


def components(model, *more_kinds):
    kinds = (pyo.Var, pyo.Param, pyo.Expression, pyo.Constraint, pyo.Objective, *more_kinds)
    return {each.name: each.ctype.__name__ for each in model.component_objects(kinds)}


def schedule_command(folder):
    """The arguments that schedule the products in `folder`, with all of its side files."""
    options = [f"--{option}={folder}/side_{option}.csv" for option in SIDE_FILES]
    return ["schedule", folder / "products.csv", "--closed", "2027-W03", *options]


def schedule_columns():
    schedule, with_service = pm.plan_schedule(**PLANT), pm.plan_schedule(**PLANT, **SERVICE)
    simulation = pm.simulate(with_service, runs=10)
    tables = {
        "Schedule.table": schedule.table,
        "Schedule.load": schedule.load,
        "Schedule.table with a service level": with_service.table,
        "Schedule.load with a service level": with_service.load,
        "Simulation.table": simulation.table,
        "Simulation.summary": simulation.summary,
    }
    return {name: list(table) for name, table in tables.items()}


def surface():
    public = {name: getattr(pm, name) for name in pm.__all__}
    classes = {name: each for name, each in public.items() if inspect.isclass(each)}
    functions = {name: each for name, each in public.items() if inspect.isfunction(each)}
    functions["CycleBlock"] = pm.CycleBlock.__init__
    functions["ScheduleBlock"] = pm.ScheduleBlock.__init__
    results = ("Solution", "HorizonPlan", "JointSolution", "Schedule", "Simulation")
    functions |= {name: classes[name] for name in results}
    main = typer.main.get_command(app)
    columns = {
        name: run(*command.split(), "--format", "csv").partition("\n")[0].split(",")
        for name, command in TABLES.items()
    }
    columns["stock_curves"] = list(pm.stock_curves(pm.solve(pm.PAPER_EXAMPLE)))
    columns["schedule"] = list(pm.plan_horizon(pm.PAPER_EXAMPLE, 1).schedule)
    columns["plan_batch"] = list(pm.plan_batch(pm.PAPER_EXAMPLE, forecast=[500, 700]))
    columns["horizon_curves"] = list(pm.stock_curves(pm.plan_horizon(pm.PAPER_EXAMPLE, 1)))
    return {
        "names": sorted(public),
        "arguments": {name: arguments(each) for name, each in functions.items()},
        "attributes": {name: attributes(each) for name, each in classes.items()},
        "flags": {name: flags(each) for name, each in {"": main, **main.commands}.items()},
        "columns": columns | schedule_columns(),
        "components": {
            "plain": components(pm.build_model(pm.PAPER_EXAMPLE)),
            "options": components(pm.build_model(pm.PAPER_EXAMPLE.replace(**OPTIONS))),
            "cover": components(pm.build_model(pm.PAPER_EXAMPLE.replace(**MORE_OPTIONS))),
            "schedule": components(pm.build_schedule(**PLANT), pyo.Set),
            "service": components(pm.build_schedule(**PLANT, **SERVICE), pyo.Set),
        },
    }


def objects():
    options = pm.PAPER_EXAMPLE.replace(**OPTIONS)
    model = pm.build_model(pm.PAPER_EXAMPLE, "lifo")
    model.rw_cap = pyo.Constraint(expr=model.Q <= 30)
    pm.solve_model(model)

    chain = pyo.ConcreteModel()
    chain.item = pm.CycleBlock(["a", "b"], parameters={"a": pm.PAPER_EXAMPLE, "b": options})
    chain.single = pm.CycleBlock(parameters=pm.PAPER_EXAMPLE, policy="fifo")
    cycles = [*chain.item.values(), chain.single]
    chain.space = pyo.Constraint(expr=sum(cycle.W for cycle in cycles) <= 1000)
    chain.cost = pyo.Objective(expr=sum(cycle.TRC for cycle in cycles))
    joint_solution = pm.solve_cycles(chain.clone())
    pyo.SolverFactory("ipopt_embedded").solve(chain)
    return {
        "parameters": options,
        "solution": pm.solve(options, "fifo"),
        "horizon_plan": pm.plan_horizon(pm.PAPER_EXAMPLE, 2),
        "model": model,
        "model_with_options": pm.build_model(options, "fifo"),
        "chain": chain,
        "joint_solution": joint_solution,
        "forecast_plan": pm.plan_horizon(options, forecast=[500, 0, 700], opening_stock=200),
        "model_with_cover": pm.build_model(options.replace(**MORE_OPTIONS)),
    }


def schedule_objects():
    model = pm.build_schedule(**PLANT)
    model.order = pyo.Constraint(expr=model.produced["a", 1] >= 800)
    pm.solve_schedule(model)

    plants = pyo.ConcreteModel()
    plants.site = pm.ScheduleBlock(["north", "south"], **PLANT)
    plants.depot = pm.ScheduleBlock(**PLANT)
    blocks = [*plants.site.values(), plants.depot]
    plants.cost = pyo.Objective(expr=sum(block.total_cost for block in blocks))
    with_service = pm.plan_schedule(**PLANT, **SERVICE)
    return {
        "schedule": pm.plan_schedule(**PLANT),
        "schedule_with_service": with_service,
        "simulation": pm.simulate(with_service),
        "schedule_model": model,
        "schedule_model_with_service": pm.build_schedule(**PLANT, **SERVICE),
        "schedule_blocks": plants,
    }


def store_schedules(folder):
    (folder / "products.csv").write_text(PRODUCTS)
    for option, text in SIDE_FILES.items():
        (folder / f"side_{option}.csv").write_text(text)
    for kind in ("csv", "tsv", "xlsx", "json", "parquet"):
        run(*schedule_command(folder), "-o", folder / f"schedule_results.{kind}")


def store(folder):
    folder.mkdir()
    (folder / "surface.json").write_text(json.dumps(surface(), indent=1) + "\n")
    (folder / "scenarios.csv").write_text(SCENARIOS)
    (with_units := folder / "scenarios_with_units.csv").write_text(WITH_UNITS)
    for kind in ("csv", "tsv", "xlsx", "json", "parquet"):
        run("solve", folder / "scenarios.csv", "-o", folder / f"results.{kind}")
        run("solve", with_units, "-o", folder / f"results_with_units.{kind}")
    for name, text in FORECASTS.items():
        (forecast := folder / f"forecast_{name}.csv").write_text(text)
        run("plan", with_units, "--forecast", forecast, "-o", folder / f"plan_{name}.csv")
    for kind in ("csv", "tsv", "xlsx", "json", "toml"):
        run("template", folder / f"template.{kind}")
    store_schedules(folder)
    for name, each in (objects() | schedule_objects()).items():
        (folder / f"{name}.pickle").write_bytes(pickle.dumps(each))


if __name__ == "__main__":
    store(Path(sys.argv[1]))
