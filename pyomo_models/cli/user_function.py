"""The function that `--extend FILE.py:FUNCTION` names."""

import contextlib
import functools
import importlib.util
import re
import sys
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any


@dataclass(frozen=True)
class UserFunction:
    """A function in the user's file, by name, so that each worker can load it for itself."""

    path: Path
    function: str

    @classmethod
    def parse(cls, text: str) -> "UserFunction":
        parts = re.fullmatch(r"(.+):(\w+)", text)
        if not parts:
            raise ValueError(f"--extend takes FILE.py:FUNCTION, not {text!r}.")
        function = cls(Path(parts[1]).resolve(), parts[2])
        function.load()
        return function

    def load(self) -> Callable[..., object]:
        return _load(self)

    def __call__(self, model: Any, row: Any) -> object:
        with contextlib.redirect_stdout(sys.stderr):
            return _load(self)(model, row)


@functools.cache
def _load(named: UserFunction) -> Callable[[Any, Any], object]:
    path = named.path
    spec = importlib.util.spec_from_file_location("two_warehouse_extension", path)
    if not path.is_file() or spec is None or spec.loader is None:
        raise ValueError(f"--extend: there is no Python file {path}.")
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    sys.path.append(str(path.parent))  # so that it can import the files beside it
    try:
        with contextlib.redirect_stdout(sys.stderr):
            spec.loader.exec_module(module)
    except Exception as error:  # the user's code may raise anything
        raise ValueError(f"--extend: {path.name} raised {type(error).__name__}: {error}") from None
    function = getattr(module, named.function, None)
    if not callable(function):
        raise ValueError(f"--extend: {path.name} has no function {named.function!r}.")
    return function
