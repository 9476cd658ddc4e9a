"""Compiles a program on first use, into a cache of the user's own."""

import hashlib
import json
import logging
import os
import platform
import re
import shutil
import subprocess
import tempfile
from contextlib import AbstractContextManager
from functools import partial
from pathlib import Path

from hgprdd_stan.engines.locate import EXECUTABLE_SUFFIX, Installation, cache_folder, require_make
from hgprdd_stan.engines.run import StanJob
from hgprdd_stan.engines.worker import in_worker
from hgprdd_stan.errors import EngineError

# What CmdStan's makefiles take from the environment.
_BUILD_VARIABLES = re.compile(
    r"CXX|CXX_TYPE|O|(CXX|CPP|LD|STANC)FLAGS\w*|LDLIBS\w*|TBB_\w+|STAN_(?!NUM_THREADS)\w+"
)
_SAFE_FOR_MAKE = re.compile(r"[\w/.+-]+", re.ASCII)
_LOG = logging.getLogger("hgprdd_stan")


def executable(installation: Installation, job: StanJob) -> Path:
    cache = cache_folder()
    target = cache / f"{job.name}-{cache_key(installation, job.source)}{EXECUTABLE_SUFFIX}"
    if _runs(target, installation):
        return target
    try:
        cache.mkdir(parents=True, exist_ok=True, mode=0o700)
        # One lock for all programs, because they share the objects in CmdStan's own folder.
        with _lock(cache / "compile.lock"):
            if not _runs(target, installation):
                _compile(installation, job, target)
    except (OSError, NotImplementedError) as error:  # the latter: a file system without locks
        raise EngineError(
            f"The compiled program cannot be kept in {cache}: {error}. "
            "Set HGPRDD_CACHE to a folder that you can write to."
        ) from None
    return target


def cache_key(installation: Installation, source: str) -> str:
    option_files = (installation.path / "make/local", Path("~/.config/stan/make.local"))
    option_paths = [Path(os.path.expanduser(path)) for path in option_files]  # noqa: PTH111
    facts = {
        "source": source,
        # The executable finds CmdStan's libraries by their absolute path.
        "cmdstan": [installation.version, str(installation.path)],
        "options": [path.read_bytes().hex() if path.is_file() else "" for path in option_paths],
        "environment": {k: v for k, v in os.environ.items() if _BUILD_VARIABLES.fullmatch(k)},
        # The machines of a cluster share a home folder.
        "machine": [platform.system(), platform.machine(), platform.libc_ver()],
    }
    return hashlib.sha256(json.dumps(facts, sort_keys=True).encode()).hexdigest()[:20]


def _lock(path: Path) -> AbstractContextManager[object]:
    from filelock import FileLock, Timeout

    lock = FileLock(path)
    try:
        return lock.acquire(timeout=2)
    except Timeout:
        _LOG.warning("Waiting for another job, which is compiling with CmdStan.")
    return lock.acquire()


def _compile(installation: Installation, job: StanJob, target: Path) -> None:
    require_make()
    _LOG.warning(
        "Compiling the %s program with CmdStan %s. This is done once, and takes about two "
        "minutes. The embedded engine needs no compilation.",
        job.name,
        installation.version,
    )
    with tempfile.TemporaryDirectory(prefix="hgprdd-", dir=_build_root(target.parent)) as scratch:
        source = Path(scratch) / f"{job.name}.stan"
        source.write_text(job.source, encoding="utf-8")
        failure = (
            f"The CmdStan in {installation.path} could not compile the {job.name} program. Check "
            "that a C++ compiler is installed, or use --engine embedded."
        )
        built = in_worker(partial(_build, source), installation, Path(scratch), failure)
        # Readers take no lock, so the executable must be written atomically.
        Path(shutil.copy(built, f"{target}.partial")).replace(target)
    if not _runs(target, installation):
        raise EngineError(
            f"The compiled program {target} does not start. If programs may not be run from "
            "there, set HGPRDD_CACHE to another folder; otherwise install CmdStan again."
        )


def _build(source: Path) -> str:
    from cmdstanpy import compile_stan_file

    return compile_stan_file(source)


def _build_root(cache: Path) -> Path | None:
    """A build folder without spaces in its path, which `make` needs. cmdstanpy handles Windows."""
    for folder in (Path(tempfile.gettempdir()), cache, Path("/tmp"), Path("/var/tmp")):
        if _SAFE_FOR_MAKE.fullmatch(str(folder.resolve())) and os.access(folder, os.W_OK):
            return folder
    return None


def _runs(path: Path, installation: Installation) -> bool:
    environment = installation.environment()
    try:
        return subprocess.run([path, "info"], capture_output=True, env=environment).returncode == 0
    except OSError:
        return False
