"""Time and peak memory of a fresh process. Pinning to cores needs Linux."""

import os
import subprocess
import sys
import time
from typing import NamedTuple

CORES = sorted(os.sched_getaffinity(0))
COMMAND = (sys.executable, "-c", "from pyomo_models.cli import main; main()")


class Usage(NamedTuple):
    seconds: float
    megabytes: float
    output: str


def run(*command: object, cores: int = 1) -> Usage:
    started = time.perf_counter()
    with subprocess.Popen(
        list(map(str, command)),
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        preexec_fn=lambda: os.sched_setaffinity(0, CORES[:cores]),
    ) as process:
        output = process.stdout.read()
        _, status, resources = os.wait4(process.pid, 0)
    if os.waitstatus_to_exitcode(status) not in (0, 1) or "Traceback" in output:
        raise RuntimeError(output)
    return Usage(time.perf_counter() - started, resources.ru_maxrss / 1024, output)


def best_of(count: int, *command: object, cores: int = 1) -> Usage:
    return min(run(*command, cores=cores) for _ in range(count))
