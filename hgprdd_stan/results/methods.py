"""A methods paragraph written from the fit, and the works that it cites."""

from collections.abc import Iterator

from hgprdd_stan.inference.result import Result, model_was_revised
from hgprdd_stan.model.families import FAMILIES
from hgprdd_stan.results.averages import cutoff_shares
from hgprdd_stan.results.heterogeneity import has_heterogeneity
from hgprdd_stan.results.summaries import is_ratio
from hgprdd_stan.results.wording import (
    change_name,
    distance_unit,
    errors_kind,
    group_parts,
    locality,
)
from hgprdd_stan.settings.fields import items
from hgprdd_stan.version import __version__

# Keyed by the citation as it appears in the paragraph.
REFERENCES = {
    "Cameron, Gelbach and Miller, 2011": "Cameron, A. C., Gelbach, J. B. and Miller, D. L. (2011). "
    "Robust inference with multiway clustering. Journal of Business & Economic Statistics, 29(2), "
    "238-249.",
    "Card et al., 2015": "Card, D., Lee, D. S., Pei, Z. and Weber, A. (2015). Inference on causal "
    "effects in a generalized regression kink design. Econometrica, 83(6), 2453-2483.",
    "Hahn, Todd and van der Klaauw, 2001": "Hahn, J., Todd, P. and van der Klaauw, W. (2001). "
    "Identification and estimation of treatment effects with a regression-discontinuity design. "
    "Econometrica, 69(1), 201-209.",
    "Higgins, Thompson and Spiegelhalter, 2009": "Higgins, J. P. T., Thompson, S. G. and "
    "Spiegelhalter, D. J. (2009). A re-evaluation of random-effects meta-analysis. Journal of the "
    "Royal Statistical Society, Series A, 172(1), 137-159.",
    "Hoffman and Gelman, 2014": "Hoffman, M. D. and Gelman, A. (2014). The No-U-Turn sampler: "
    "adaptively setting path lengths in Hamiltonian Monte Carlo. Journal of Machine Learning "
    "Research, 15(1), 1593-1623.",
    "Imbens and Kalyanaraman, 2012": "Imbens, G. and Kalyanaraman, K. (2012). Optimal bandwidth "
    "choice for the regression discontinuity estimator. Review of Economic Studies, 79(3), "
    "933-959.",
    "Opper and Archambeau, 2009": "Opper, M. and Archambeau, C. (2009). The variational Gaussian "
    "approximation revisited. Neural Computation, 21(3), 786-792.",
    "Tao, Wang and Ruppert, 2025": "Tao, K., Wang, Y. S. and Ruppert, D. (2025). Bayesian analysis "
    "of regression discontinuity designs with heterogeneous treatment effects. arXiv:2504.10652.",
}
_TERMS = {
    "covariates": "We adjust linearly for {}.",
    "fixed_effects": "We include fixed effects for {}.",
    "moderators": "The effect may vary linearly with {}.",
    "weights": "Observations have the precision weights {}.",
    "sampling_weights": "Observations have the sampling weights {}.",
}
_EFFECT_PRIORS = {
    "independent": "are partially pooled through a normal prior",
    "student": "are partially pooled through a Student's t prior",
    "kernel": "have a Gaussian process prior, under which neighbouring groups have similar effects",
    "unpooled": "are not pooled",
}
_SAMPLERS = {
    "nuts": "the No-U-Turn sampler in Stan (Hoffman and Gelman, 2014)",
    "gibbs": "a Metropolis-within-Gibbs sampler",
    "laplace": "importance sampling from a Laplace approximation",
}


def methods_parts(result: Result) -> tuple[str, list[str]]:
    """The paragraph, and its references in alphabetical order."""
    parts = (_design, _sample, _model, _inference)
    paragraph = " ".join(sentence for part in parts for sentence in part(result))
    return paragraph, [work for cited, work in REFERENCES.items() if cited in paragraph]


def methods_text(result: Result) -> str:
    paragraph, references = methods_parts(result)
    return "\n\n".join([paragraph, "References", *references])


