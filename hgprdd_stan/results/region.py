"""The simultaneous credible ellipsoid of the paper's section 3.2, and the two joint tests."""

import math
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from hgprdd_stan.base.arrays import Floats
from hgprdd_stan.errors import InputError
from hgprdd_stan.inference.result import Result
from hgprdd_stan.results.columns import Columns, frame, from_rows, made_once
from hgprdd_stan.results.summaries import pooled, sd_of

if TYPE_CHECKING:
    import pandas as pd

# Both are numbers of draws per effect. Below the first, distances are computed leave-one-out, since
# draws lie closer to their sample mean than a new draw would. Below the second, the correlations
# are too noisy to use, and the covariance is diagonal.
_ENOUGH_TO_REUSE, _ENOUGH_FOR_CORRELATIONS = 50, 3
_FLAT = 1e-12
_JACKKNIFE_BLOCKS = 10


class Region:
    """The effects δ with (δ - centre)' covariance⁻¹ (δ - centre) <= critical_value.

    This is C(α) of the paper's section 3.2, and the critical value is its R_α. The paper takes the
    covariance from batch means; here the default is the posterior covariance: that of the draws,
    unless the fit supplies more precise `moments`.
    """

    def __init__(
        self,
        draws: Floats,
        labels: tuple[str, ...],
        level: float,
        batch_means: bool = False,
        unit: float | None = None,
        moments: tuple[Floats, Floats] | None = None,
    ) -> None:
        flat = pooled(draws)
        count, size = flat.shape
        self._labels = labels
        self._unit = unit or float(sd_of(flat).max()) or 1.0
        self.centre = flat.mean(axis=0) if moments is None else moments[0]
        centred = (flat - self.centre) / self._unit
        correlated = count >= _ENOUGH_FOR_CORRELATIONS * size and moments is None
        if moments is not None:
            self._covariance = moments[1] / self._unit**2
        elif batch_means:
            self._covariance = _batch_means(centred.reshape(draws.shape))
        elif correlated:
            self._covariance = centred.T @ centred / (count - 1)
        else:
            self._covariance = np.diag(centred.var(axis=0, ddof=1))
        self._variances, self._axes = np.linalg.eigh(self._covariance)
        # A prior can constrain effects to be equal or fixed, which makes the ellipsoid degenerate.
        self._has_width = self._variances > _FLAT

        distances = self._distances(centred)
        if not batch_means and correlated and count < _ENOUGH_TO_REUSE * size:
            leverage = np.minimum(distances * count / (count - 1) ** 2, 1 - 1e-12)
            distances = count * (count - 2) / (count - 1) * leverage / (1 - leverage)
        self._reference = distances
        self.critical_value = float(np.quantile(distances, level, method="inverted_cdf"))

    @property
    def covariance(self) -> Floats:
        return self._covariance * self._unit**2

    @property
    def log_volume(self) -> float:
        """The logarithm of Vol(C(α)) in the paper's section 3.2."""
        if not self._has_width.all():
            return -math.inf
        half = len(self.centre) / 2
        ball = half * math.log(math.pi * self.critical_value) - math.lgamma(half + 1)
        return ball + float(np.log(self._variances).sum()) / 2 + 2 * half * math.log(self._unit)

    @property
    def volume(self) -> float:
        """The volume of the ellipsoid. With many groups it may overflow: see `log_volume`."""
        with np.errstate(over="ignore"):
            return float(np.exp(self.log_volume))

    def distance(self, effects: Any) -> float:
        """The squared Mahalanobis distance of effects, given in the table's order or by label."""
        offset = (self._vector(effects) - self.centre) / self._unit
        if np.square(offset @ self._axes[:, ~self._has_width]).sum() > 100 * _FLAT * len(offset):
            return math.inf
        return float(self._distances(offset))

    def contains(self, effects: Any) -> bool:
        return self.distance(effects) <= self.critical_value

    def _distances(self, offsets: Floats) -> Floats:
        along = offsets @ self._axes[:, self._has_width]
        return np.square(along) @ (1 / self._variances[self._has_width])

    def _vector(self, effects: Any) -> Floats:
        try:
            if hasattr(effects, "keys") and not _is_unlabelled(effects):
                by_label = {str(label): effects[label] for label in effects.keys()}  # noqa: SIM118
                effects = [by_label[label] for label in self._labels]
            vector = np.asarray(effects, float)
        except (KeyError, TypeError, ValueError):
            vector = np.array(np.nan)
        if vector.shape != self.centre.shape or not np.isfinite(vector).all():
            raise InputError(
                f"Give one finite effect for each of the {len(self.centre)} groups: a list in the "
                "order of the table, or a mapping from their labels."
            )
        return vector


def _is_unlabelled(effects: Any) -> bool:
    """Whether this is a pandas column that is indexed by position rather than by group."""
    import pandas as pd

    index = getattr(effects, "index", None)
    return isinstance(index, pd.RangeIndex) and index.start == 0 and index.name is None


