"""The process that compiles or runs the chains: a script, with its request on standard input.

It leads a process group of its own, so that the caller, or the caller's death, ends it all at once.
And cmdstanpy's changes to the environment and its logging do not reach the caller.
"""

import json
import os
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from itertools import count


def end_process_group(leader: int) -> None:
    if sys.platform == "win32":
        subprocess.run(["taskkill", "/F", "/T", "/PID", str(leader)], capture_output=True)
    else:
        # Not SIGKILL: `make` must remove what it has half written in CmdStan's folder.
        os.killpg(leader, signal.SIGTERM)


def _watch_caller() -> None:
    def end_with_it() -> None:
        # The pipe closes when the caller dies, even by a signal that it cannot catch.
        os.read(sys.stdin.fileno(), 1)
        end_process_group(os.getpid())

    threading.Thread(target=end_with_it, daemon=True).start()


def _compile(file: str) -> None:
    sys.modules["xarray"] = None  # type: ignore[assignment]  # optional there, and slow to import
    import cmdstanpy

    _watch_caller()  # after the import, which a waiting read can block on Windows
    cmdstanpy.disable_logging()
    cmdstanpy.compile_stan_file(file)


def _sample(commands: list[list[str]], at_once: int) -> None:
    def run(chain: int, command: list[str]) -> int:
        with subprocess.Popen(
            command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=subprocess.STDOUT
        ) as process:
            for line in process.stdout or ():
                sys.stdout.buffer.write(b"Chain [%d] %s\n" % (chain, line.rstrip()))
        return process.returncode

    _watch_caller()
    with ThreadPoolExecutor(at_once) as pool:
        for status in pool.map(run, count(1), commands):
            if status:
                raise RuntimeError(f"A chain failed with status {status}.")


def _serve() -> None:
    signal.signal(signal.SIGTERM, signal.SIG_DFL)  # the caller may have ignored it
    request = json.loads(sys.stdin.readline())
    sys.path[:] = request["path"]
    try:
        if request["task"] == "compile":
            _compile(request["file"])
        else:
            _sample(request["commands"], request["at_once"])
    except (RuntimeError, ValueError, OSError) as error:
        sys.exit(str(error))


if __name__ == "__main__":
    _serve()
