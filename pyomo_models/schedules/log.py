"""The log of a search's stages. `--solver-log` and `tee=True` show it."""

import contextlib
import logging
import sys
import time
from collections.abc import Iterator

LOG = logging.getLogger("pyomo_models.schedules")


@contextlib.contextmanager
def stages_shown(is_wanted: bool) -> Iterator[None]:
    """Print the stages of the search to standard output, if `is_wanted` is true.

    Each message shows the seconds that have passed so far.
    """
    if not is_wanted:
        yield
        return
    started, level = time.time(), LOG.level

    def add_seconds(record: logging.LogRecord) -> bool:
        record.seconds = record.created - started
        return True

    handler = logging.StreamHandler(sys.stdout)
    handler.addFilter(add_seconds)
    handler.setFormatter(logging.Formatter("[%(seconds)5.1f s] %(message)s"))
    LOG.addHandler(handler)
    LOG.setLevel(logging.INFO)
    try:
        yield
    finally:
        LOG.removeHandler(handler)
        LOG.setLevel(level)
