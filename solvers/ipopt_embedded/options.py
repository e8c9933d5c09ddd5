"""Options as Pyomo's `ipopt` and `bonmin` take them: as text, with a prefix, or from a file."""

import contextlib
import os
import re
import shlex
from collections.abc import Mapping
from pathlib import Path
from typing import Any

_DEFAULT_FILE = "ipopt.opt"
_FOR_THE_FILE = "OF_"
_FOR_BONMIN = "bonmin."
_OF_THE_EXECUTABLE = ("halt_on_ampl_error", "wantsol", "solver")
_FORTRAN_EXPONENT = re.compile(r"(?<=[\d.])[dD](?=[+-]?\d+$)")


def plain(options: Mapping[str, Any]) -> dict[str, Any]:
    """By IPOPT's own names, with those of the file that `option_file_name` names."""
    return _merged(options, "")


def for_ipopt(options: Mapping[str, Any]) -> dict[str, Any]:
    """Plain, and without those that are meant for Bonmin, in case there are integers."""
    return {
        name: value
        for name, value in plain(options).items()
        if name != "time_limit" and not name.startswith(_FOR_BONMIN)
    }


def for_bonmin(options: Mapping[str, Any]) -> dict[str, Any]:
    """Plain, and without Bonmin's prefix. As in Bonmin, a name with it overrides one without."""
    given = plain(options)
    for name in [each for each in given if each.startswith(_FOR_BONMIN)]:
        given[name.removeprefix(_FOR_BONMIN)] = given.pop(name)
    seconds = given.get("time_limit")
    if isinstance(seconds, str):
        raise ValueError(f"The option time_limit is {seconds!r}, but must be a number of seconds")
    return given


def with_absolute_paths(options: Mapping[str, Any]) -> dict[str, Any]:
    """For a solver that works in another folder than the user's."""
    return {
        name: str(Path(value).absolute()) if _is_a_path(name, value) else value
        for name, value in options.items()
    }


def _is_a_path(name: str, value: Any) -> bool:
    if name in ("hsllib", "pardisolib"):  # the system searches for a library without a folder
        return bool(os.path.dirname(value))
    return name == "output_file" and value not in ("", "stdout", "stderr")


def as_the_executable_reads(options: Mapping[str, Any]) -> dict[str, Any]:
    """Plain, but with ipopt.opt in the working folder where no other file stands in for it."""
    replaced = any(name.startswith(_FOR_THE_FILE) for name in options)
    return _merged(options, "" if replaced else _DEFAULT_FILE)


def _merged(options: Mapping[str, Any], default_file: str) -> dict[str, Any]:
    """The file has the last word, as it has with the executable."""
    given = {name: value for name, value in options.items() if name not in _OF_THE_EXECUTABLE}
    in_file = _read(Path(given.pop("option_file_name", default_file)))
    for name in [each for each in given if each.startswith(_FOR_THE_FILE)]:
        in_file[name.removeprefix(_FOR_THE_FILE)] = given.pop(name)
    return {name: _typed(value) for name, value in (given | in_file).items()}


class FromFile(str):
    """An option's name that remembers where it was set, for the message if it is wrong."""

    path: Path


def _read(path: Path) -> dict[str, Any]:
    if not path.is_file():
        return {}
    lexer = shlex.shlex(path.read_text(errors="replace"), posix=True)
    lexer.whitespace_split = True
    lexer.escape = ""  # a backslash may be part of a path
    lexer.quotes = '"'
    try:
        words = list(lexer)
    except ValueError as error:
        raise ValueError(f"Cannot read {path.resolve()}: {str(error).lower()}") from None
    if len(words) % 2:
        raise ValueError(f"Cannot read {path.resolve()}: each option needs a name and one value")
    options: dict[str, Any] = {}
    for name, value in zip(map(FromFile, words[::2]), words[1::2], strict=True):
        name.path = path.resolve()
        options.setdefault(name, value)
    return options


def describe(name: str, value: Any) -> str:
    return f"{name}={value}" + (f" (in {name.path})" if isinstance(name, FromFile) else "")


def _typed(option: Any) -> Any:
    """The executable gets its options as text, so models often give numbers that way."""
    if isinstance(option, str):
        for kind in (int, float):
            with contextlib.suppress(ValueError):
                return kind(_FORTRAN_EXPONENT.sub("e", option))
    return str(option) if isinstance(option, Path) else option
