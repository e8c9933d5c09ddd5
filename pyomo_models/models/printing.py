"""`pprint` for a model with many components."""

import io
import sys
import textwrap
from typing import IO, Any

from pyomo_models.formulation.terms import pprint_by_name

_WIDTH = 100


def pprint_wrapped(model: Any, ostream: IO[str] | None = None, *more: Any, **settings: Any) -> None:
    """With terms by name, and with the closing list of every component wrapped into lines."""
    pprint_by_name(model, text := io.StringIO(), *more, **settings)
    *lines, names = text.getvalue().splitlines()
    lines += textwrap.wrap(names, _WIDTH, subsequent_indent="    ")
    print(*lines, sep="\n", file=sys.stdout if ostream is None else ostream)
