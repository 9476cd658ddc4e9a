"""Calls cmdstanpy in a process of its own, which leads the group of the compiler or the chains.

cmdstanpy does not end its child processes when only Python is interrupted or killed, as in a
notebook, and it changes the environment and the logging of the process that calls it.
"""

import logging
import os
import pickle
import re
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

from hgprdd_stan.engines.locate import Installation
from hgprdd_stan.errors import EngineError

Answer = TypeVar("Answer")
_UNINFORMATIVE = re.compile(
    # CmdStan's arguments, progress and timings.
    r"\w*( =.*)?|Iteration:.*|.* seconds.*|Adjust your expectations.*"
    # cmdstanpy misreads an exit status as a system error, such as "Operation not permitted".
    r"|error: code '\d.*|Error during sampling:"
)


def in_worker(
    task: Callable[[], Answer],
    installation: Installation,
    scratch: Path,
    failure: str,
    on_line: Callable[[str], object] = lambda line: None,
) -> Answer:
    """The task's answer, or an EngineError of `failure` followed by CmdStan's explanation."""
    exchange = scratch / "task.pickle"
    exchange.write_bytes(pickle.dumps(task))
    environment = installation.environment() | {
        "TMPDIR": str(scratch),
        "PYTHONPATH": os.pathsep.join(map(str, sys.path)),
        "PYTHONIOENCODING": "utf-8:replace",
    }
    said: dict[str, None] = {}  # the output in order, without repeats across chains
    with subprocess.Popen(
        [sys.executable, "-u", "-P", "-m", __name__, exchange],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        env=environment,
        encoding="utf-8",
        errors="replace",
        start_new_session=True,
    ) as process:
        try:
            for line in process.stdout or ():
                on_line(line)
                said.update(dict.fromkeys(map(str.strip, re.split(r"Chain \[\d+\]", line))))
            process.wait()
        finally:
            if process.returncode != 0:
                with suppress(OSError):
                    _end_process_group(process.pid)
    if process.returncode != 0:
        lines = [line[:300] for line in said if not _UNINFORMATIVE.fullmatch(line)][-20:]
        lines = lines or [f"It ended with status {process.returncode}."]
        raise EngineError("\n".join([f"{failure} It said:", *lines]))
    return pickle.loads(exchange.read_bytes())


def _end_process_group(leader: int) -> None:
    if sys.platform == "win32":
        subprocess.run(["taskkill", "/F", "/T", "/PID", str(leader)], capture_output=True)
    else:
        # Not SIGKILL: `make` must remove what it has half written in CmdStan's folder.
        os.killpg(leader, signal.SIGTERM)


def _end_with_caller() -> None:
    # The pipe closes when the caller dies, even by a signal that it cannot catch.
    os.read(sys.stdin.fileno(), 1)
    _end_process_group(os.getpid())


def _serve(exchange: Path) -> None:
    signal.signal(signal.SIGTERM, signal.SIG_DFL)  # the caller may have ignored it
    logging.basicConfig(level=logging.ERROR, format="%(message)s")
    task = pickle.loads(exchange.read_bytes())
    import cmdstanpy  # noqa: F401  # on Windows a waiting read can block an import

    threading.Thread(target=_end_with_caller, daemon=True).start()
    try:
        exchange.write_bytes(pickle.dumps(task()))
    except (RuntimeError, ValueError, OSError) as error:
        # The rest of cmdstanpy's message lists files that are about to be deleted.
        sys.exit(str(error).partition("Command and output files:")[0])


if __name__ == "__main__":
    _serve(Path(sys.argv[1]))
