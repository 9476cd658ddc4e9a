"""A result expressed on the scale of ratios or odds ratios."""

from dataclasses import replace

from hgprdd_stan.errors import InputError
from hgprdd_stan.inference.result import Result
from hgprdd_stan.inference.scales import scaled_effects, why_not
from hgprdd_stan.model.families import SCALES


def on_scale(result: Result, scale: str) -> Result:
    """The result with log ratios as its effects. Its tables report the ratios themselves."""
    if not isinstance(scale, str) or scale not in SCALES:
        raise InputError(f"--scale must be one of {', '.join(SCALES)}, not {scale!r}.")
    if scale == "difference":
        return result
    if reason := why_not(result.posterior, result.settings, scale):
        raise InputError(reason)
    tests = result.record.joint_tests
    if tests and tests.homogeneity_by_scale:
        tests = replace(tests, homogeneity=tests.homogeneity_by_scale[scale])
    # These entries apply only to differences.
    absent = ("moments", "closed_form", "robust_average", "contrasts", "moderators")
    record = replace(result.record, joint_tests=tests, **dict.fromkeys(absent))  # type: ignore[arg-type]
    posterior = result.posterior | {
        "delta": scaled_effects(result.posterior, scale),
        "treated_mean": result.posterior["control_mean"] + result.posterior["delta"],
    }
    return replace(result, scale=scale, posterior=posterior, record=record)
