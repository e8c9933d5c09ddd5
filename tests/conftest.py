import csv
import io
import json
from pathlib import Path

import pytest
from hypothesis import settings
from typer.testing import CliRunner

from pyomo_models.cli.commands import app

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


class Ran:
    def __init__(self, result):
        self.code, self.out, self.err = result.exit_code, result.stdout, result.stderr

    @property
    def rows(self):
        return list(csv.DictReader(io.StringIO(self.out, newline="")))

    @property
    def records(self):
        return json.loads(self.out)

    @property
    def text(self):
        """Standard output without its line breaks."""
        return " ".join(self.out.split())


@pytest.fixture
def cli(tmp_path, monkeypatch):
    """Runs the command in an empty folder. A traceback fails the test."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments, input=None):
        words = list(map(str, arguments))
        return Ran(CliRunner().invoke(app, words, input, {"COLUMNS": "80"}, catch_exceptions=False))

    return run


@pytest.fixture
def write(tmp_path):
    def write(content, name="in.csv"):
        path = Path(tmp_path, name)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write
