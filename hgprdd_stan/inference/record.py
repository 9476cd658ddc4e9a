"""The record of how a fit ran. `Fit.record` and the manifest hold it as plain mappings."""

from collections.abc import Mapping
from copy import deepcopy
from dataclasses import dataclass, field, fields, is_dataclass
from typing import Any, Self, get_args


@dataclass(frozen=True, kw_only=True)
class Entries:
    """A part of the record. A field that is left at a default of None has no key."""

    # Keys written by another release, which are kept so that nothing in its archive is lost.
    other: dict[str, Any] = field(default_factory=dict)

    def to_dict(self) -> dict[str, Any]:
        entries = {}
        for entry in fields(self):
            value = getattr(self, entry.name)
            if entry.name != "other" and not (value is None and entry.default is None):
                entries[entry.name] = value.to_dict() if isinstance(value, Entries) else value
        return deepcopy(entries | self.other)

    @classmethod
    def from_dict(cls, entries: Mapping[str, Any]) -> Self:
        other, values = dict(entries), {}
        for entry in fields(cls):
            if entry.name in other:
                value = other.pop(entry.name)
                kinds: Any = [k for k in (entry.type, *get_args(entry.type)) if is_dataclass(k)]
                values[entry.name] = kinds[0].from_dict(value) if kinds else value
        return cls(**values, other=other)


@dataclass(frozen=True, kw_only=True)
class SamplerRecord(Entries):
    warmup: int
    target_acceptance: float | None = None
    runs: int | None = None
    iterations: int | None = None  # per chain; before version 0.3, each gave several draws


@dataclass(frozen=True, kw_only=True)
class ImportanceRecord(Entries):
    proposals: int
    effective_size: float
    pareto_k: float
    reliable: bool
    tailored_noise: bool


@dataclass(frozen=True, kw_only=True)
class ClosedForm(Entries):
    """Each effect's exact posterior, when no hyperparameter is sampled."""

    mean: list[float]
    sd: list[float]


@dataclass(frozen=True, kw_only=True)
class BasisRecord(Entries):
    """The basis, and the changes that a finer basis would make."""

    passed: bool | None  # None where no check ran: the dense likelihood, and the robust model
    counts: list[int]  # nodes in each panel
    failed_nodes: list[int]  # the sizes of the bases that proved too small
    nodes: int | None = None
    finer_nodes: int | None = None
    slack: int | None = None  # a factor on the limits, which only older archives have above 1
    effect_shift: float | None = None
    effect_sd_change: float | None = None
    overlap: float | None = None
    log_likelihood_error: float | None = None


@dataclass(frozen=True, kw_only=True)
class BreakTest(Entries):
    """The score test for a break in the shared curve's slope or curvature at the cutoff."""

    p_value: float


@dataclass(frozen=True, kw_only=True)
class ErrorsRecord(Entries):
    kind: str  # gaussian or robust
    clusters: int | None = None
    second_clusters: int | None = None  # in the second column, with two-way clustering
    effective_clusters: float | None = None  # the effective number for the average effect
    group_weights: list[float] | None = None  # each group's total sampling weight


@dataclass(frozen=True, kw_only=True)
class Smoothness(Entries):
    """The robust model's smoothness, in units of the outcome and the running variable."""

    roughness: float | None = None  # a multiple of the estimate; None if r_break_g was given
    amplitude: float  # the largest standard deviation of the change in f'' over a distance of 1
    # The largest bound on |f'''| under which the average's interval keeps its coverage.
    third_derivative_bound: float | None = None


@dataclass(frozen=True, kw_only=True)
class RobustAverage(Entries):
    """The robust model's average effect at the cutoff, reported with a fit of the paper's model.

    In a fuzzy design it is the average reduced form. Before version 0.3 it was weighted by sample
    size.
    """

    estimate: float
    std_error: float
    conf_low: float
    conf_high: float
    p_value: float  # for its difference from the fit's own average


@dataclass(frozen=True, kw_only=True)
class Moments(Entries):
    """The effects' posterior moments, when they are known more precisely than from the draws."""

    mean: list[float]
    covariance: list[list[float]]


