"""The code in the README, the manual and the docstrings runs, and their tables are complete."""

import doctest
import importlib
import inspect
import os
import pkgutil
import re
import shlex
import shutil
import subprocess
import sys

import nbclient
import nbformat
import pytest

import pyomo_models
from pyomo_models.parameters import SPECS
from pyomo_models.results.solution import BLANK_ROW
from samples import ROOT
from waiting import PATIENCE

PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").glob("*.md"))]
MODULES = [
    "pyomo_models",
    *(each.name for each in pkgutil.walk_packages(pyomo_models.__path__, "pyomo_models.")),
]


def blocks(page, language):
    return re.findall(rf"(?s)```{language}\n(.*?)```", page.read_text(encoding="utf-8"))


def pages_with(language):
    return [pytest.param(page, id=page.name) for page in PAGES if blocks(page, language)]


@pytest.fixture
def checkout(tmp_path):
    for folder in ("data", "examples"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    return tmp_path


@pytest.mark.parametrize("page", pages_with("python"))
def test_python_blocks_run(page, checkout):
    (checkout / "page.py").write_text("\n".join(blocks(page, "python")), encoding="utf-8")
    ran = subprocess.run(
        [sys.executable, "page.py"], cwd=checkout, capture_output=True, text=True, timeout=PATIENCE
    )
    assert ran.returncode == 0, ran.stderr


@pytest.mark.parametrize("page", pages_with("console"))
def test_commands_run_and_print_what_is_shown(page, checkout, cli):
    for session in "".join(blocks(page, "console")).split("$ two-warehouse ")[1:]:
        command, _, shown = session.partition("\n")
        ran = cli(*shlex.split(command))
        assert ran.code == int(shown.startswith("This schedule falls short")), command
        assert re.match("(?s:.*)".join(map(re.escape, shown.split("...\n"))), ran.out), command


def test_docstring_examples():
    results = [doctest.testmod(importlib.import_module(name)) for name in MODULES]
    assert sum(each.attempted for each in results) > 10
    assert not any(each.failed for each in results)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\(([^)#]+)", page.read_text(encoding="utf-8"))
    assert [link for link in links if not os.path.exists(page.parent / link)] == []


def test_the_manual_lists_every_parameter_column_and_public_name():
    model, files, python = (
        (ROOT / "docs" / f"{name}.md").read_text(encoding="utf-8")
        for name in ("model", "files", "python")
    )
    for name, spec in SPECS.items():
        assert (
            f"| {name} | {spec.symbol or ''} | {spec.unit} | {spec.meaning} |".replace("  ", " ")
            in model
        )
    assert [name for name in BLANK_ROW if f"`{name}`" not in files] == []
    for name in pyomo_models.__all__:
        assert name in python


@pytest.mark.parametrize("name", pyomo_models.__all__)
def test_each_public_function_gives_its_arguments_and_an_example(name):
    public = getattr(pyomo_models, name)
    if inspect.isfunction(public) or name.endswith("Block"):
        arguments = inspect.signature(public if inspect.isfunction(public) else public.__init__)
        described = re.findall(r"(?m)^    \**(\w+): ", inspect.getdoc(public))
        assert described == [each for each in arguments.parameters if each != "self"]
        assert ">>>" in public.__doc__
    else:
        assert public.__doc__


def test_the_plugins_example():
    """In a process of its own, since it changes what "ipopt" means."""
    code = "import doctest, ipopt_embedded.plugin as p; print(*doctest.testmod(p))"
    ran = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, timeout=PATIENCE
    )
    assert ran.stdout == "0 3\n"


def test_the_tutorial_runs_and_its_text_quotes_its_own_results():
    notebook = nbformat.read(ROOT / "docs" / "tutorial.ipynb", as_version=4)
    stored = printed_by(notebook)
    nbclient.execute(notebook, cwd=ROOT / "docs", timeout=PATIENCE)
    text = "".join(cell.source for cell in notebook.cells if cell.cell_type == "markdown")
    quoted = re.findall(r"\*\*([\d,.]+)\*\*", text)
    assert len(quoted) > 10
    assert [each for each in quoted if each not in printed_by(notebook) or each not in stored] == []


def printed_by(notebook):
    outputs = [each for cell in notebook.cells for each in cell.get("outputs", [])]
    return "".join(each.get("text") or each.data.get("text/html", "") for each in outputs)


def test_the_files_that_the_manual_shows_can_be_used(cli, write):
    products, forecast, available = blocks(ROOT / "docs" / "schedules.md", "text")
    assert cli("schedule", write(products), "--forecast", write(forecast, "f.csv")).code == 0
    dairy = ROOT / "data" / "dairy.csv", "--forecast", ROOT / "data" / "dairy_forecast.csv"
    assert "closed" in cli("schedule", *dairy, "--horizon", 6, "--available", write(available)).out
    [costs] = blocks(ROOT / "docs" / "plant.md", "text")
    assert cli("schedule", *dairy, "--horizon", 6, "--costs", write(costs)).code == 0
    assert cli("solve", write(blocks(ROOT / "docs" / "files.md", "text")[0])).code == 0


def test_the_changes_start_with_this_version():
    changes = (ROOT / "CHANGELOG.md").read_text(encoding="utf-8")
    assert re.search(r"(?m)^## (.*)", changes)[1] == pyomo_models.__version__
