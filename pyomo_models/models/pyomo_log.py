"""Context managers that keep Pyomo's log messages out of the printed results."""

import contextlib
import logging
from collections.abc import Iterator


@contextlib.contextmanager
def quiet() -> Iterator[None]:
    """Silence Pyomo's log, except for critical messages, inside a `with` block.

    Pyomo logs to standard output, and would warn of every start point from which a solve fails.
    """
    logger = logging.getLogger("pyomo")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        logger.setLevel(level)


@contextlib.contextmanager
def without_warning_of_replacing(name: str) -> Iterator[None]:
    """Suppress Pyomo's warning that the component `name` is replaced, inside a `with` block."""

    def is_of_something_else(record: logging.LogRecord) -> bool:
        return f"replacing the Component attribute {name} " not in record.getMessage()

    logger = logging.getLogger("pyomo.core")
    logger.addFilter(is_of_something_else)
    try:
        yield
    finally:
        logger.removeFilter(is_of_something_else)
