"""Each hyperparameter and its prior, in words."""

from collections.abc import Mapping
from typing import Any

from hgprdd_stan.inference.record import EquationRecord
from hgprdd_stan.inference.result import Result, model_was_revised
from hgprdd_stan.output.reports.sheet import Sheet
from hgprdd_stan.results.wording import group_parts

# y is the equation's response, z is the running variable, and jump is "jump" or "kink".
MEANINGS = {
    "mu": "The population mean of the groups' {jump}s in {y}.",
    "r_delta": "The standard deviation of the groups' {jump}s about mu. The smaller it is, the "
    "more strongly they are pooled.",
    "l_delta": "The length scale of the correlation between the groups' {jump}s.",
    "g": "The regression curve of {y} on {z} that all groups share.",
    "r_g": "The amplitude of the shared curve's smooth variation about its mean.",
    "l_g": "The length scale of that variation, in units of {z}. A longer one gives a "
    "smoother curve.",
    "r_f": "The amplitude of each group's deviation from the shared curve.",
    "l_f": "The length scale of each group's deviation from the shared curve, in units of {z}.",
    "r_mean": "The prior scale of the shared curve's polynomial trend. A large value makes the "
    "prior diffuse.",
    "r_break_g": "The roughness of the shared curve on the treated side, that is, how quickly its "
    "curvature may change. The larger it is, the more the {jump} depends on the "
    "observations nearest the cutoff.",
    "r_break_g_control": "The roughness of the shared curve on the control side.",
    "r_break_f": "The typical roughness of a group's deviation from the shared curve. The draws "
    "roughness_control and roughness_treated give each group's multiple of it.",
    "r_jump": "The standard deviation of the groups' jumps in {y}, which are nuisance parameters "
    "in a kink design.",
    "r_shared_jump": "The scale of the diffuse prior on a jump in the shared curve.",
    "r_bias": "The standard deviation of an unknown bias that all the {jump}s share. It widens "
    "their intervals but does not change the estimates.",
    "r_beta": "The standard deviation of the covariates' coefficients between groups.",
    "r_moderator": "The amplitude of a moderator's nonlinear interaction with {z} on each side "
    "of the cutoff. Its main effect, its linear interaction and its effect on the "
    "{jump} have diffuse priors.",
    "r_boundary": "The standard deviation of the {jump} in {y} along the boundary.",
    "r_surface": "The standard deviation of the level of {y} along the boundary.",
    "r_surface_bend": "The amplitude of the variation along the boundary in the curve's shape "
    "near it.",
    "r_selection": "Unused: the covariance between the errors of the outcome and of take-up is "
    "estimated from the residuals.",
    "sigma_control": "The standard deviation of {y} about its curve on each group's control side.",
    "sigma_treated": "The standard deviation of {y} about its curve on each group's treated side.",
}
# The meanings in fits of release 0.1.1 and earlier.
_EARLIER = {
    "r_break_g": "The prior scale of the changes in the shared curve's slope and curvature at the "
    "cutoff.",
    "r_selection": "The variation between groups in the dependence of the outcome's errors on "
    "those of take-up.",
}


def parameters_sheet(result: Result) -> Sheet:
    settings, record = result.settings, result.record
    rows = _rows(result, record, "", settings.outcome)
    if record.takeup:
        rows += _rows(result, record.takeup, "takeup_", str(settings.treatment))
    notes = [
        f"Values are in the data's units: those of {settings.running_name} for l_g and l_f, and "
        "those of the response for mu and for the names that begin with r_ or sigma_.",
        "A half-Cauchy prior is heavy-tailed, so the posterior can lie far from the prior median.",
    ]
    if settings.family != "gaussian":
        notes.append(
            "These amplitudes, and mu, are on the scale of the link. The square of sigma is the "
            "dispersion."
        )
    if settings.deriv:
        notes.append(
            "A kink is a change in slope, so mu and the standard deviations of the kinks are per "
            f"unit of {settings.running_name}."
        )
    if record.errors and record.errors.kind == "robust":
        notes.append("With robust errors, the sigmas serve only to weight the observations.")
    header = ["parameter", "meaning", "prior"]
    return Sheet("The hyperparameters and their priors", [header, *rows], notes, prose=True)


