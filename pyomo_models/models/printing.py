"""A readable `pprint` for a model with many components."""

import io
import sys
import textwrap
from typing import IO, Any

from pyomo_models.formulation.terms import pprint_by_name

# The width, in characters, at which `pprint` wraps its list of component names. This width fits a
# usual terminal or notebook cell.
_MAX_LINE_WIDTH = 100


def pprint_wrapped(model: Any, ostream: IO[str] | None = None, *more: Any, **settings: Any) -> None:
    """Print the model as Pyomo's `pprint` does, but with shorter lines.

    Shared subexpressions are shown by name, and the final line, which lists every component, is
    wrapped.
    """
    pprint_by_name(model, text := io.StringIO(), *more, **settings)
    *lines, names = text.getvalue().splitlines()
    lines += textwrap.wrap(names, _MAX_LINE_WIDTH, subsequent_indent="    ")
    print(*lines, sep="\n", file=sys.stdout if ostream is None else ostream)
