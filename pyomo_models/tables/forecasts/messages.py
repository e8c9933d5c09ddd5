"""Warnings and notes that are given once for a file, however many products it has."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

from pyomo_models.tables.errors import first_few, note, warn

# The most names of columns or products that a message lists. More would bury the advice.
MAX_NAMES_IN_MESSAGE = 8


class Message(NamedTuple):
    """A warning, split into its wording and the part that may differ between products.

    Attributes:
        wording: The text, with {} in the place of any `detail`.
        detail: What the warning is about, such as a period's label or a column's heading.
    """

    wording: str
    detail: str = ""


class FileMessages:
    """The warnings and notes on one file, which are collected while its series are read.

    Messages with the same wording are merged into one message that lists their details.
    """

    def __init__(self) -> None:
        # Maps (`warn` or `note`, a wording) to the details that will replace the wording's {}.
        self._pending: dict[tuple[Callable[[str], None], str], list[str]] = {}
        self._given: set[str] = set()  # the wordings that the user has seen

    def warn(self, wording: str, detail: str = "") -> None:
        """Queue a warning. The `detail` will replace the {} in its wording."""
        self._pending.setdefault((warn, wording), []).append(detail)

    def warn_all(self, messages: Iterable[Message]) -> None:
        """Queue each of the messages as a warning."""
        for message in messages:
            self.warn(*message)

    def note(self, text: str) -> None:
        """Queue a note on something that was done as the input asked."""
        self._pending.setdefault((note, text), [])

    def flush(self) -> None:
        """Give the queued messages in order, except those whose wording was given before."""
        pending, self._pending = self._pending, {}
        for (give, wording), details in pending.items():
            if wording not in self._given:
                self._given.add(wording)
                distinct = list(dict.fromkeys(details))
                give(wording.replace("{}", first_few(distinct, MAX_NAMES_IN_MESSAGE)))