def _meanings(result: Result) -> dict[str, str]:
    settings, meanings = result.settings, dict(MEANINGS)
    if model_was_revised(result) == "0.3.0":
        meanings["r_break_f"] = "The prior scale of each group's cubic deviation on each side."
        if result.record.errors is None:
            return meanings | _EARLIER
    if settings.model == "robust":
        meanings["r_mean"] = (
            "The scale of the diffuse prior on the shared curve's quadratic trend on each side "
            "of the cutoff."
        )
    elif settings.mean_degree is None:
        meanings["r_mean"] = (
            "The prior scale of a linear trend in the shared curve. With robust errors, it "
            "prevents a slope that is small relative to the noise from biasing the {jump}."
        )
    if settings.effect_prior == "unpooled":
        meanings["r_delta"] = "The prior scale of the {jump}s, so large that they are not pooled."
        return meanings
    about = "mu" if len(group_parts(result)) == 1 else "the value that the group columns predict"
    about += ", given the moderators" * bool(settings.moderators)
    meanings["r_delta"] = meanings["r_delta"].replace("about mu", f"about {about}")
    if settings.effect_prior == "student":
        meanings["r_delta"] = meanings["r_delta"].replace("standard deviation", "Student's t scale")
        meanings["r_delta"] += " Each group's t_scale multiplies it, and is large for an outlier."
    return meanings


def _crossed_meaning(result: Result, name: str) -> str:
    """The meaning of a name such as r_effect_1_2, whose digits count the group columns from 1."""
    if not name.startswith("r_effect_"):
        return ""
    columns = list(group_parts(result))
    named = [columns[int(k) - 1] for k in name.split("_")[2:]]
    kind = "interactions" if len(named) > 1 else "main effects"
    return f"The standard deviation of the {kind} of {' and '.join(named)}."


def _rows(result: Result, record: EquationRecord, prefix: str, y: str) -> list[list[str]]:
    priors, rows, meanings = record.priors, [], _meanings(result)
    words = {
        "y": y,
        "z": result.settings.running_name,
        "jump": ("jump", "kink")[result.settings.deriv],
    }
    # A later release may have written names that are not known here.
    for name in [*(name for name in meanings if name in priors), *sorted(priors.keys() - meanings)]:
        if name.startswith("l_") and priors.get("r" + name[1:]) == {"fixed": 0}:
            continue  # the length scale of a component that is absent
        prior = _prior(name, priors[name])
        if name.startswith("r_break_g") and record.smoothness and record.smoothness.roughness:
            prior += f" That is {record.smoothness.roughness:g} times its estimate."
        meaning = meanings.get(name, "").format(**words) or _crossed_meaning(result, name)
        rows.append([prefix + name, meaning, prior])
    return rows


def _prior(name: str, prior: Mapping[str, Any]) -> str:
    if "mean" in prior:
        return f"A Gaussian process with mean {prior['mean']:.4g}."
    if "normal_sd" in prior:
        mean, sd = prior["normal_mean"], prior["normal_sd"]
        return f"Normal, with mean {mean:.4g} and standard deviation {sd:.4g}."
    medians, fixed = _values(prior.get("half_cauchy_median")), _values(prior.get("fixed"))
    if not medians:
        if fixed == "0" and name != "mu":
            return "Fixed at 0, so this component is absent."
        return f"Fixed at {fixed}." * bool(fixed)
    scale = ""
    if prior["power"] == 2:
        scale = " on its inverse square" if name.startswith("l_") else " on its square"
    text = f"Half-Cauchy{scale}, which gives a prior median of {medians}."
    if "least" in prior:
        text += f" The prior is then truncated below {prior['least']:.4g}."
    return text + f" In some groups it is fixed at {fixed}." * bool(fixed)


def _values(value: Any) -> str:
    """One value, or the range of the groups' values."""
    given = [v for v in (value if isinstance(value, list) else [value]) if v is not None]
    ends = [f"{end(given):.4g}" for end in (min, max) if given]
    return " to ".join(dict.fromkeys(ends))
