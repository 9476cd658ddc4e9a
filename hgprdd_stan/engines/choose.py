"""Picks the engine that the `engine` setting asks for."""

from hgprdd_stan.engines.embedded import EmbeddedEngine
from hgprdd_stan.engines.locate import find_cmdstan
from hgprdd_stan.engines.run import Engine
from hgprdd_stan.errors import EngineError, InputError


def choose_engine(name: str) -> Engine:
    if name == "embedded":
        return EmbeddedEngine()
    if name == "cmdstan":
        return _cmdstan()
    if name != "auto":
        raise InputError(f"engine must be one of auto, cmdstan, embedded, not {name!r}.")
    problems = []
    for engine in (EmbeddedEngine, _cmdstan):  # the first is quicker, and compiles nothing
        try:
            return engine()
        except EngineError as error:
            problems.append(str(error))
    raise EngineError(
        f"There is no engine to run Stan. {' '.join(problems)} --method laplace needs no engine."
    )


def _cmdstan() -> Engine:
    if (installation := find_cmdstan()) is None:
        raise EngineError(
            "No CmdStan was found. Run `hgprdd install-cmdstan`, or set CMDSTAN to its folder."
        )
    from hgprdd_stan.engines.cmdstan import CmdStanEngine

    return CmdStanEngine(installation)
