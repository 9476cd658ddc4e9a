"""Each group's mean outcome at the cutoff, with and without treatment, over its covariates."""

from dataclasses import replace

import numpy as np

from hgprdd_stan.base.arrays import Floats
from hgprdd_stan.data.standardised import Rows, near_cutoff
from hgprdd_stan.model.families import FAMILIES

# With a link function, this many observations stand for a group's covariates at the cutoff.
_REPRESENTATIVES = 40


class Population:
    """The covariates and moderators of each group at the cutoff.

    `unknowns` are (..., J, L + 1) draws of each group's coefficients and, last, of its curve.
    """

    def __init__(self, rows: Rows, unknowns: Floats) -> None:
        design, groups = rows.design, len(rows.design.labels)
        self._rows, self._unknowns = rows, unknowns
        parts = [part for part in (design.covariates, design.moderators) if part is not None]
        self._values: Floats = np.empty((groups, 1, 0))  # (J, representatives, columns)
        if parts:
            self._values = self._representatives(
                np.hstack(parts), near_cutoff(design, rows.distance_unit)
            )

    def means(self) -> Floats:
        """(..., J, 2) in the outcome's units: without treatment, then with it."""
        return self._means_at(self._values)

    def predictors(self, unknowns: Floats) -> Floats:
        """(..., J, 2) the same on the scale of the link, in standard units, for any unknowns."""
        regressors = self._regressors(self._values.mean(axis=1, keepdims=True))[:, 0]
        return np.einsum("...jl,jsl->...js", unknowns, regressors)

    def moderator_slopes(self) -> Floats:
        """(..., Q) the average effect's change for a unit of each moderator, or for its level."""
        design, slopes = self._rows.design, []
        assert design.moderators is not None
        first = self._values.shape[-1] - design.moderators.shape[1]
        factors = [
            next((f for f in design.moderator_levels if name.startswith(f + "=")), name)
            for name in design.moderator_names
        ]
        for k, column in enumerate(design.moderators.T):
            low, high = self._values.copy(), self._values.copy()
            if np.isin(column, ends := (column.min(), column.max())).all():
                for values, end in zip((low, high), ends, strict=True):
                    values[..., first:][..., np.equal(factors, factors[k])] = 0
                    values[..., first + k] = end
            else:
                high[..., first + k] += (step := column.std() / 10)
                low[..., first + k] -= step
            change = np.diff(self._means_at(high) - self._means_at(low))[..., 0]
            slopes.append(change @ design.group_shares() / (high - low)[0, 0, first + k])
        return np.stack(slopes, axis=-1)

    def _means_at(self, values: Floats) -> Floats:
        rows, mean = self._rows, FAMILIES[self._rows.family].mean
        means = np.empty((*self._unknowns.shape[:-1], 2))
        for j, regressors in enumerate(self._regressors(values)):
            predictors = np.tensordot(self._unknowns[..., j, :], regressors, (-1, -1))
            means[..., j, :] = mean(rows.centre + rows.unit * predictors).mean(axis=-2)
        return means

    def _regressors(self, values: Floats) -> Floats:
        """(J, representatives, 2, L + 1) what multiplies the unknowns on each side."""
        rows, count = self._rows, 2 * values.shape[0] * values.shape[1]
        columns = values.repeat(2, axis=1).reshape(count, -1)
        z, treated, split = np.zeros(count), np.arange(count) % 2 == 1, len(rows.whitener)
        design = replace(
            rows.design,
            distance=z,
            treated=treated,
            covariates=columns[:, :split] if split else None,
            moderators=columns[:, split:],
        )
        x = replace(rows, design=design).x(np.arange(count))
        return np.c_[rows.jump(z, treated), x, np.ones(count)].reshape(*values.shape[:2], 2, -1)

    def _representatives(self, columns: Floats, weights: Floats) -> Floats:
        """Their weighted means or, with a link function, a systematic sample with those means."""
        rows, found = self._rows, []
        order = np.argsort(rows.design.group, kind="stable")
        typical = self._unknowns.reshape(-1, *self._unknowns.shape[-2:]).mean(axis=0)
        for j, index in enumerate(np.split(order, rows.design.counts().sum(axis=1).cumsum()[:-1])):
            index = index if len(index) else order  # a group with no observations is like the rest
            mean = np.average(columns[index], axis=0, weights=weights[index])[None]
            if FAMILIES[rows.family].moments:
                index = index[np.argsort(rows.x(index) @ typical[j, 1:-1])]
                marks = (np.arange(_REPRESENTATIVES) + 0.5) / _REPRESENTATIVES
                cumulative = weights[index].cumsum()
                sample = columns[index[np.searchsorted(cumulative, marks * cumulative[-1])]]
                mean = mean + sample - sample.mean(axis=0)
            found.append(mean)
        return np.array(found)
