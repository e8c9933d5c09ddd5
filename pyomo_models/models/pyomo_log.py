"""Keeping Pyomo's log out of the results."""

import contextlib
import logging
from collections.abc import Iterator


@contextlib.contextmanager
def quiet() -> Iterator[None]:
    """Pyomo logs to standard output, and would remark on every start that does not work out."""
    logger = logging.getLogger("pyomo")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        logger.setLevel(level)


@contextlib.contextmanager
def without_warning_of_replacing(name: str) -> Iterator[None]:
    def is_of_something_else(record: logging.LogRecord) -> bool:
        return f"replacing the Component attribute {name} " not in record.getMessage()

    logger = logging.getLogger("pyomo.core")
    logger.addFilter(is_of_something_else)
    try:
        yield
    finally:
        logger.removeFilter(is_of_something_else)
