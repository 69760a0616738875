"""The time and peak memory of a command."""

import json
import os
import subprocess
import sys
import tempfile
import threading
import time
from dataclasses import dataclass
from typing import Any

THREADS = "2"

# A child inherits its parent's peak memory as a floor, so a small launcher stands in between.
LAUNCHER = """
import os, sys, time
began = time.perf_counter()
_, status, usage = os.wait4(os.posix_spawn(sys.argv[1], sys.argv[1:], os.environ), 0)
print(time.perf_counter() - began, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3), file=sys.stderr)
sys.exit(os.waitstatus_to_exitcode(status))
"""


@dataclass(frozen=True)
class Timing:
    output: dict[str, Any]
    seconds: float
    megabytes: float


def measure(command: list[str], limit: float) -> Timing | str:
    """Runs a command that prints JSON. A string says why it gave none."""
    environment = os.environ | dict.fromkeys(
        ["OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS", "RAYON_NUM_THREADS"], THREADS
    )
    with tempfile.TemporaryFile() as output:
        launch = [sys.executable, "-S", "-c", LAUNCHER, *command]
        child = subprocess.Popen(launch, stdout=output, stderr=subprocess.PIPE, env=environment, process_group=0)
        timer = threading.Timer(limit, os.killpg, [child.pid, 9])
        began = time.perf_counter()
        timer.start()
        try:
            errors = child.communicate()[1].decode().splitlines()
        finally:
            timer.cancel()
            if child.poll() is None:
                os.killpg(child.pid, 9)
        seconds = time.perf_counter() - began
        if child.returncode != 0:
            return f"over {limit:.0f} s" if seconds >= limit else f"failed after {seconds:.0f} s"
        output.seek(0)
        return Timing(json.load(output), *map(float, errors[-1].split()))
