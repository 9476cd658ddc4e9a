"""Times whole commands and warm calls."""

import contextlib
import io
import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from statistics import median

# A child starts with its parent's peak memory, so a small go-between measures the command.
MEASURE = (
    "import resource, subprocess, sys, time; start = time.perf_counter();"
    "subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL);"
    "used = resource.getrusage(resource.RUSAGE_CHILDREN);"
    "print(time.perf_counter() - start, used.ru_utime + used.ru_stime, used.ru_maxrss)"
)


@dataclass(frozen=True, order=True)
class Cost:
    seconds: float
    cpu_seconds: float
    megabytes: float

    def __str__(self) -> str:
        return f"{self.seconds:.2f} s ({self.cpu_seconds:.1f} CPU-s, {self.megabytes:.0f} MB)"


def command(*words: object, repeats: int = 1) -> Cost:
    costs = []
    for _ in range(repeats):
        done = subprocess.run(
            [sys.executable, "-c", MEASURE, *map(str, words)], capture_output=True, text=True
        )
        if done.returncode:
            raise SystemExit(done.stderr)
        seconds, cpu_seconds, peak = map(float, done.stdout.split())
        costs.append(Cost(seconds, cpu_seconds, peak / (1e6 if sys.platform == "darwin" else 1e3)))
    return sorted(costs)[repeats // 2]


def warm(call: Callable[[], object], repeats: int = 9) -> float:
    times = []
    with contextlib.redirect_stdout(io.StringIO()):
        for _ in range(1 + repeats):
            start = time.perf_counter()
            call()
            times.append(time.perf_counter() - start)
    return median(times[1:])
