"""Tell the format of a results file from its name."""

from pathlib import Path

from pyomo_models.tables.writing.writers import WRITERS

# The file endings that a table can be written to, as text for messages.
TABLE_ENDINGS = ", ".join(f".{ending}" for ending in WRITERS)


def names_a_page(path: Path) -> bool:
    """Return whether the file name ends in .html or .htm."""
    return path.suffix.lower() in (".html", ".htm")


def format_named_by(path: Path) -> str | None:
    """Return the output format for the file's ending: "html" or a key of WRITERS.

    Returns None for an unknown ending.
    """
    if names_a_page(path):
        return "html"
    ending = path.suffix.lower().lstrip(".")
    return ending if ending in WRITERS else None
