"""Picks the engine that the `engine` setting asks for."""

import warnings

from hgprdd_stan.engines.embedded import EmbeddedEngine
from hgprdd_stan.engines.locate import find_cmdstan
from hgprdd_stan.engines.run import Advance, Engine, NutsPlan, StanDraws, StanJob
from hgprdd_stan.errors import EngineError, FitWarning, InputError


def choose_engine(name: str) -> Engine:
    if name == "embedded":
        return EmbeddedEngine()
    if name == "cmdstan":
        engine = _cmdstan()
        if engine is None:
            raise EngineError(
                "No CmdStan was found. Run `hgprdd install-cmdstan`, set CMDSTAN to its folder, "
                "or use the embedded engine."
            )
        return engine
    if name != "auto":
        raise InputError(f"engine must be one of auto, cmdstan, embedded, not {name!r}.")
    try:
        engine = _cmdstan()
    except EngineError as error:
        return _embedded_instead(error)
    return _embedded_instead(None) if engine is None else _CmdStanIfItCompiles(engine)


class _CmdStanIfItCompiles:
    """Whether CmdStan works is known only once it has compiled a program.

    So `describe` names the engine that ran only after `sample`.
    """

    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._has_sampled = False

    def describe(self) -> dict[str, str]:
        return self._engine.describe()

    def sample(self, job: StanJob, plan: NutsPlan, advance: Advance) -> StanDraws:
        from hgprdd_stan.engines.compile import CompileError

        try:
            draws = self._engine.sample(job, plan, advance)
        except CompileError as error:
            if self._has_sampled:  # one fit records one engine
                raise
            self._engine = _embedded_instead(error)
            draws = self._engine.sample(job, plan, advance)
        self._has_sampled = True
        return draws


def _cmdstan() -> Engine | None:
    installation = find_cmdstan()
    if installation is None:
        return None
    from hgprdd_stan.engines.cmdstan import CmdStanEngine

    return CmdStanEngine(installation)


def _embedded_instead(cmdstan_problem: EngineError | None) -> Engine:
    try:
        engine = EmbeddedEngine()
    except EngineError as error:
        problem = cmdstan_problem or "No CmdStan was found; `hgprdd install-cmdstan` installs it."
        raise EngineError(
            f"There is no engine to run Stan. {problem} {error} The method laplace needs no engine."
        ) from None
    if cmdstan_problem is not None:
        message = f"The embedded engine is used, not CmdStan. {cmdstan_problem}"
        warnings.warn(message, FitWarning, stacklevel=3)
    return engine
