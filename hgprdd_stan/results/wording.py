"""Descriptions of a fit in words."""

from typing import Any

from hgprdd_stan.data.crossed import SEPARATOR, labels_by_column
from hgprdd_stan.inference.result import Result
from hgprdd_stan.model.families import FAMILIES
from hgprdd_stan.settings import Settings
from hgprdd_stan.settings.fields import items

# The settings that tell a reader which observations and variables a fit used.
_SPECIFICATION = {
    "trials": "Trials",
    "exposure": "Exposure",
    "covariates": "Covariates",
    "moderators": "Moderators",
    "fixed_effects": "Fixed effects",
    "subset": "Subset",
    "weights": "Precision weights",
    "sampling_weights": "Sampling weights",
}
AT_CUTOFF, ALONG_BOUNDARY = "at the cutoff", "along the boundary"
BY_DENSITY = "by their densities at the cutoff"
ONE_SIDED = (
    "The group has no observations on one side of the cutoff, so its effect is inferred from the "
    "other groups."
)


def model_name(result: Result) -> str:
    name = "HGPR" if result.settings.model == "hgpr" else "Robust HGPR"
    return name + "-CUT" * (result.settings.window == "ik")


def change_name(settings: Settings) -> str:
    """What the design measures in a curve at the cutoff."""
    return "change in slope" if settings.deriv else "jump"


def effect_name(settings: Settings, with_treatment: bool = False, scale: str = "difference") -> str:
    if settings.treatment:
        return (
            f"Complier effect{f' of {settings.treatment}' * with_treatment} on {settings.outcome}"
        )
    if scale != "difference" or settings.family != "gaussian":
        name = f"{FAMILIES[settings.family].mean_name} {scale}"
        return (
            f"{'Odds ratio' if scale == 'odds_ratio' else name.capitalize()} for {settings.outcome}"
        )
    return f"{'Change in the slope of' if settings.deriv else 'Effect on'} {settings.outcome}"


def distance_unit(result: Result) -> str:
    """Empty where distances are in the unit of the running variable or of the coordinates."""
    return result.axis.boundary.plane.unit if result.axis.boundary else "days" * result.axis.dates


def title(result: Result) -> str:
    settings = result.settings
    where = f"at the cutoff of {settings.running_name}"
    if result.axis.boundary is not None:
        estimated = "estimated " * (result.axis.boundary.kind == "estimated")
        where = f"along the {estimated}boundary in {' and '.join(settings.scores)}"
    return f"{effect_name(settings, True, result.scale)} {where} ({model_name(result)})"


def group_parts(result: Result) -> dict[str, list[str]]:
    group, labels = result.settings.group, list(result.labels)
    return labels_by_column(group, labels) or {str(group or ""): labels}


def group_columns(result: Result) -> str:
    return SEPARATOR.join(group_parts(result))


def group_names(result: Result, with_column: bool = False) -> list[str]:
    """The groups' names. Short numeric codes are prefixed with the name of their column."""
    columns = []
    for name, labels in group_parts(result).items():
        coded = with_column or all(label.isdecimal() and len(label) < 4 for label in labels)
        columns.append([f"{name} {label}" if coded else label for label in labels])
    names = [SEPARATOR.join(parts) for parts in zip(*columns, strict=True)]
    return names if len(set(names)) == len(names) else list(result.labels)


def errors_kind(result: Result) -> str:
    errors = result.record.errors
    if (cluster := result.settings.cluster) is not None:
        names = items(cluster) if errors and errors.second_clusters else [str(cluster)]
        return f"clustered by {' and '.join(names)}"
    return "robust" if errors and errors.kind == "robust" else FAMILIES[result.settings.family].name


def specification(result: Result) -> dict[str, str]:
    """The settings that define the specification, by heading. Unused ones have empty text."""
    used = {head: _listed(getattr(result.settings, name)) for name, head in _SPECIFICATION.items()}
    prior = result.settings.effect_prior
    family = FAMILIES[result.settings.family]
    used = {"Family": f"{family.name}, {family.link_name} link" * bool(family.moments)} | used
    return used | {"Effect prior": "" if prior == "independent" else prior}


def _listed(value: Any) -> str:
    return value if isinstance(value, str) else ", ".join(items(value or ()))