def _design(result: Result) -> Iterator[str]:
    settings = result.settings
    kind = "regression kink" if settings.deriv else "regression discontinuity"
    source = "Card et al., 2015" if settings.deriv else "Hahn, Todd and van der Klaauw, 2001"
    cutoff = settings.cutoff if isinstance(settings.cutoff, str) else f"{result.axis.cutoff:.12g}"
    if result.axis.cutoff is None:
        cutoff = f"each observation ({cutoff})"
    side = "at or " * (settings.at_cutoff == "treated") + (
        "above" if settings.treated_above else "below"
    )
    assigned = (
        f"units with {settings.running_name} {side} the cutoff of {cutoff} are on the treated side"
    )
    if result.axis.boundary is not None:
        assigned = _boundary_assignment(result)
    elif settings.side is not None:
        assigned = (
            f"{settings.side} marks the treated side of the cutoff of {cutoff} in "
            f"{settings.running_name}"
        )
    yield (
        f"We estimate the effect on {settings.outcome} in a "
        f"{'fuzzy' if settings.treatment else 'sharp'} {kind} design ({source}), in which "
        f"{assigned}."
    )
    change = f"the {change_name(settings)} {'of' if settings.deriv else 'in'}"
    if settings.treatment:
        yield (
            f"The effect of {settings.treatment} is {change} {settings.outcome} at the cutoff (the "
            f"reduced form) divided by {change} {settings.treatment} (the first stage)."
        )
    elif settings.deriv:
        yield f"The effect is {change} {settings.outcome} at the cutoff."


def _boundary_assignment(result: Result) -> str:
    settings, boundary = result.settings, result.axis.boundary
    assert boundary is not None
    distance = "The running variable is the signed distance to the boundary"
    if boundary.kind == "scores":
        return (
            f"units are on the treated side if {boundary.rule}. {distance}, with each score "
            "divided by its standard deviation"
        )
    treated = (
        f"{settings.side} marks the treated side of"
        if settings.side
        else "treated units lie inside"
    )
    estimated = ". We estimate that boundary from the units' sides" * (boundary.kind == "estimated")
    return (
        f"{treated} a boundary in {' and '.join(settings.scores)}{estimated}. {distance}"
        + ", in km" * boundary.plane.geographic
    )


def _sample(result: Result) -> Iterator[str]:
    settings, (control, treated) = result.settings, result.counts.sum(axis=0)
    groups = len(result.labels)
    by = f", in {groups:,} groups defined by {_series(list(group_parts(result)))}" * (groups > 1)
    yield (
        f"The sample has {control + treated:,} observations ({control:,} on the control side and "
        f"{treated:,} on the treated side){by}."
    )
    if settings.subset:
        yield f"It is restricted to those with {settings.subset}."
    if result.axis.window is not None:
        rule = ", a bandwidth chosen by a plug-in rule (Imbens and Kalyanaraman, 2012)"
        rule *= settings.window == "ik"
        yield f"We keep observations within {_reach(result, result.axis.window)}{rule}."
    if settings.donut is not None:
        yield f"We exclude observations within {_reach(result, settings.donut)}."
    if left_out := [f"{count:,} ({why})" for why, count in result.record.left_out.items()]:
        yield f"The numbers of observations excluded are {_series(left_out)}."


def _reach(result: Result, widths: float | tuple[float, float]) -> str:
    below, above = map(abs, widths if isinstance(widths, tuple | list) else (widths, widths))
    unit = f" {distance_unit(result)}".rstrip()
    if below == above:
        return f"{above:.4g}{unit} of the {'boundary' if result.axis.boundary else 'cutoff'}"
    if result.axis.boundary is not None:
        return (
            f"{below:.4g}{unit} of the boundary on its control side and {above:.4g} on its "
            "treated side"
        )
    return f"{below:.4g}{unit} below and {above:.4g}{unit} above the cutoff"


