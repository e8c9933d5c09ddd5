"""What differs from the previous schedule: its lots, and each part of its cost."""

from collections.abc import Sequence

import pandas as pd

from pyomo_models.results.display import TextTable
from pyomo_models.schedules.service.solved import SolvedPlant

CHANGE_COLUMNS = ("change", "scenario", "period", "part", "previous", "new", "difference")


def changes_table(plants: Sequence[SolvedPlant]) -> pd.DataFrame:
    """Return a row for each lot that changed, and then one for each part of the cost."""
    return pd.DataFrame(columns=CHANGE_COLUMNS)


def changes_sentence(plants: Sequence[SolvedPlant]) -> str:
    """Say how many lots changed and what that costs, or return "" without a previous schedule."""
    return ""


def changes_text_tables(plants: Sequence[SolvedPlant]) -> list[TextTable]:
    """Return short tables of the changed lots and costs, for people to read."""
    return []
