"""Render the pages' Jinja templates, and turn charts into SVG that a page can embed."""

import io
import itertools
import re
import warnings
from typing import Any

import matplotlib
from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup
from matplotlib.figure import Figure

from pyomo_models import __version__

# A counter that gives each embedded chart a unique number, from which its SVG ids are derived.
_chart_numbers = itertools.count()
# Matches Matplotlib's warnings that its fonts lack a character or a script.
_MISSING_GLYPH = r"(?s)Glyph \d+ .*missing from|Matplotlib currently does not support .* natively"


def inline(figure: Figure) -> Markup:
    """Return the figure as an `<svg>` element to embed in a page.

    Labels stay text that can be searched and selected. Matplotlib escapes them, so the result is
    safe to mark as HTML.
    """
    buffer = io.StringIO()
    # Matplotlib derives the ids of SVG clip paths from `svg.hashsalt`. A different value for each
    # chart keeps the ids unique within the page.
    settings: Any = {"svg.fonttype": "none", "svg.hashsalt": str(next(_chart_numbers))}
    no_metadata = dict.fromkeys(("Creator", "Date", "Format", "Type"))
    with matplotlib.rc_context(settings), warnings.catch_warnings():
        # The browser draws the text in its own fonts, so gaps in Matplotlib's fonts do not matter.
        warnings.filterwarnings("ignore", _MISSING_GLYPH)
        figure.savefig(buffer, format="svg", metadata=no_metadata)

    _, _, body = buffer.getvalue().partition("<svg ")
    body = re.sub(r'<g id="[^"]*"', "<g", body)  # Every chart would have the same group ids.
    body = re.sub(r"(?s)<style.*?</style>", "", body)  # The chart's CSS would style the page.
    body = re.sub(r' ?xmlns(:xlink)?="[^"]*"', "", body)  # SVG inside HTML needs no namespace.
    title = figure.axes[0].get_title("left")
    return Markup('<svg role="img" aria-label="{}" ').format(title) + Markup(body)


def render(template: str, **content: Any) -> str:
    """Return the HTML of the named template in this package, filled with `content`.

    All text is escaped, and a variable that `content` lacks raises an error.
    """
    templates = Environment(
        loader=PackageLoader(__package__, "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return templates.get_template(template).render(version=__version__, **content)
