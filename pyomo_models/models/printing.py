"""`pprint` for a model with many components."""

import io
import sys
import textwrap
from typing import IO, Any

_WIDTH = 100


def pprint_wrapped(model: Any, ostream: IO[str] | None = None, *more: Any, **settings: Any) -> None:
    """Pyomo's own, but for its closing list of every component, which it leaves on one line."""
    type(model).pprint(model, text := io.StringIO(), *more, **settings)
    *lines, names = text.getvalue().splitlines()
    lines += textwrap.wrap(names, _WIDTH, subsequent_indent="    ")
    print(*lines, sep="\n", file=sys.stdout if ostream is None else ostream)
