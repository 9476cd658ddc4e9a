"""Effects as differences, ratios or odds ratios of the means at the cutoff."""

import numpy as np

from hgprdd_stan.base.arrays import Floats, pooled
from hgprdd_stan.model.families import SCALES
from hgprdd_stan.settings import Settings

# A Gaussian mean counts as positive if at most this share of its draws is not.
NOT_POSITIVE = 0.001
_MARGIN = 1e-15


def why_not(named: dict[str, Floats], settings: Settings, scale: str) -> str | None:
    """The reason why a fit has no effects on this scale, with the remedy."""
    if scale == "difference":
        return None
    if settings.treatment or settings.deriv:
        design = "kink" if settings.deriv else "fuzzy"
        return f"A {design} design gives only differences. Use --scale difference."
    if scale == "odds_ratio" and settings.family != "binomial":
        return "Odds ratios need a binary outcome. Fit it with --family binomial."
    if "control_mean" not in named:
        return "This archive was saved by an earlier release, without the control means. Refit it."
    lower = pooled(named["control_mean"] + np.minimum(named["delta"], 0))
    if settings.family == "gaussian" and (count := np.sum((lower <= 0).mean(0) > NOT_POSITIVE)):
        return (
            "A ratio needs means that are clearly positive on both sides of the cutoff, and in "
            f"{count} of the {lower.shape[1]} groups they are not. Use --scale difference or, for "
            "binary or count outcomes, fit with --family binomial or --family poisson."
        )
    return None


def scales_of(named: dict[str, Floats], settings: Settings) -> list[str]:
    return [scale for scale in SCALES if why_not(named, settings, scale) is None]


def scaled_effects(named: dict[str, Floats], scale: str) -> Floats:
    """Draws of the effects, with ratios as logarithms. In a fuzzy design, the reduced forms."""
    jump = named.get("reduced_form", named["delta"])
    if scale == "difference":
        return jump
    return compared(named["control_mean"], named["control_mean"] + jump, scale)


def compared(control: Floats, treated: Floats, scale: str) -> Floats:
    """The logarithm of the ratio, or of the odds ratio. Rounding may have left a mean at 0 or 1."""
    least, most = _MARGIN * np.abs(control).mean(), 1 - _MARGIN if scale == "odds_ratio" else None
    return SCALES[scale](np.clip(treated, least, most)) - SCALES[scale](
        np.clip(control, least, most)
    )
