"""The validated observations of an analysis, in the user's units."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from hgprdd_stan.base.arrays import Flags, Floats, Integers, totals_by
from hgprdd_stan.data.boundary.line import Boundary
from hgprdd_stan.data.cutoff_shares import shares_at_cutoff


@dataclass(frozen=True)
class Axis:
    """How distances from the cutoff map back to the running variable."""

    cutoff: float | None = 0.0  # None if observations have their own cutoffs
    dates: bool = False  # if so, the cutoff is in days since 1970 and distances are in days
    window: tuple[float, float] | None = None  # the distances kept below and above the cutoff
    boundary: Boundary | None = None  # if so, the running variable is the signed distance to it


@dataclass(frozen=True)
class Design:
    outcome: Floats  # (N,)
    distance: Floats  # (N,) running variable minus cutoff, whichever side is treated
    treated: Flags  # (N,)
    group: Integers  # (N,) positions in `labels`
    labels: tuple[str, ...]  # (J,) a group may have no observations
    axis: Axis = Axis()
    row_cutoffs: Floats | None = None  # (N,) where `axis.cutoff` is None
    weights: Floats | None = None  # (N,) positive precisions
    sampling_weights: Floats | None = None  # (N,) positive; never given with `weights`
    cluster: Integers | None = None  # (N,) codes from 0, perhaps with gaps
    second_cluster: Integers | None = None  # (N,) likewise, where errors are clustered two ways
    takeup: Floats | None = None  # (N,) zeros and ones, a share or a dose
    covariates: Floats | None = None  # (N, P) of full rank, factors as dummies
    covariate_names: tuple[str, ...] = ()  # (P,)
    moderators: Floats | None = None  # (N, Q) likewise
    moderator_names: tuple[str, ...] = ()  # (Q,)
    moderator_levels: dict[str, list[str]] = field(default_factory=dict)  # of each factor
    levels: Integers | None = None  # (N, columns) the codes of the fixed effects, perhaps with gaps
    position: Integers | None = None  # (N,) in the table, where several outcomes are matched by it
    places: Floats | None = None  # (N, 2) in the plane of the boundary
    along: Floats | None = None  # (N,) the position of the nearest point of the boundary
    coordinate: Floats | None = None  # (J,)
    left_out: dict[str, int] = field(default_factory=dict)  # excluded observations, by reason
    notes: tuple[str, ...] = ()  # facts to print with the results
    warnings: tuple[str, ...] = ()

    @property
    def boundary(self) -> Boundary | None:
        return self.axis.boundary

    @property
    def given_weights(self) -> Floats | None:
        """The precision weights or the sampling weights, whichever were given."""
        return self.weights if self.sampling_weights is None else self.sampling_weights

    @property
    def clusterings(self) -> list[Integers]:
        """The codes of each column of clusters."""
        return [codes for codes in (self.cluster, self.second_cluster) if codes is not None]

    def cluster_terms(self) -> list[Integers]:
        return cluster_terms(self.clusterings)

    def group_weights(self) -> Floats:
        """Each group's number of observations, or the total of their sampling weights."""
        return np.bincount(self.group, self.sampling_weights, len(self.labels)).astype(float)

    def group_shares(self) -> Floats:
        return (weights := self.group_weights()) / weights.sum()

    @cached_property
    def cutoff_shares(self) -> Floats:
        return shares_at_cutoff(self)

    def counts(self) -> Integers:
        """The (J, 2) numbers of observations in each group: control, then treated."""
        sides = (totals_by(self.group, side, len(self.labels)) for side in (None, self.treated))
        both, treated = (counts.astype(int) for counts in sides)
        return np.c_[both - treated, treated]


def cluster_terms(clusterings: list[Integers]) -> list[Integers]:
    """Codes without gaps for each column of clusters and then, if two, for their pairs."""
    terms: list[Integers] = [
        (np.cumsum(np.bincount(codes) > 0, dtype=np.int32) - 1)[codes] for codes in clusterings
    ]
    if len(terms) == 2:
        pairs = terms[0].astype(np.int64) * len(terms[0]) + terms[1]
        terms.append(np.unique(pairs, return_inverse=True)[1])
    return terms
