"""The old names of modules and classes, which pickles from earlier releases still use.

A pickle names the module of each class. When such a class moves or is renamed, add it here.
"""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# Maps the old name of each moved module to the module that now has its classes. Both names omit the
# prefix "pyomo_models.".
MOVED_MODULES = {
    "optimise.blocks": "models.blocks",
    "optimise.solution": "results.solution",
    "schedules.plant": "schedules.inputs.plant",
    "schedules.schedule": "schedules.results.schedule",
    "schedules.uncertain.playbook": "schedules.service.solved",
    "schedules.uncertain.simulation": "schedules.results.simulation",
    "studies.horizon": "horizons.horizon_plan",
    "studies.horizon.horizon_plan": "horizons.horizon_plan",
}
# Maps a renamed class's old name to its present name, so that old pickles still load. The mapping
# applies only to classes whose module is listed in `MOVED_MODULES`.
RENAMED_CLASSES = {"Planned": "SolvedProduct", "Playbook": "SolvedPlant"}


class _OldModules:
    """An import hook that makes the old module names in MOVED_MODULES importable.

    The old parent packages, such as "optimise" for "optimise.blocks", become importable too.
    """

    def find_spec(
        self, fullname: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        """Return an import spec if `fullname` is a moved module or its old package, else None.

        Python calls this hook only after its ordinary import has found no module of that name.
        """
        package, _, name = fullname.partition(".")
        is_old = any(f"{old}.".startswith(f"{name}.") for old in MOVED_MODULES)
        if package != __package__ or not is_old:
            return None
        return ModuleSpec(fullname, self, is_package=True)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        """Leave it to Python to create an empty module."""

    def exec_module(self, module: ModuleType) -> None:
        """Make the stand-in for a moved module forward attribute access to the new module."""
        if moved_to := MOVED_MODULES.get(module.__name__.partition(".")[2]):
            new = import_module(f"{__package__}.{moved_to}")

            def look_up(name: str) -> Any:
                return getattr(new, RENAMED_CLASSES.get(name, name))

            vars(module)["__getattr__"] = look_up


def install() -> None:
    """Register the import hook through which old pickles find modules that have moved."""
    sys.meta_path.append(_OldModules())
