"""Warnings and notes that are given once for a file, however many products it has."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

from pyomo_models.tables.errors import first_few, note, warn

# The maximum number of column names or product names in a message. A longer list would make the
# message's advice hard to find.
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
        # The queued messages. Each key is (the function `warn` or `note`, the message's text). Each
        # value lists the details, such as column headings, that will replace the {} in the text.
        self._pending: dict[tuple[Callable[[str], None], str], list[str]] = {}
        # The wordings that were already shown, which are kept so that no message is repeated.
        self._given: set[str] = set()

    def warn(self, wording: str, detail: str = "") -> None:
        """Queue a warning, which `flush` will show to the user.

        `wording` is the warning's text, and `detail` will replace the {} in that text. For example,
        the wording may be "Column {} is not used", and the detail a column's heading.
        """
        self._pending.setdefault((warn, wording), []).append(detail)

    def warn_all(self, messages: Iterable[Message]) -> None:
        """Queue each of the messages as a warning."""
        for message in messages:
            self.warn(*message)

    def note(self, text: str) -> None:
        """Queue a note, which `flush` will show to the user.

        A note reports an action that the input asked for, and so is not a warning.
        """
        self._pending.setdefault((note, text), [])

    def flush(self) -> None:
        """Show the queued warnings and notes to the user, in order, and empty the queue.

        A message is skipped if a message with the same wording has already been shown.
        """
        pending, self._pending = self._pending, {}
        for (give, wording), details in pending.items():
            if wording not in self._given:
                self._given.add(wording)
                distinct = list(dict.fromkeys(details))
                give(wording.replace("{}", first_few(distinct, MAX_NAMES_IN_MESSAGE)))
