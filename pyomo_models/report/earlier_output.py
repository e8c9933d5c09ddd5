"""Keep a copy of an earlier results file when `schedule` finds no schedule to replace it with."""

import glob
import itertools
import shutil
import warnings
from pathlib import Path

from pyomo_models.tables.cells import is_blank
from pyomo_models.tables.errors import InputError
from pyomo_models.tables.reading.earlier_results import is_a_schedules_results
from pyomo_models.tables.reading.sources import Dialect, read_raw
from pyomo_models.tables.writing.destination import Destination
from pyomo_models.tables.writing.formats import names_a_page

# If no schedule was found, the HTML page of results contains this tag. Such a page needs no backup.
# The tag must match the tag in report/schedule.html.
_NO_SCHEDULE_TAG = b'<meta name="schedule" content="none">'


def keep_earlier_results(destination: Destination) -> str:
    """Back up the output file before a report that no schedule was found overwrites it.

    For example, plan.xlsx is copied to plan.earlier.xlsx. No backup is ever overwritten, and a file
    that itself only reports a failure is not copied. Return a sentence that tells the user where
    the latest backup is, or "" if there is none.
    """
    if (path := destination.existing_file) is None:
        return ""
    if _reports_no_schedule(path):
        copies = path.parent.glob(glob.escape(f"{path.stem}.earlier") + "*")
        alike = (each for each in copies if each.suffix == path.suffix and each.is_file())
        kept = max(alike, key=lambda each: each.stat().st_mtime, default=None)
    else:
        kept = _free_name(path)
        with path.open("rb") as earlier, Destination(kept).open() as copy:
            shutil.copyfileobj(earlier, copy)
        shutil.copystat(path, kept)
    return f"There is no schedule, so the earlier results are kept in {kept}." if kept else ""


def _free_name(path: Path) -> Path:
    """Return an unused name for a backup of `path`.

    For plan.csv, the names tried are plan.earlier.csv, plan.earlier-2.csv and so on.
    """
    marks = itertools.chain(["earlier"], (f"earlier-{number}" for number in itertools.count(2)))
    names = (path.with_stem(f"{path.stem}.{mark}") for mark in marks)
    return next(name for name in names if not name.exists())


def _reports_no_schedule(path: Path) -> bool:
    """Return whether the file is an output of `schedule` that has a status but no schedule."""
    if names_a_page(path):
        return _NO_SCHEDULE_TAG in path.read_bytes()
    try:
        # The user did not give this file as an input, so warnings about it would only confuse.
        with warnings.catch_warnings(action="ignore"):
            table = read_raw(path, Dialect())
    except InputError:
        return False
    if not is_a_schedules_results(table.headers):
        return False
    return all(map(is_blank, table.columns[table.headers.index("produced")]))
