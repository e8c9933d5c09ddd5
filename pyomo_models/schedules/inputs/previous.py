"""The previous schedule, matched to this one's products and periods."""

from dataclasses import dataclass

from pyomo_models.schedules.inputs.options import PlantOptions
from pyomo_models.schedules.inputs.plant import Plant


@dataclass(frozen=True, eq=False)
class PreviousSchedule:
    """What `changes` needs to know of the previous schedule."""


def with_previous(plant: Plant, options: PlantOptions) -> Plant:
    """Apply the options `previous`, `freeze` and `change_cost` to a plant."""
    return plant
