"""Finds CmdStan where cmdstanpy would, without the cost of importing it."""

import os
import re
import shutil
from dataclasses import dataclass
from pathlib import Path

from hgprdd_stan.errors import EngineError

EXECUTABLE_SUFFIX = ".exe" if os.name == "nt" else ""
# The oldest Stan that the programs are checked against.
OLDEST_CMDSTAN = (2, 35)
OLDEST_FOR_CMDSTANPY_2 = (2, 37)
_REINSTALL = "Run `hgprdd install-cmdstan`, or set CMDSTAN to a built CmdStan folder."


@dataclass(frozen=True)
class Installation:
    path: Path
    version: str
    cmdstanpy_version: str

    @property
    def stanc(self) -> Path:
        return self.path / "bin" / f"stanc{EXECUTABLE_SUFFIX}"

    def environment(self) -> dict[str, str]:
        """The environment for CmdStan's programs, which on Windows find libraries on PATH."""
        variables = os.environ | {"CMDSTAN": str(self.path)}
        if os.name == "nt":
            tbb = variables.get("STAN_TBB", str(self.path / "stan/lib/stan_math/lib/tbb"))
            variables["PATH"] = os.pathsep.join([tbb, variables.get("PATH", "")])
        return variables


def find_cmdstan() -> Installation | None:
    """The CmdStan to use, or None if there is none. Raises EngineError if it is unusable."""
    named = os.environ.get("CMDSTAN")
    path = Path(named) if named else _newest_in_home()
    if path is None:
        return None
    subject = f"CMDSTAN is set to {path}, which" if named else f"The CmdStan in {path}"
    try:
        makefile = (path / "makefile").read_text(encoding="utf-8", errors="replace")
    except OSError:
        fault = "has no readable makefile" if os.path.isdir(path) else "is not a folder"  # noqa: PTH112
        raise EngineError(f"{subject} {fault}. {_REINSTALL}") from None
    stated = re.search(r"^CMDSTAN_VERSION\s*:?=\s*(\d+\.\d+\S*)", makefile, re.MULTILINE)
    if stated is None:
        raise EngineError(f"{subject} has a makefile that is not CmdStan's. {_REINSTALL}")
    found = Installation(path.resolve(), stated[1], _cmdstanpy_version())
    if not found.stanc.is_file():
        raise EngineError(f"{subject} has not been built: bin/stanc is missing. {_REINSTALL}")
    _check_version(found, subject)
    return found


def cache_folder() -> Path:
    """Where compiled programs are kept."""
    from platformdirs import user_cache_path

    named = os.environ.get("HGPRDD_CACHE")
    return Path(named).expanduser().resolve() if named else user_cache_path("hgprdd-stan", False)


def require_make() -> None:
    """Raise EngineError unless `make` is there. On Windows cmdstanpy finds its own."""
    make = os.environ.get("MAKE", "make")
    if os.name != "nt" and shutil.which(make) is None:
        raise EngineError(
            f"CmdStan needs `{make}` and a C++ compiler, and `{make}` was not found. Install "
            "both, or use --engine embedded, which needs neither."
        )


def _check_version(found: Installation, subject: str) -> None:
    release = _numbers(found.version)[:2]
    if release < OLDEST_CMDSTAN:
        raise EngineError(
            f"{subject} is version {found.version}, and 2.35 or later is needed. {_REINSTALL}"
        )
    if release < OLDEST_FOR_CMDSTANPY_2 and _numbers(found.cmdstanpy_version) >= (2,):
        raise EngineError(
            f"{subject} is version {found.version}, and cmdstanpy {found.cmdstanpy_version} "
            "needs 2.37 or later. Run `hgprdd install-cmdstan`, or `pip install 'cmdstanpy<2'`."
        )


def _cmdstanpy_version() -> str:
    from importlib import metadata

    try:
        return metadata.version("cmdstanpy")
    except metadata.PackageNotFoundError:
        raise EngineError("CmdStan needs cmdstanpy: run `pip install cmdstanpy`.") from None


def _newest_in_home() -> Path | None:
    try:
        folders = [path for path in Path.home().glob(".cmdstan/cmdstan-*") if path.is_dir()]
    except (OSError, RuntimeError):  # a container's user may have no home folder
        return None

    def age(path: Path) -> tuple[tuple[int, ...], bool, str]:
        return _numbers(path.name)[:3], "-rc" not in path.name, path.name

    return max(folders, key=age, default=None)


def _numbers(version: str) -> tuple[int, ...]:
    return tuple(int(digits) for digits in re.findall(r"\d+", version))
