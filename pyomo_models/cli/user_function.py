"""Load the user's Python function that `--extend FILE.py:FUNCTION` names."""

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
    """A callable reference to the function that the user names with the --extend option.

    Only the path and the function's name are stored. The reference can therefore be pickled and
    sent to a worker process, which loads the file for itself.
    """

    path: Path
    function: str

    @classmethod
    def parse(cls, text: str) -> "UserFunction":
        """Return the reference that a text of the form FILE.py:FUNCTION describes.

        The function is loaded at once, so that a mistake raises ValueError before any solve.
        """
        parts = re.fullmatch(r"(.+):(\w+)", text)
        if not parts:
            raise ValueError(f"--extend takes FILE.py:FUNCTION, not {text!r}.")
        function = cls(Path(parts[1]).resolve(), parts[2])
        function.load()
        return function

    def load(self) -> Callable[..., object]:
        """Return the user's function. Its file is run only once in each process."""
        return _load(self)

    def __call__(self, model: Any, row: Any) -> object:
        """Call the user's function, and send whatever it prints to standard error."""
        with contextlib.redirect_stdout(sys.stderr):
            return _load(self)(model, row)


@functools.cache
def _load(named: UserFunction) -> Callable[[Any, Any], object]:
    """Run the user's file as a module, and return the function that `named` refers to.

    Raises ValueError if the file is missing, raises an exception, or has no such function.
    """
    path = named.path
    spec = importlib.util.spec_from_file_location("two_warehouse_extension", path)
    if not path.is_file() or spec is None or spec.loader is None:
        raise ValueError(f"--extend: there is no Python file {path}.")
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    sys.path.append(str(path.parent))  # The user's file may import modules from its own folder.
    try:
        with contextlib.redirect_stdout(sys.stderr):
            spec.loader.exec_module(module)
    except Exception as error:  # The user's code may raise any kind of exception.
        raise ValueError(f"--extend: {path.name} raised {type(error).__name__}: {error}") from None
    function = getattr(module, named.function, None)
    if not callable(function):
        raise ValueError(f"--extend: {path.name} has no function {named.function!r}.")
    return function
