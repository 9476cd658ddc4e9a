"""Each hyperparameter and its prior, in words."""

from collections.abc import Mapping
from typing import Any

from hgprdd_stan.inference.record import EquationRecord
from hgprdd_stan.inference.result import Result
from hgprdd_stan.output.reports.sheet import Sheet

# y is the column that the equation explains, and z the running variable.
MEANINGS = {
    "mu": "The mean of the distribution that the groups' jumps in {y} come from.",
    "r_delta": "The standard deviation of the groups' jumps about mu. The smaller it is, the more "
    "they are drawn together.",
    "l_delta": "How far apart two groups can be placed and still have similar jumps.",
    "g": "The curve of {y} along {z} that all groups share.",
    "r_g": "How far the shared curve swings smoothly about its mean.",
    "l_g": "The distance along {z} over which those swings turn. Longer is smoother.",
    "r_f": "How far a group's own curve strays from the shared one.",
    "l_f": "The distance along {z} over which a group's departure from the shared curve turns.",
    "r_mean": "The size of the shared curve's polynomial trend. A large value leaves the trend to "
    "the data.",
    "r_break_g": "The roughness of the shared curve: how fast its curvature may drift on each side "
    "of the cutoff. The larger it is, the more the jump rests on the nearest rows.",
    "r_break_f": "How much a group's slope and curvature may differ from the shared curve's, on "
    "each side of the cutoff apart.",
    "r_bias": "The standard deviation of an unknown bias that all the jumps share. It widens their "
    "intervals, and leaves the estimates alone.",
    "r_beta": "How much the covariates' coefficients differ between groups.",
    "r_selection": "How much the link between the errors of take-up and outcome differs between "
    "groups.",
    "sigma_control": "The standard deviation of {y} about its curve on each group's control side.",
    "sigma_treated": "The standard deviation of {y} about its curve on each group's treated side.",
}
# In fits that record no smoothness: those of release 0.1.1 and earlier.
_POLYNOMIAL_BREAK = "How much the shared curve's slope and curvature may break at the cutoff."


def parameters_sheet(result: Result) -> Sheet:
    settings, record = result.settings, result.record
    rows = _rows(record, "", settings.outcome, settings.running)
    if record.takeup:
        rows += _rows(record.takeup, "takeup_", str(settings.treatment), settings.running)
    notes = [
        f"Values are in the data's units: those of {settings.running} for l_g and l_f, and those "
        "of the column that is explained for mu and the names in r_ and sigma_.",
        "A half-Cauchy prior has a long tail, so the data can overrule its median.",
    ]
    if record.errors and record.errors.kind == "robust":
        notes.append("With robust errors the sigmas only weight the rows.")
    header = ["parameter", "what it is", "prior"]
    return Sheet("The hyperparameters and their priors", [header, *rows], notes, prose=True)


def _rows(record: EquationRecord, prefix: str, y: str, z: str) -> list[list[str]]:
    priors, rows = record.priors, []
    meanings = MEANINGS if record.smoothness else MEANINGS | {"r_break_g": _POLYNOMIAL_BREAK}
    # A later release may have written names that are not known here.
    for name in [*(name for name in meanings if name in priors), *sorted(priors.keys() - meanings)]:
        if name.startswith("l_") and priors.get("r" + name[1:]) == {"fixed": 0}:
            continue  # the length of a part that is absent
        prior = _prior(name, priors[name])
        if name == "r_break_g" and record.smoothness and record.smoothness.roughness:
            prior += f" That is {record.smoothness.roughness:g} times its estimate."
        rows.append([prefix + name, meanings.get(name, "").format(y=y, z=z), prior])
    return rows


def _prior(name: str, prior: Mapping[str, Any]) -> str:
    if "mean" in prior:
        return f"A Gaussian process about the mean, {prior['mean']:.4g}."
    if "normal_sd" in prior:
        mean, sd = prior["normal_mean"], prior["normal_sd"]
        return f"Normal, with mean {mean:.4g} and standard deviation {sd:.4g}."
    medians, fixed = _values(prior.get("half_cauchy_median")), _values(prior.get("fixed"))
    if not medians:
        if fixed == "0" and name != "mu":
            return "Fixed at 0, so this part is absent."
        return f"Fixed at {fixed}." * bool(fixed)
    scale = ""
    if prior["power"] == 2:
        scale = " on one over its square" if name.startswith("l_") else " on its square"
    text = f"Half-Cauchy{scale}, which puts its median at {medians}."
    if "least" in prior:
        text += f" It is then cut off below {prior['least']:.4g}."
    return text + f" In some groups it is fixed at {fixed}." * bool(fixed)


def _values(value: Any) -> str:
    """One value, or the range of the groups' values."""
    given = [v for v in (value if isinstance(value, list) else [value]) if v is not None]
    ends = [f"{end(given):.4g}" for end in (min, max) if given]
    return " to ".join(dict.fromkeys(ends))
