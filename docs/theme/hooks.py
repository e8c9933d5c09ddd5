"""What MkDocs needs beyond the Markdown pages: pages from other files, and typeset mathematics."""

import html
import re
from pathlib import Path

from latex2mathml.converter import convert
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from nbconvert import MarkdownExporter

import pyomo_models

ROOT = Path(__file__).parents[2]
# Links that work in the repository, and what they become on the site.
LINKS = {
    r"\]\(docs/": "](",
    r"\]\((\.\./)?README\.md": "](index.md",
    r"\]\((\.\./)?CHANGELOG\.md": "](changelog.md",
    r"\]\(tutorial\.ipynb": "](tutorial.md",
    r"\]\(\.\./examples/(\w+)\.py": r"](examples.md#\1py",
}
FORMULA = re.compile(r'(?s)<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>')


def on_files(files: Files, config: MkDocsConfig) -> Files:
    tutorial, resources = MarkdownExporter().from_filename(str(ROOT / "docs" / "tutorial.ipynb"))
    contents = {
        "index.md": _text_of(ROOT / "README.md"),
        "changelog.md": _text_of(ROOT / "CHANGELOG.md"),
        "tutorial.md": f'{tutorial}\n<a href="tutorial.ipynb">Download this notebook</a>\n',
        "api.md": _api_reference(),
        "examples.md": _examples(),
        **resources["outputs"],  # the tutorial's charts
    }
    for name, content in contents.items():
        files.append(File.generated(config, name, content=content))
    return files


def on_page_markdown(markdown: str, **_: object) -> str:
    for link, replacement in LINKS.items():
        markdown = re.sub(link, replacement, markdown)
    return markdown.replace("```console", "```text")  # or "$889" would be coloured as a command


def on_page_content(page_html: str, **_: object) -> str:
    """As MathML, which a browser typesets with no script and no font to fetch."""

    def typeset(formula: re.Match[str]) -> str:
        display = "block" if formula[1] == "div" else "inline"
        return convert(html.unescape(formula[2]), display=display)

    # The theme styles only plain tables, and pandas gives its own a border and a class.
    return FORMULA.sub(typeset, re.sub(r'<table[^>]*"dataframe">', "<table>", page_html))


def _text_of(path: Path) -> str:
    return path.read_text(encoding="utf-8")


def _api_reference() -> str:
    names = sorted(set(pyomo_models.__all__) - {"PAPER_EXAMPLE"}, key=str.swapcase)
    paths = [*(f"pyomo_models.{name}" for name in names), "ipopt_embedded.register_as_ipopt"]
    lead = (
        "Import these from `pyomo_models`, and the last from `ipopt_embedded`. `PAPER_EXAMPLE` is "
        "the paper's scenario, as Parameters."
    )
    return "\n\n".join(["# API reference", lead, *(f"::: {path}" for path in paths)])


def _examples() -> str:
    parts = ["# Examples", "These are the files in the folder `examples/`."]
    for path in sorted((ROOT / "examples").glob("*.py")):
        parts += [f"## {path.name}", f"```python\n{_text_of(path)}```"]
    return "\n\n".join(parts)
