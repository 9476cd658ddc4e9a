"""Comparison with other estimators."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from typing import Any, Literal, Never

from numpy.typing import ArrayLike

from hgprdd_stan.settings import settings_among
from hgprdd_stan.settings.model import DEFAULT_MODEL
from hgprdd_stan.workflows.comparators.comparison import Comparison, run_comparison


def compare(
    data: Any = None,
    *,
    estimators: str | Iterable[str] | None = None,
    progress: bool | None = None,
    # Settings, written by scripts/write_keywords.py:
    outcome: str | ArrayLike | None = None,
    running: str | Sequence[str] | ArrayLike | None = None,
    group: str | Sequence[str] | ArrayLike | None = None,
    cutoff: float | str | date | ArrayLike | None = 0.0,
    treated: Literal["above", "below"] | Sequence[str] | None = "above",
    at_cutoff: Literal["treated", "control"] | None = "treated",
    rule: Literal["both", "either"] | None = None,
    side: str | ArrayLike | None = None,
    boundary: Any | None = None,
    geographic: bool | None = False,
    window: str | float | Sequence[float] | None = None,
    donut: str | float | Sequence[float] | None = None,
    subset: str | None = None,
    family: Literal["gaussian", "binomial", "poisson"] | None = "gaussian",
    trials: str | ArrayLike | None = None,
    exposure: str | ArrayLike | None = None,
    treatment: str | ArrayLike | None = None,
    covariates: str | Iterable[str] | ArrayLike | None = None,
    moderators: str | Iterable[str] | None = None,
    factors: str | Iterable[str] | None = None,
    fixed_effects: str | Iterable[str] | ArrayLike | None = None,
    weights: str | ArrayLike | None = None,
    sampling_weights: str | ArrayLike | None = None,
    cluster: str | Sequence[str] | ArrayLike | None = None,
    coordinate: str | ArrayLike | None = None,
    breaks: str | ArrayLike | None = None,
    break_labels: str | Iterable[Any] | None = None,
    group_order: str | Iterable[Any] | None = None,
    missing: float | str | Iterable[Any] | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    date_format: str | None = None,
    sheet: str | None = None,
    model: Literal["hgpr", "robust"] | None = DEFAULT_MODEL,
    deriv: int | None = 0,
    errors: Literal["gaussian", "robust"] | None = None,
    roughness: float | None = None,
    effect_prior: Literal["independent", "kernel", "student", "unpooled"] | None = "independent",
    effect_correlation: str | os.PathLike[str] | ArrayLike | Mapping[str, Any] | None = None,
    mean_degree: int | None = None,
    curve_pooling: Literal["partial", "none"] | None = "partial",
    covariate_pooling: Literal["shared", "partial"] | None = "shared",
    prior_preset: Literal["scaled", "paper"] | None = "scaled",
    priors: str | Mapping[str, ArrayLike] | None = None,
    fixed: str | Mapping[str, ArrayLike] | None = None,
    method: Literal["nuts", "gibbs", "laplace"] | None = "nuts",
    engine: Literal["auto", "cmdstan", "embedded"] | None = "auto",
    likelihood: Literal["auto", "compressed", "dense"] | None = "auto",
    chains: int | None = 4,
    warmup: int | None = None,
    draws: int | None = None,
    seed: int | None = None,
    level: float | None = 0.95,
    **unknown: Never,
) -> Comparison:
    """Run several estimators on a sharp design, with the settings of `fit`.

    An estimator that fails on a group gives a warning, and the table has the reason in place of
    numbers.

    Args:
        data: a table or the path of a file. Without it, give arrays in place of column names.
        estimators: their names, such as "HGPR" and "RDHonest". The default is the paper's six
            and HGPR-robust, with rdhte if there are moderators. With a boundary it is
            HGPR-robust, LLR-RBC and rd2d.
            Of the other estimators, only LLR-RBC supports kink designs.
        progress: whether to show a progress bar (default: in a terminal or a notebook).

    Keyword Args:
        outcome: the outcome column (required).
        running: the running variable's column; or two scores, x and y, or longitude and latitude
            (required).
        group: the group column, or several columns to cross (default: one group).
        cutoff: the cutoff, or one for each score: a number, a date as YYYY-MM-DD, or a column.
        treated: the side of the cutoff that is treated; or one for each score.
        at_cutoff: the side to which observations exactly at the cutoff belong.
        rule: with two scores, whether both or either must pass the cutoff for treatment.
        side: a column that is 1 on the treated side and 0 on the other.
        boundary: a line or polygon, as GeoJSON or a table of vertices; a polygon's inside is
            treated.
        geographic: the coordinates are degrees, and distances are in km.
        window: use only observations near the cutoff: a half-width, the distances LEFT,RIGHT, or ik
            for the Imbens-Kalyanaraman bandwidth (HGPR-CUT).
        donut: exclude observations near the cutoff: a half-width, or the distances LEFT,RIGHT.
        subset: a condition that selects observations, such as year >= 1950 and region != 'South'.
        family: the outcome's distribution; binomial has a logit link and poisson a log link.
        trials: a column of the numbers of trials, for a binomial count.
        exposure: a column of the exposures, for a Poisson count.
        treatment: the column of treatment received, in a fuzzy design: 0/1, a share or a dose.
        covariates: the covariate columns, separated by commas.
        moderators: columns that the effect may depend on, measured on observations or on groups.
        factors: numeric covariates or moderators to treat as categorical.
        fixed_effects: categorical columns to absorb as fixed effects, with any number of levels.
        weights: a column of precision (inverse-variance) weights.
        sampling_weights: a column of survey sampling weights.
        cluster: one or two columns of clusters, within which errors may be dependent.
        coordinate: a column of each group's position on a line, for the kernel prior on the
            effects.
        breaks: values at which to cut a numeric group column; each starts a new group.
        break_labels: names for the groups that the breaks make, one more than there are breaks.
        group_order: all the group labels, in the order wanted.
        missing: further codes for a missing value, such as -99.
        encoding: the file's encoding, such as cp1252.
        delimiter: the delimiter of a text file: a character, tab or space.
        decimal: the decimal mark in text.
        date_format: the format of dates, such as %d/%m/%Y.
        sheet: the name of a workbook's sheet.
        model: hgpr is the paper's model; robust also lets the slope and curvature change at the
            cutoff, and allows for smoothing bias.
        deriv: 0 for a jump, 1 for a kink.
        errors: gaussian errors are the paper's; robust errors allow for heteroskedasticity,
            skewness and clustering, and are the default with the robust model, clusters or sampling
            weights.
        roughness: the multiple of the estimated roughness that the robust model assumes (default:
            8).
        effect_prior: the prior on the effects: independent is normal; kernel correlates
            neighbouring groups; student allows outlying groups; unpooled shares only the curves.
        effect_correlation: a CSV file of the effects' prior correlations.
        mean_degree: the degree of a polynomial mean for the shared curve.
        curve_pooling: partial shrinks the groups' curves towards a shared one; none estimates each
            separately.
        covariate_pooling: whether the groups share the covariates' coefficients, or these are
            partially pooled.
        prior_preset: priors scaled to the data, or the paper's.
        priors: prior medians in the data's units, such as r_delta=2,mu=MEAN:SD.
        fixed: hyperparameters to hold fixed, such as l_f=20,sigma=10.
        method: the sampler: Stan's NUTS, Metropolis within Gibbs, or importance sampling from a
            Laplace approximation.
        engine: the engine that runs Stan.
        likelihood: how the likelihood is computed: compressed on a basis, or dense.
        chains: the number of chains.
        warmup: warm-up iterations per chain.
        draws: draws per chain.
        seed: the random seed.
        level: probability of the intervals.
    """
    return run_comparison(data, estimators, progress, settings_among(locals()))
