"""Runs a compile or the chains in the worker process, and leaves no process behind."""

import json
import subprocess
import sys
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from hgprdd_stan.engines import worker
from hgprdd_stan.engines.locate import Installation


def call_worker(
    installation: Installation,
    request: dict[str, Any],
    scratch: Path,
    on_line: Callable[[str], object] = lambda line: None,
) -> list[str] | None:
    """None on success, or else the last lines of output. Temporary files go into `scratch`."""
    environment = installation.environment() | {
        "TMPDIR": str(scratch),
        "PYTHONIOENCODING": "utf-8:replace",
    }
    # Chains need only the standard library, and Python starts sooner without the rest.
    flags = ["-S"] if request["task"] == "sample" else []
    lines: deque[str] = deque(maxlen=400)
    with subprocess.Popen(
        [sys.executable, "-u", "-P", *flags, worker.__file__],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        env=environment,
        encoding="utf-8",
        errors="replace",
        start_new_session=True,
    ) as process:
        assert process.stdin is not None and process.stdout is not None
        try:
            path = [str(entry) for entry in sys.path]
            process.stdin.write(json.dumps(request | {"path": path}) + "\n")
            process.stdin.flush()
            for line in process.stdout:
                lines.append(line.rstrip())
                on_line(line)
            process.wait()
        finally:
            if process.returncode != 0:
                with suppress(OSError):
                    worker.end_process_group(process.pid)
    if process.returncode == 0:
        return None
    return [line for line in lines if line] or [f"It ended with status {process.returncode}."]
