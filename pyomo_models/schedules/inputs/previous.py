"""The previous schedule, matched to this one's products and periods."""

from dataclasses import dataclass


@dataclass(frozen=True, eq=False)
class PreviousSchedule:
    """What `changes` needs to know of the previous schedule."""
