"""Installs CmdStan, and reports which engines are available."""

import os
import sys
from contextlib import redirect_stdout
from pathlib import Path

from hgprdd_stan.engines.embedded import load_stanli
from hgprdd_stan.engines.locate import cache_folder, find_cmdstan, require_make
from hgprdd_stan.errors import EngineError


def install_cmdstan(
    version: str | None = None,
    folder: str | os.PathLike[str] | None = None,
    cores: int = 1,
    overwrite: bool = False,
) -> Path:
    """Download and build CmdStan with cmdstanpy's installer, and return its folder."""
    require_make()
    import cmdstanpy

    with redirect_stdout(sys.stderr):
        installed = cmdstanpy.install_cmdstan(
            version=version,
            dir=None if folder is None else str(Path(folder).expanduser().resolve()),
            overwrite=overwrite,
            compiler=os.name == "nt",
            progress=sys.stderr.isatty(),
            cores=cores,
        )
    if not installed:
        raise EngineError(
            "CmdStan was not installed; the installer's message is above. It needs access to "
            "GitHub, `make`, a C++ compiler and a folder with no spaces in its path (see --dir). "
            "The embedded engine needs none of these."
        )
    return Path(cmdstanpy.cmdstan_path())


def engine_report() -> dict[str, str]:
    """The engines and the cache that were found, by topic."""
    try:
        chosen, embedded = "embedded", f"stanli {load_stanli().__version__}"
    except EngineError as error:
        chosen, embedded = "none", f"unusable. {error}"
    try:
        found = find_cmdstan()
        if found is None:
            cmdstan = "not found; `hgprdd install-cmdstan` installs it"
        else:
            require_make()
            cmdstan = f"{found.version} in {found.path}, with cmdstanpy {found.cmdstanpy_version}"
            chosen = "cmdstan" if chosen == "none" else chosen
    except EngineError as error:
        cmdstan = f"unusable. {error}"
    return {"auto": chosen, "cmdstan": cmdstan, "embedded": embedded, "cache": str(cache_folder())}