def what_was_fitted(result: Result) -> list[str]:
    """Sentences on the sample, the variables, the errors and the effective sample size."""
    groups, columns = len(result.labels), group_columns(result)
    rows = f"{result.counts.sum():,} observations"
    rows += f" in {groups:,} group{'s' * (groups > 1)} by {columns}." if columns else "."
    if reasons := [f"{count:,} ({reason})" for reason, count in result.record.left_out.items()]:
        rows += f" Excluded: {', '.join(reasons)}."
    used = [f"{heading}: {text}." for heading, text in specification(result).items() if text]
    model = " ".join([*used, _errors(result), *_roughness(result)])
    return [*_kink(result.settings), rows, model, *locality(result)]


def _kink(settings: Settings) -> list[str]:
    ratio = f", divided by the same difference for {settings.treatment}" * bool(settings.treatment)
    return [
        f"Kink design: the effect is the slope of {settings.outcome} in {settings.running_name} on "
        f"the treated side minus that on the control side{ratio}."
    ] * settings.deriv


def moderators_meaning(result: Result) -> str:
    words = "A moderator's estimate is the change in the effect for a one-unit increase in it"
    if result.record.moderators and result.record.moderators.levels:
        words += ", or relative to its reference level"
    if result.settings.family != "gaussian":
        words += ", in the outcome's units and averaged over the observations at the cutoff"
    if result.settings.treatment:
        words += " (at the moderators' means, since a ratio is not linear in them)"
    return (
        f"{words}. Each group's effect is evaluated at that group's means of the moderators near "
        "the cutoff."
    )


def borrowing_range(result: Result) -> list[str]:
    """A sentence on the share of the effects' precision that comes from the other groups."""
    pooling = result.record.pooling
    if pooling is None:
        return []

    def extremes(shares: list[float]) -> str:
        ranked = sorted(zip(shares, group_names(result), strict=True))
        least, most = (f"{share:.0%} ({name})" for share, name in (ranked[0], ranked[-1]))
        return f"from {least} to {most}"

    if pooling.borrowing is not None:
        return [
            f"Share of precision borrowed from the other groups: {extremes(pooling.borrowing)}."
        ]
    return [
        f"Shrinkage towards the other groups: {extremes(pooling.shrinkage)}. This excludes "
        "information borrowed through the shared curve."
    ] * (result.settings.effect_prior != "unpooled")


def _errors(result: Result) -> str:
    errors, counts = result.record.errors, ""
    if errors and errors.clusters is not None:
        second = f" and {errors.second_clusters:,}" if errors.second_clusters else ""
        counts = f" ({errors.clusters:,}{second} clusters"
        if errors.effective_clusters is not None:
            counts += f"; effective number {errors.effective_clusters:,.0f}"
        counts += ")"
    return f"Errors: {errors_kind(result)}{counts}."


def _roughness(result: Result) -> list[str]:
    smoothness = result.record.smoothness
    if smoothness is None or smoothness.roughness is None:
        return []
    return [f"The roughness of the curve is set to {smoothness.roughness:g} times its estimate."]


def locality(result: Result) -> list[str]:
    """A sentence on the effective sample size and bandwidth of the average or the only effect."""
    found = result.record.locality
    if found is None or found.n_effective[-1] is None:
        return []
    subject = "reduced form" if result.settings.treatment else "effect"
    subject = "average " * (len(result.labels) > 1) + subject
    unit = distance_unit(result) or f"in units of {' and '.join(result.settings.scores)}"
    return [
        f"The {subject} has an effective sample size of {found.n_effective[-1]:,.0f} and an "
        f"equivalent bandwidth of {found.bandwidth[-1]:.3g} {unit}."
    ]


def by_size(result: Result) -> str:
    """The name, in tables of data, of the average that weights the groups by their sizes."""
    return "by rows" if result.settings.sampling_weights is None else "by sampling weight"


def for_readers(average: str) -> str:
    """An average's name as it is printed. Tables of data keep the name that programs compare."""
    return average.replace("by rows", "by sample size")


def default_model_advice(result: Result) -> list[str]:
    """The last line of the printout, if the user did not choose a model."""
    line = (
        "The paper's model assumes smooth curves through the cutoff. "
        "For publication, use --model robust."
    )
    return [] if result.settings.model_named else [line]


def sampling(result: Result) -> str:
    chains, draws = result.posterior["mu"].shape
    method = {
        "laplace": "Importance sampling",
        "nuts": "NUTS",
        "gibbs": "Metropolis within Gibbs",
    }.get(result.record.method, "Closed-form posterior")
    iterations = result.record.sampler and result.record.sampler.iterations
    source = (
        f" from {chains} x {iterations} iterations" if iterations and iterations < draws else ""
    )
    return f"{method}, {chains} x {draws} draws{source}, seed {result.settings.seed}."
