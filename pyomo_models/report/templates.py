"""What the pages share: their templates, and charts as part of the HTML."""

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

_chart_numbers = itertools.count()
_MISSING_GLYPH = r"(?s)Glyph \d+ .*missing from|Matplotlib currently does not support .* natively"


def inline(figure: Figure) -> Markup:
    """Return the figure as SVG with real text, which Matplotlib escapes."""
    buffer = io.StringIO()
    # With a salt of its own, each chart gives its clip paths ids that no other on the page has.
    settings: Any = {"svg.fonttype": "none", "svg.hashsalt": str(next(_chart_numbers))}
    no_metadata = dict.fromkeys(("Creator", "Date", "Format", "Type"))
    with matplotlib.rc_context(settings), warnings.catch_warnings():
        # The browser draws the text in its own fonts, so it does not matter what Matplotlib's lack.
        warnings.filterwarnings("ignore", _MISSING_GLYPH)
        figure.savefig(buffer, format="svg", metadata=no_metadata)

    _, _, body = buffer.getvalue().partition("<svg ")
    body = re.sub(r'<g id="[^"]*"', "<g", body)  # the ids of groups would repeat
    body = re.sub(r"(?s)<style.*?</style>", "", body)  # it would apply to the whole page
    body = re.sub(r' ?xmlns(:xlink)?="[^"]*"', "", body)  # HTML needs no namespaces
    title = figure.axes[0].get_title("left")
    return Markup('<svg role="img" aria-label="{}" ').format(title) + Markup(body)


def render(template: str, **content: Any) -> str:
    templates = Environment(
        loader=PackageLoader(__package__, "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return templates.get_template(template).render(version=__version__, **content)