def _batch_means(centred: Floats) -> Floats:
    """Σ̂ of the paper's section 3.2 (Vats, Flegal and Jones 2019), with batches of √draws."""
    _, draws, size = centred.shape
    length = math.isqrt(draws)
    means = centred[:, : draws // length * length].reshape(-1, length, size).mean(axis=1)
    return length * means.T @ means / (len(means) - 1)


def _checked(covariance: str) -> str:
    if covariance not in ("sample", "batch_means"):
        raise InputError(f"covariance must be sample or batch_means, not {covariance!r}.")
    return covariance


def credible_region(result: Result, level: float, covariance: str = "sample") -> Region:
    _checked(covariance)
    chains, draws, size = result.posterior["delta"].shape
    if covariance == "batch_means" and (batches := draws // math.isqrt(draws) * chains) <= 2 * size:
        raise InputError(
            f"{chains} chains of {draws} draws make {batches} batches, too few for the covariance "
            f"of {size} effects. Use the sample covariance, or fit with more --draws."
        )
    moments, batch_means = _moments(result, covariance, np.eye(size)), covariance == "batch_means"
    return Region(result.posterior["delta"], result.labels, level, batch_means, moments=moments)


def _moments(result: Result, covariance: str, transform: Floats) -> tuple[Floats, Floats] | None:
    if (known := result.record.moments) is None or covariance == "batch_means":
        return None
    return transform @ known.mean, transform @ known.covariance @ transform.T


def tests_table(result: Result, level: float, covariance: str = "sample") -> "pd.DataFrame":
    return frame(joint_test_columns(result, level, _checked(covariance)))


@made_once
def joint_test_columns(result: Result, level: float, covariance: str) -> Columns:
    """The tests of no effect, of equal effects, and of a constant effect along any boundary.

    The verdict follows the p-value. Older archives have no p-value and keep the verdict of the
    ellipsoid (the paper's section 5), which the remaining columns describe.

    The ellipsoid rejects equal effects if it contains no constant vector. The distance to the
    nearest one equals the distance of zero from the J - 1 contrasts between the effects. The paper
    compares it with the critical value for all J effects, which is conservative. The `contrasts`
    columns and the tail probability use the critical value for the contrasts.
    """
    effects = credible_region(result, level, covariance)
    draws, labels = result.posterior["delta"], result.labels
    identity, rows = np.eye(len(labels)), []
    for name, tested, transform in (
        ("sharp_null", draws, identity),
        ("homogeneity", draws - draws.mean(axis=2, keepdims=True), identity - 1 / len(labels)),
    ):
        region_of = partial(
            Region,
            labels=labels,
            level=level,
            batch_means=covariance == "batch_means",
            unit=effects._unit,
            moments=_moments(result, covariance, transform),
        )
        region = effects if tested is draws else region_of(tested)
        statistic, critical = region.distance(np.zeros(len(labels))), region.critical_value
        tail = float(np.mean(region._reference >= statistic))
        if tests := result.record.joint_tests:
            p_value = getattr(tests, name)
            # Šidák's correction about doubles a p-value half as large, which doubles the variance.
            combined = name == "sharp_null" and len(labels) > 1
            rejected, borderline = _verdict(p_value, level, tests.draws / (1 + combined))
        else:
            p_value, rejected = math.nan, statistic > critical
            near = statistic < 3 * critical and tail < 1.3 - level  # otherwise skip the jackknife
            borderline = near and abs(statistic / critical - 1) < 2 * margin_error(
                tested, region_of
            )
        rows.append(
            {
                "hypothesis": name,
                "statistic": statistic,
                "critical.value": effects.critical_value,
                "reject": statistic > effects.critical_value,
                "critical.value.contrasts": critical,
                "reject.contrasts": statistic > critical,
                "tail.probability": tail,
                "verdict": "rejected" if rejected else "not rejected",
                "borderline": borderline,
                "p.value": p_value,
            }
        )
    if (boundary := result.record.boundary) and result.scale in boundary.constant:
        p_value = boundary.constant[result.scale]
        rejected, borderline = _verdict(p_value, level, boundary.draws)
        rows.append(
            dict.fromkeys(rows[0], math.nan)
            | dict.fromkeys(("reject", "reject.contrasts"), rejected)
            | {
                "hypothesis": "constant_along_boundary",
                "verdict": "rejected" if rejected else "not rejected",
                "borderline": borderline,
                "p.value": p_value,
            }
        )
    return from_rows(rows, list(rows[0]))


def _verdict(p_value: float, level: float, draws: float) -> tuple[bool, bool]:
    """Whether a Monte Carlo p-value rejects, and whether its error could change that."""
    error = math.sqrt(level * (1 - level) / draws)
    # 1 - 0.9 is less than 0.1 in binary, and a Monte Carlo p-value can be exactly 0.1.
    return p_value <= round(1 - level, 12), abs(p_value - (1 - level)) < 2 * error


def margin_error(draws: Floats, region_of: Callable[[Floats], Region]) -> float:
    """The Monte Carlo error of the ratio of a test's statistic to its critical value.

    It is a block jackknife over the iterations, which accounts for autocorrelation.
    """
    margins = []
    for block in np.array_split(np.arange(draws.shape[1]), _JACKKNIFE_BLOCKS):
        region = region_of(np.delete(draws, block, axis=1))
        margins.append(region.distance(np.zeros(draws.shape[2])) / region.critical_value)
    return math.sqrt((len(margins) - 1) * np.var(margins))
