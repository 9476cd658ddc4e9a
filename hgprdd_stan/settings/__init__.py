"""All the settings of an analysis. Imports nothing heavy, because `--help` reads it."""

import dataclasses
from collections.abc import Mapping
from dataclasses import MISSING, dataclass
from typing import Any, Self

from hgprdd_stan.errors import InputError, suggestion
from hgprdd_stan.settings.data import DataSettings
from hgprdd_stan.settings.model import DefaultModel, ModelSettings
from hgprdd_stan.settings.rdrobust_names import translation


@dataclass(frozen=True, kw_only=True)
class Settings(ModelSettings, DataSettings):
    @classmethod
    def from_options(cls, options: Mapping[str, Any]) -> Self:
        """Validated settings from keywords, flags or a manifest. None selects the default."""
        known = {field.name: field for field in dataclasses.fields(cls)}
        values = {}
        for name, value in options.items():
            if name not in known:
                advice = translation(name) or suggestion(name, known)
                raise InputError(f"There is no setting {name!r}.{advice}")
            if value is None:
                continue
            try:
                values[name] = known[name].metadata["convert"](value)
            except InputError:
                raise
            except ValueError as expected:
                raise InputError(f"{name} must be {expected}, not {value!r}.") from None
        for name, field in known.items():
            if field.default is MISSING and name not in values:
                raise InputError(f"{name} is required: give {field.metadata['help']}.")
        settings = cls(**values).paired()
        settings.check()
        return settings

    def check(self) -> None:
        DataSettings.check(self)
        ModelSettings.check(self)
        if self.has_boundary and self.deriv:
            raise InputError(
                "A kink cannot be estimated along a boundary. Leave out --deriv 1, or give one "
                "running variable."
            )
        if self.coordinate is not None and self.effect_prior != "kernel":
            raise InputError("--coordinate applies only with --effect-prior kernel. Give both.")
        if self.covariate_pooling == "partial" and not self.covariates:
            raise InputError(
                "--covariate-pooling partial applies only with --covariates. Give both."
            )
        for name in ("cluster", "sampling_weights"):
            if self.errors == "gaussian" and getattr(self, name) is not None:
                raise InputError(f"{name} needs robust errors. Give --errors robust.")
        for flag, given in (("--deriv 1", self.deriv), ("--fixed-effects", self.fixed_effects)):
            if given and self.family != "gaussian":
                raise InputError(
                    f"{flag} cannot be combined with --family {self.family}. Use --family gaussian"
                    + ("." if self.deriv else ", or give a column with few levels as a covariate.")
                )

    @property
    def robust_errors(self) -> bool:
        if self.errors is not None:
            return self.errors == "robust"
        robust = self.model == "robust" or self.family != "gaussian"
        return robust or (self.cluster, self.sampling_weights) != (None, None)

    @property
    def model_named(self) -> bool:
        return not isinstance(self.model, DefaultModel)

    def to_options(self) -> dict[str, Any]:
        """The inverse of `from_options`, in types that JSON holds."""
        options = {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
        return options | {"model": str(self.model)}

    def to_entries(self) -> dict[str, Any]:
        """What an archive or an export keeps of the settings."""
        return {"settings": self.to_options(), "model_named": self.model_named}


def saved_options(entries: Mapping[str, Any]) -> dict[str, Any]:
    """The options saved by `Settings.to_entries`. In older archives the model counts as named."""
    return entries["settings"] | ({} if entries.get("model_named", True) else {"model": None})


def settings_among(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """The settings in a public function's `locals()`, with its `**unknown` to be refused later."""
    names = [field.name for field in dataclasses.fields(Settings) if field.name in arguments]
    return {name: arguments[name] for name in names} | arguments["unknown"]
