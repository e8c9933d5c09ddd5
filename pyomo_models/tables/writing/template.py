"""Write a starter file that has the paper's example, and the unit and meaning of each column."""

import json
from contextlib import AbstractContextManager
from pathlib import Path
from typing import IO

import pandas as pd

from pyomo_models.parameters import OPTIONAL, PAPER_EXAMPLE, SPECS, allowed, label
from pyomo_models.tables.errors import InputError
from pyomo_models.tables.writing.destination import Destination
from pyomo_models.tables.writing.writers import WRITERS, write_xlsx

# The file endings in which a template can be written.
_FORMATS = ("csv", "tsv", "xlsx", "json", "toml")
# The general advice to the user, which every template includes.
_INSTRUCTIONS = (
    "Use consistent units, or state each in brackets after its name. Other columns pass through."
)


def write_template(path: Path) -> None:
    """Write a starter file in the format that the ending of `path` names.

    Raises InputError if the format is not supported, or if the file exists already.
    """
    kind = path.suffix.lower().lstrip(".")
    if kind not in _FORMATS:
        raise InputError(f"A template's name must end in one of: .{', .'.join(_FORMATS)}.")
    with new_file(path) as file:
        _write_example(kind, file)


def new_file(path: Path) -> AbstractContextManager[IO[bytes]]:
    """Open a new file for writing a template.

    Raise InputError if the file exists already, because the user may have entered data in it.
    """
    if path.expanduser().exists():
        raise InputError(f"{path} exists already. Choose another name, or delete it first.")
    return Destination(path).open()


def _write_example(kind: str, file: IO[bytes]) -> None:
    """Write the paper's example in the format `kind`, with a guide to the columns.

    The guide is a second sheet in xlsx, the key "guide" in JSON, and comments in the other formats.
    """
    example = {"scenario": "paper"} | dict(PAPER_EXAMPLE)
    notes = {
        name: f"{spec.meaning} [{spec.unit}]" + (" (optional)" if name in OPTIONAL else "")
        for name, spec in SPECS.items()
    }
    lines = [_INSTRUCTIONS, *(f"{label(name)}: {note}" for name, note in notes.items())]
    if kind == "xlsx":
        rows = [[name, s.symbol, s.unit, s.meaning, allowed(name)] for name, s in SPECS.items()]
        rows.append([None, None, None, _INSTRUCTIONS, None])
        guide = pd.DataFrame(rows, columns=["column", "symbol", "unit", "meaning", "allowed"])
        write_xlsx(pd.DataFrame([example]), file, guide=guide)
    elif kind == "json":
        file.write(json.dumps({"guide": lines, "scenarios": [example]}, indent=2).encode() + b"\n")
    elif kind == "toml":
        lines = [f"# {_INSTRUCTIONS}", "# Repeat the table for more scenarios."]
        lines += ["[[scenarios]]", 'scenario = "paper"']
        for name, note in notes.items():
            value = example[name]
            setting = f"# {name} = ..." if value is None else f"{name} = {json.dumps(value)}"
            lines.append(f"{setting:<32}# {note}")
        file.write("\n".join(lines).encode() + b"\n")
    else:
        file.write("".join(f"# {line}\n" for line in lines).encode())
        WRITERS[kind](pd.DataFrame([example]), file)
