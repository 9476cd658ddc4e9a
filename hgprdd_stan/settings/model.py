"""The settings that choose the model and how it is sampled."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from hgprdd_stan.errors import InputError
from hgprdd_stan.settings.correlation import correlation_setting
from hgprdd_stan.settings.fields import NAMED_NUMBERS, choice, items, number, option, whole_number

# The limit on chains × draws × effects. A fit needs about 200 bytes for each.
MOST_DRAWN = 20_000_000


class DefaultModel(str):
    """The default model's name, whose type shows that the user did not choose it."""


DEFAULT_MODEL: Any = DefaultModel("hgpr")


def _level(value: Any) -> float:
    level = number(value)
    if not 0.5 <= level < 1:
        raise ValueError("a probability from 0.5 to below 1, such as 0.95")
    return level


def _roughness(value: Any) -> float:
    if not 0.01 <= (factor := number(value)) <= 1000:
        raise ValueError("a factor from 0.01 to 1000")
    return factor


def _named_numbers(value: Any) -> dict[str, float | tuple[float, ...]] | None:
    """From a mapping, or from text such as `r_delta=2,mu=0:10`."""
    try:
        if isinstance(value, str):
            pairs = [part.split("=") for part in items(value)]
            value = {name.strip(): numbers.split(":") for name, numbers in pairs}
            if len(value) < len(pairs):
                raise ValueError
        if not isinstance(value, Mapping):
            raise ValueError
        named = {}
        for name, entry in value.items():
            if hasattr(entry, "keys"):  # its labels would silently be lost
                raise ValueError
            named[str(name)] = tuple(number(item) for item in items(entry))
    except ValueError:
        raise ValueError(
            "distinct names, each with a number or a list of numbers, as in r_delta=2,mu=0:10"
        ) from None
    return {name: entry[0] if len(entry) == 1 else entry for name, entry in named.items()} or None


@dataclass(frozen=True, kw_only=True)
class ModelSettings:
    model: str = choice(
        "hgpr is the paper's model; robust also lets the slope and curvature change at the "
        "cutoff, and allows for smoothing bias",
        DEFAULT_MODEL,
        "robust",
    )
    deriv: int = option(whole_number(0, 1), "0 for a jump, 1 for a kink", 0, "{0,1}")
    errors: str | None = choice(
        "gaussian errors are the paper's; robust errors allow for heteroskedasticity, skewness "
        "and clustering, and are the default with the robust model, clusters or sampling weights",
        "gaussian",
        "robust",
        optional=True,
    )
    roughness: float | None = option(
        _roughness,
        "the multiple of the estimated roughness that the robust model assumes (default: 8)",
        None,
        "NUMBER",
    )
    effect_prior: str = choice(
        "the prior on the effects: independent is normal; kernel correlates neighbouring groups; "
        "student allows outlying groups; unpooled shares only the curves",
        "independent",
        "kernel",
        "student",
        "unpooled",
    )
    effect_correlation: dict[str, Any] | None = option(
        correlation_setting,
        "a CSV file of the effects' prior correlations",
        None,
        "FILE",
        accepts="str | os.PathLike[str] | ArrayLike | Mapping[str, Any]",
    )
    mean_degree: int | None = option(
        whole_number(0, 5), "the degree of a polynomial mean for the shared curve", None, "N"
    )
    curve_pooling: str = choice(
        "partial shrinks the groups' curves towards a shared one; none estimates each separately",
        "partial",
        "none",
    )
    covariate_pooling: str = choice(
        "whether the groups share the covariates' coefficients, or these are partially pooled",
        "shared",
        "partial",
    )
    prior_preset: str = choice("priors scaled to the data, or the paper's", "scaled", "paper")
    priors: dict[str, Any] | None = option(
        _named_numbers,
        "prior medians in the data's units, such as r_delta=2,mu=MEAN:SD",
        None,
        "LIST",
        accepts=NAMED_NUMBERS,
    )
    fixed: dict[str, Any] | None = option(
        _named_numbers,
        "hyperparameters to hold fixed, such as l_f=20,sigma=10",
        None,
        "LIST",
        accepts=NAMED_NUMBERS,
    )
    method: str = choice(
        "the sampler: Stan's NUTS, Metropolis within Gibbs, or importance sampling from a "
        "Laplace approximation",
        "nuts",
        "gibbs",
        "laplace",
    )
    engine: str = choice("the engine that runs Stan", "auto", "cmdstan", "embedded")
    likelihood: str = choice(
        "how the likelihood is computed: compressed on a basis, or dense",
        "auto",
        "compressed",
        "dense",
    )
    chains: int = option(whole_number(1, 64), "the number of chains", 4, "N")
    warmup: int | None = option(whole_number(0, 10**6), "warm-up iterations per chain", None, "N")
    draws: int | None = option(whole_number(10, 10**6), "draws per chain", None, "N")
    seed: int | None = option(whole_number(0, 2**32 - 1), "the random seed", None, "N")
    level: float = option(_level, "probability of the intervals", 0.95)

    def check(self) -> None:
        """Raise InputError if the settings contradict each other."""
        if self.effect_prior != "independent" and self.effect_correlation is not None:
            raise InputError(
                f"Give --effect-prior {self.effect_prior} or --effect-correlation, not both."
            )
        if self.roughness is not None and self.model != "robust":
            raise InputError("--roughness applies only with --model robust. Give both.")
        priors, fixed = _by_side(self.priors), _by_side(self.fixed)
        if self.roughness is not None and "r_break_g" in fixed:
            raise InputError(
                "--roughness sets r_break_g, which is also given under --fixed. Give one of them."
            )
        if both := sorted(priors & fixed):
            raise InputError(f"{both[0]} has both a prior and a fixed value. Give one of them.")

    def check_draws(self, groups: int) -> None:
        most = MOST_DRAWN // (groups + 1)
        if self.chains * (self.draws or 0) > most:
            raise InputError(
                f"{self.chains} chains of {self.draws:,} draws would take too much memory. With "
                f"these groups, chains times draws may be {most:,} at most. Reduce --draws or "
                "--chains."
            )


def _by_side(named: Mapping[str, Any] | None) -> set[str]:
    """The names, with `sigma` spelt out as both sides' noise."""
    return {
        name + side
        for name in named or ()
        for side in (("_control", "_treated") if name.endswith("sigma") else ("",))
    }