@dataclass(frozen=True, kw_only=True)
class Pooling(Entries):
    """Each group's degree of pooling, at typical values of the hyperparameters.

    In a fuzzy design, shrinkage and borrowing refer to the reduced form.
    """

    unpooled: list[float | None]  # the effect with only the curves shared; None if one-sided
    shrinkage: list[float]  # the share of the effect's precision that comes from other effects
    # The share of the precision that comes from other groups, including through the shared curve.
    borrowing: list[float] | None = None


@dataclass(frozen=True, kw_only=True)
class JointTests(Entries):
    """Monte Carlo p-values, from the unpooled effects."""

    sharp_null: float
    homogeneity: float  # 1 where fewer than two groups can be compared
    homogeneity_by_scale: dict[str, float] | None = None  # for equal ratios and odds ratios
    draws: int  # from the null distribution


@dataclass(frozen=True, kw_only=True)
class Contrasts(Entries):
    """Orthonormal contrasts of the unpooled effects, whose errors are uncorrelated."""

    sizes: list[float]  # absolute values
    std_errors: list[float]


@dataclass(frozen=True, kw_only=True)
class Locality(Entries):
    """Effective sample sizes and bandwidths of each group's jump, then of their average.

    An entry is None if the jump is fixed.
    """

    n_effective: list[float | None]
    bandwidth: list[float | None]


@dataclass(frozen=True, kw_only=True)
class ModeratorsRecord(Entries):
    """The moderators' columns. A factor has one column for each level but the first."""

    names: list[str]
    group_means: list[list[float]]  # near the cutoff: the values at which `delta` is evaluated
    centre: list[float]  # their average, weighted by the groups' sizes
    low: list[float]  # the 1% and 99% quantiles, or the range if those are equal
    high: list[float]
    levels: dict[str, list[str]] = field(default_factory=dict)  # of each factor, reference first


@dataclass(frozen=True, kw_only=True)
class BoundaryRecord(Entries):
    """Where the effect along a boundary was drawn. Positions are lengths along the boundary."""

    radius: float  # the root mean square distance of the observations from their centre
    sites: list[float]  # the positions of the draws
    support: list[list[float]]  # the ends of the pieces that have observations nearby
    stretches: list[str]  # the named stretches that have observations nearby
    stretch_weights: list[list[float]]  # the weights on the sites that average over each of them
    # The Monte Carlo p-values of a constant effect, by scale, and their number of draws.
    constant: dict[str, float] = field(default_factory=dict)
    draws: int = 0


@dataclass(frozen=True, kw_only=True)
class StandardUnits(Entries):
    outcome: float
    running: float


@dataclass(frozen=True, kw_only=True)
class EquationRecord(Entries):
    """How one regression was fitted: the outcome's, or that of take-up."""

    engine: dict[str, str] | None  # its name and version; None if Stan did not run
    method: str  # nuts, gibbs, laplace or exact
    sampler: SamplerRecord | None = None
    importance: ImportanceRecord | None = None
    closed_form: ClosedForm | None = None
    likelihood: str  # compressed or dense
    basis: BasisRecord
    smooth_passage: BreakTest | None = None
    smoothness: Smoothness | None = None
    priors: dict[str, Any]  # by parameter, in the user's units
    standard_units: StandardUnits


@dataclass(frozen=True, kw_only=True)
class Record(EquationRecord):
    """The record of the outcome's equation and of the fit as a whole."""

    rows: int
    left_out: dict[str, int]  # the numbers of excluded observations, by reason
    notes: list[str]
    errors: ErrorsRecord | None = None
    moments: Moments | None = None
    pooling: Pooling | None = None
    joint_tests: JointTests | None = None
    contrasts: Contrasts | None = None
    locality: Locality | None = None
    joint_draws: str | None = None  # an identifier shared by all the fits with joint draws
    cutoff_shares: list[float] | None = None  # each group's share of the density at the cutoff
    moderators: ModeratorsRecord | None = None
    boundary: BoundaryRecord | None = None
    robust_average: RobustAverage | None = None
    takeup: EquationRecord | None = None
    versions: dict[str, str] | None = None  # known once the fit has been saved
