"""Each hyperparameter and its prior, in words."""

from collections.abc import Mapping
from typing import Any

from hgprdd_stan.inference.record import EquationRecord
from hgprdd_stan.inference.result import Result, model_was_revised
from hgprdd_stan.output.reports.sheet import Sheet
from hgprdd_stan.results.wording import group_parts

# y is the column that the equation explains, z the running variable, and a jump may be a kink.
MEANINGS = {
    "mu": "The mean of the distribution that the groups' {jump}s in {y} come from.",
    "r_delta": "The standard deviation of the groups' {jump}s about mu. The smaller it is, the "
    "more they are drawn together.",
    "l_delta": "How far apart two groups can be placed and still have similar {jump}s.",
    "g": "The curve of {y} along {z} that all groups share.",
    "r_g": "How far the shared curve swings smoothly about its mean.",
    "l_g": "The distance along {z} over which those swings turn. Longer is smoother.",
    "r_f": "How far a group's own curve strays from the shared one.",
    "l_f": "The distance along {z} over which a group's departure from the shared curve turns.",
    "r_mean": "The size of the shared curve's polynomial trend. A large value leaves the trend to "
    "the data.",
    "r_break_g": "The roughness of the shared curve: how fast its curvature may drift on the "
    "treated side. The larger it is, the more the {jump} rests on the nearest rows.",
    "r_break_g_control": "The same on the control side.",
    "r_break_f": "The typical roughness of a group's own curve. The draws roughness_control and "
    "roughness_treated give each group's multiple of it.",
    "r_jump": "How much the groups' jumps in {y} differ. In a kink design they are a nuisance.",
    "r_shared_jump": "The size of a jump in the shared curve, which is left to the data.",
    "r_bias": "The standard deviation of an unknown bias that all the {jump}s share. It widens "
    "their intervals, and leaves the estimates alone.",
    "r_beta": "How much the covariates' coefficients differ between groups.",
    "r_moderator": "How much a moderator may bend the curve on each side of the cutoff. Its "
    "shift, its tilt and its part in the {jump} are left to the data.",
    "r_selection": "It has no effect: the residuals give the errors' covariance with take-up.",
    "sigma_control": "The standard deviation of {y} about its curve on each group's control side.",
    "sigma_treated": "The standard deviation of {y} about its curve on each group's treated side.",
}
# In fits of release 0.1.1 and earlier.
_EARLIER = {
    "r_break_g": "How much the shared curve's slope and curvature may break at the cutoff.",
    "r_selection": "How much the link between the errors of take-up and outcome differs between "
    "groups.",
}


def parameters_sheet(result: Result) -> Sheet:
    settings, record = result.settings, result.record
    rows = _rows(result, record, "", settings.outcome)
    if record.takeup:
        rows += _rows(result, record.takeup, "takeup_", str(settings.treatment))
    notes = [
        f"Values are in the data's units: those of {settings.running} for l_g and l_f, and those "
        "of the column that is explained for mu and the names in r_ and sigma_.",
        "A half-Cauchy prior has a long tail, so the data can overrule its median.",
    ]
    if settings.family != "gaussian":
        notes.append(
            "These amplitudes, and mu, are on the scale of the link. The square of sigma is the "
            "dispersion."
        )
    if settings.deriv:
        notes.append(
            "A kink is a change in slope, so mu and the spreads of the kinks are for each unit of "
            f"{settings.running}."
        )
    if record.errors and record.errors.kind == "robust":
        notes.append("With robust errors the sigmas only weight the rows.")
    header = ["parameter", "what it is", "prior"]
    return Sheet("The hyperparameters and their priors", [header, *rows], notes, prose=True)


def _meanings(result: Result) -> dict[str, str]:
    settings, meanings = result.settings, dict(MEANINGS)
    if model_was_revised(result):
        meanings["r_break_f"] = "How much a group's cubic on each side may differ from the others'."
        if result.record.errors is None:
            return meanings | _EARLIER
    if settings.model == "robust":
        meanings["r_mean"] = (
            "The size of the shared curve's quadratic on each side of the cutoff. It is so large "
            "that the quadratics are left to the data."
        )
    elif settings.mean_degree is None:
        meanings["r_mean"] = (
            "The size of a line in the shared curve. With robust errors it keeps a slope that the "
            "noise hides from being taken for part of the {jump}."
        )
    if settings.effect_prior == "unpooled":
        meanings["r_delta"] = "The spread of the groups' {jump}s, so wide that they are not pooled."
        return meanings
    about = "mu" if len(group_parts(result)) == 1 else "what their columns predict"
    about += ", given the moderators" * bool(settings.moderators)
    meanings["r_delta"] = meanings["r_delta"].replace("about mu", f"about {about}")
    if settings.effect_prior == "student":
        meanings["r_delta"] = meanings["r_delta"].replace("standard deviation", "Student's t scale")
        meanings["r_delta"] += " A group that stands out gets a large t_scale, which multiplies it."
    return meanings


def _crossed_meaning(result: Result, name: str) -> str:
    """Of r_effect_1_2 and the like, which count the group columns from 1."""
    if not name.startswith("r_effect_"):
        return ""
    columns = list(group_parts(result))
    named = [columns[int(k) - 1] for k in name.split("_")[2:]]
    kind = "interactions" if len(named) > 1 else "main effects"
    return f"The standard deviation of the {kind} of {' and '.join(named)}."


def _rows(result: Result, record: EquationRecord, prefix: str, y: str) -> list[list[str]]:
    priors, rows, meanings = record.priors, [], _meanings(result)
    words = {"y": y, "z": result.settings.running, "jump": ("jump", "kink")[result.settings.deriv]}
    # A later release may have written names that are not known here.
    for name in [*(name for name in meanings if name in priors), *sorted(priors.keys() - meanings)]:
        if name.startswith("l_") and priors.get("r" + name[1:]) == {"fixed": 0}:
            continue  # the length of a part that is absent
        prior = _prior(name, priors[name])
        if name.startswith("r_break_g") and record.smoothness and record.smoothness.roughness:
            prior += f" That is {record.smoothness.roughness:g} times its estimate."
        meaning = meanings.get(name, "").format(**words) or _crossed_meaning(result, name)
        rows.append([prefix + name, meaning, prior])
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