def _model(result: Result) -> Iterator[str]:
    settings, grouped = result.settings, len(result.labels) > 1
    base = "the hierarchical Gaussian process model (Tao, Wang and Ruppert, 2025)"
    if settings.model != "robust":
        yield (
            f"We fit {base}, in which the conditional mean is smooth through the cutoff apart from "
            "the effect."
        )
    else:
        yield (
            f"We fit a robust extension of {base}, in which the slope and curvature of the "
            "conditional mean may differ on the two sides of the cutoff."
        )
    if (family := FAMILIES[settings.family]).moments:
        sizes = settings.trials or settings.exposure
        of_sizes = f" and the {'trials' if settings.trials else 'exposure'} {sizes}" * bool(sizes)
        yield (
            f"The outcome is {family.name}, with a {family.link_name} link{of_sizes}, and the "
            "likelihood is replaced by its variational Gaussian approximation (Opper and "
            f"Archambeau, 2009). We report {family.mean_name} differences, averaged over the "
            "observations at the cutoff."
        )
    smoothness = result.record.smoothness
    if smoothness and smoothness.roughness is not None:
        yield (
            "To reduce smoothing bias, the roughness of the curve is fixed at "
            f"{smoothness.roughness:g} times its estimate."
        )
    if result.record.boundary:
        yield (
            "The conditional mean is a curve in the signed distance to the boundary plus smooth "
            "surfaces in the two coordinates, one for the level and one for the effect, with "
            "low-rank Matérn Gaussian process priors."
        )
    if result.record.takeup and model_was_revised(result) != "0.3.0":
        yield "The first stage allows for different curves on the two sides, with robust errors."
    if grouped:
        shared = settings.to_options().get("curve_pooling") != "none"
        curves = (
            "is modelled as a deviation from a shared curve"
            if shared
            else "is estimated separately"
        )
        effects = _EFFECT_PRIORS[settings.effect_prior]
        if settings.effect_correlation is not None:
            effects += " with given correlations"
        if len(group_parts(result)) > 1 and settings.effect_prior != "unpooled":
            effects += ", with main effects and interactions of the grouping variables"
        yield f"Each group's curve {curves}, and the groups' effects {effects}."
    for name, sentence in _TERMS.items():
        if value := getattr(settings, name):
            yield sentence.format(value if isinstance(value, str) else _series(items(value)))
    if settings.covariate_pooling == "partial":
        yield "The covariates' coefficients are partially pooled across the groups."
    preset = (
        "are those of that paper" if settings.prior_preset == "paper" else "are scaled to the data"
    )
    changes = [
        f"{verb} {_series(list(given))}"
        for verb, given in (("set the prior of", settings.priors), ("fix", settings.fixed))
        if given
    ]
    yield f"The priors {preset}{', except that we ' * bool(changes)}{' and '.join(changes)}."


def _inference(result: Result) -> Iterator[str]:
    record, errors = result.record, result.record.errors
    if errors and errors.clusters is not None:
        two_way = f" and {errors.second_clusters:,}" if errors.second_clusters else ""
        source = "; Cameron, Gelbach and Miller, 2011" * bool(two_way)
        yield (
            f"Intervals use a sandwich covariance, {errors_kind(result)} "
            f"({errors.clusters:,}{two_way} clusters{source})."
        )
    elif errors and errors.kind == "robust":
        yield "Intervals use a sandwich covariance that is robust to heteroskedasticity."
    elif result.settings.family != "gaussian":
        yield "The observations are assumed to be independent, with no overdispersion."
    else:
        yield "Errors are independent and Gaussian, with a variance for each group and side."
    centre = "medians" if is_ratio(result) else "means"
    sampler = _SAMPLERS.get(record.method, "the closed-form posterior")
    version = (record.versions or {}).get("hgprdd-stan", __version__)
    yield (
        f"We report posterior {centre} and {100 * result.settings.level:g}% credible intervals "
        f"from {result.posterior['mu'].size:,} draws, obtained by {sampler} with hgprdd-stan "
        f"{version}."
    )
    if result.record.boundary:
        yield "The average effect is weighted by the density of observations along the boundary."
    elif len(result.labels) > 1 and cutoff_shares(result) is not None:
        yield "The average effect weights the groups by their densities at the cutoff."
    yield from locality(result)
    if has_heterogeneity(result):
        yield (
            "The standard deviation of the effects between groups comes from a random-effects "
            "meta-analysis of the unpooled estimates (Higgins, Thompson and Spiegelhalter, 2009)."
        )


def _series(names: list[str] | tuple[str, ...]) -> str:
    *first, last = map(str, names)
    return f"{', '.join(first)} and {last}" if first else last
