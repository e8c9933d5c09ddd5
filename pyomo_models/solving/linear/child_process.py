"""Running a Pyomo solver in a child process, so that a deadline, Ctrl-C or `kill` can stop it.

In our own process, Python would see no signal until Gurobi, CPLEX or SCIP had returned.
"""

import contextlib
import mmap
import os
import signal
import tempfile
import threading
import time
from collections.abc import Callable
from typing import Any

import highspy
from pyomo.common.tempfiles import TempfileManager

from ipopt_embedded.apart import run_in_child_process

# The child process checks regularly whether its parent is alive, and stops the solver if not. This
# is the time between two checks, in seconds.
_PARENT_CHECK_INTERVAL = 0.2
# The size of a process id, in bytes. The child process writes its id to shared memory of this size,
# so that the parent can kill the child's process group.
_PROCESS_ID_BYTES = 8


def run_in_child(work: Callable[[], Any], tee: bool, deadline: float) -> Any:
    """Call `work` in a child process, and return the result.

    Any processes and temporary files that `work` creates are removed afterwards.

    Raises TimeoutError at the `deadline`. Without `fork`, as on Windows, `work` runs in this
    process and the deadline has no effect.

    `work` takes no arguments. `tee` says whether to show the child's output, and `deadline` is a
    value of `time.monotonic()`.
    """
    if not hasattr(os, "fork"):
        return run_in_child_process(work, tee, deadline)
    # A user's earlier solve may have left HiGHS's worker threads running. A fork does not copy
    # threads, so the child would wait for them forever. Stop them first.
    highspy.Highs.resetGlobalScheduler(True)
    parent, working_folder = os.getpid(), os.getcwd()
    with tempfile.TemporaryDirectory() as scratch, mmap.mmap(-1, _PROCESS_ID_BYTES) as shared_id:

        def lead_a_process_group() -> Any:
            os.setpgid(0, 0)  # a solver's executable joins this group, and is killed with it
            shared_id.write(os.getpid().to_bytes(_PROCESS_ID_BYTES))
            threading.Thread(target=_end_with, args=(parent,), daemon=True).start()
            os.chdir(working_folder)  # an option may name a file by a relative path
            TempfileManager.tempdir = scratch
            return work()

        try:
            return run_in_child_process(lead_a_process_group, tee, deadline)
        finally:
            if group := int.from_bytes(shared_id[:]):
                with contextlib.suppress(OSError):  # as a rule, the group is empty by now
                    os.killpg(group, signal.SIGKILL)


def _end_with(parent: int) -> None:
    """Wait until the process with the id `parent` has ended, then kill this process's group.

    This keeps a solver from running on after its parent was killed, for example by `kill -9`.
    """
    while os.getppid() == parent:
        time.sleep(_PARENT_CHECK_INTERVAL)
    os.killpg(os.getpid(), signal.SIGKILL)
