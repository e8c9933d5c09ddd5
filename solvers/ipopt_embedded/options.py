"""Read solver options in every form that Pyomo's `ipopt` and `bonmin` interfaces accept.

An option may be a number given as text, may carry the prefix "OF_" or "bonmin.", or may come from
an options file.
"""

import contextlib
import os
import re
import shlex
from collections.abc import Mapping
from pathlib import Path
from typing import Any

# The options file that IPOPT reads from the working folder, unless the user names another.
_DEFAULT_FILE = "ipopt.opt"
_FILE_OPTION_PREFIX = "OF_"  # marks an option that Pyomo would write to IPOPT's options file
# The prefix that marks an option as meant for Bonmin and not IPOPT, as in "bonmin.time_limit".
_BONMIN_PREFIX = "bonmin."
# Options of the AMPL executable that the IPOPT library does not know. They are ignored.
_EXECUTABLE_ONLY_OPTIONS = ("halt_on_ampl_error", "wantsol", "solver")
# Matches the "d" of a Fortran-style exponent, as in "1d-8", which IPOPT reads as 1e-8.
_FORTRAN_EXPONENT = re.compile(r"(?<=[\d.])[dD](?=[+-]?\d+$)")


def normalised(options: Mapping[str, Any]) -> dict[str, Any]:
    """Return `options` in the form that the IPOPT library takes.

    The prefix "OF_" is removed, numbers given as text are converted, and the options in the file
    that `option_file_name` names are merged in.
    """
    return _merged(options, "")


def for_ipopt(options: Mapping[str, Any]) -> dict[str, Any]:
    """Return the normalised options for IPOPT, leaving out those that are meant for Bonmin."""
    return {
        name: value
        for name, value in normalised(options).items()
        if name != "time_limit" and not name.startswith(_BONMIN_PREFIX)
    }


def for_bonmin(options: Mapping[str, Any]) -> dict[str, Any]:
    """Return the normalised options for Bonmin, with the prefix "bonmin." removed.

    As in Bonmin itself, an option with the prefix overrides the same option without it.
    """
    given = normalised(options)
    for name in [each for each in given if each.startswith(_BONMIN_PREFIX)]:
        given[name.removeprefix(_BONMIN_PREFIX)] = given.pop(name)
    seconds = given.get("time_limit")
    if isinstance(seconds, str):
        raise ValueError(f"The option time_limit is {seconds!r}, but must be a number of seconds")
    return given


def with_absolute_paths(options: Mapping[str, Any]) -> dict[str, Any]:
    """Return `options` with file paths made absolute, for a solver that runs in another folder."""
    return {
        name: str(Path(value).absolute()) if _is_a_path(name, value) else value
        for name, value in options.items()
    }


def _is_a_path(name: str, value: Any) -> bool:
    """Return whether the option's value is a file path that depends on the working folder."""
    # A bare library name is not a path: the system's loader searches for it.
    if name in ("hsllib", "pardisolib"):
        return bool(os.path.dirname(value))
    return name == "output_file" and value not in ("", "stdout", "stderr")


def with_default_file(options: Mapping[str, Any]) -> dict[str, Any]:
    """Return the normalised options, including those in the working folder's ipopt.opt.

    As with the IPOPT executable, ipopt.opt is ignored if `option_file_name` names another file, or
    if any option has the prefix "OF_".
    """
    replaced = any(name.startswith(_FILE_OPTION_PREFIX) for name in options)
    return _merged(options, "" if replaced else _DEFAULT_FILE)


def _merged(options: Mapping[str, Any], default_file: str) -> dict[str, Any]:
    """Merge `options` with the options file, and convert numbers that are given as text.

    The file is `option_file_name`, or else `default_file`. As with the IPOPT executable, an option
    in the file overrides the same option that is given directly.
    """
    given = {name: value for name, value in options.items() if name not in _EXECUTABLE_ONLY_OPTIONS}
    in_file = _read(Path(given.pop("option_file_name", default_file)))
    for name in [each for each in given if each.startswith(_FILE_OPTION_PREFIX)]:
        in_file[name.removeprefix(_FILE_OPTION_PREFIX)] = given.pop(name)
    return {name: _converted(value) for name, value in (given | in_file).items()}


class FromFile(str):
    """The name of an option that was read from a file, with that file's path for error messages."""

    path: Path


def _read(path: Path) -> dict[str, Any]:
    """Return the options in an IPOPT options file, or no options if the file does not exist."""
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
    """Return "name=value" for an error message about a solver option.

    If the option was read from a file, the text also names the file.
    """
    return f"{name}={value}" + (f" (in {name.path})" if isinstance(name, FromFile) else "")


def _converted(option: Any) -> Any:
    """Convert an option's value to a number if it is numeric text, and to text if it is a Path.

    The IPOPT executable receives every option as text, so existing models often give "1e-8" for
    1e-8.
    """
    if isinstance(option, str):
        for kind in (int, float):
            with contextlib.suppress(ValueError):
                return kind(_FORTRAN_EXPONENT.sub("e", option))
    return str(option) if isinstance(option, Path) else option
