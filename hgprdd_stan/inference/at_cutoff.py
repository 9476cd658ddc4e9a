"""Each group's mean outcome at the cutoff, with and without treatment, over its covariates."""

from dataclasses import replace

import numpy as np

from hgprdd_stan.base.arrays import Floats
from hgprdd_stan.data.standardised import Rows, near_cutoff
from hgprdd_stan.data.surface import projected
from hgprdd_stan.inference.sites import Sites
from hgprdd_stan.model.families import FAMILIES

# With a link function, this many observations represent a group's covariates at the cutoff.
_REPRESENTATIVES = 40
_AT_A_SITE = 8  # the same at each site of a boundary


class Population:
    """The covariates and moderators of each group at the cutoff.

    `unknowns` are (..., J, L + 1) draws of each group's coefficients and, last, of its curve.
    """

    def __init__(self, rows: Rows, unknowns: Floats) -> None:
        design, groups = rows.design, len(rows.design.labels)
        self._rows, self._unknowns = rows, unknowns
        parts = [part for part in (design.covariates, design.moderators) if part is not None]
        self._values: Floats = np.empty((groups, 1, 0))  # (J, representatives, columns)
        # With a boundary, the first columns hold the surface's basis functions on it.
        self._functions = len(rows.surface.centre) if rows.surface else 0
        if parts or rows.surface:
            columns = np.hstack([np.empty((len(design.group), 0)), *parts])
            self._values = self._representatives(columns, near_cutoff(design, rows.distance_unit))

    @property
    def rows(self) -> Rows:
        return self._rows

    def means(self) -> Floats:
        """The (..., J, 2) means in the outcome's units: without treatment, then with it."""
        return self._means_at(self._values)

    def means_at(self, sites: Sites) -> Floats:
        """(..., S, 2) the same at the sites of a boundary, over the population near each."""
        rows, mean = self._rows, FAMILIES[self._rows.family].mean
        values = self._values.copy()
        values[..., : self._functions] = 0
        local = np.c_[sites.values, sites.shifts][None]
        local = (self._regressors(local) - self._regressors(0 * local))[0]
        means = np.zeros((*self._unknowns.shape[:-2], *local.shape[:2]))
        for j, regressors in enumerate(self._regressors(values)):
            unknowns = self._unknowns[..., j, :]
            order = np.argsort(regressors[:, 0] @ unknowns.reshape(-1, local.shape[-1]).mean(0))
            count = min(_AT_A_SITE, len(order)) if sites.shifts.size else 1
            at_sites = rows.centre + rows.unit * np.tensordot(unknowns, local, (-1, -1))
            for alike in np.split(regressors[order], count):
                shift = rows.unit * unknowns @ alike.mean(axis=0).T
                means += mean(at_sites + shift[..., None, :]) * (sites.shares[:, [j]] / count)
        return means

    def predictors(self, unknowns: Floats) -> Floats:
        """The (..., J, 2) linear predictors in standard units, for any values of the unknowns."""
        regressors = self._regressors(self._values.mean(axis=1, keepdims=True))[:, 0]
        return np.einsum("...jl,jsl->...js", unknowns, regressors)

    def moderator_slopes(self) -> Floats:
        """The (..., Q) changes in the average effect per unit, or level, of each moderator."""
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
        """The (J, representatives, 2, L + 1) regressors of the unknowns on each side."""
        rows, count = self._rows, 2 * values.shape[0] * values.shape[1]
        columns = values.repeat(2, axis=1).reshape(count, -1)
        functions, columns = np.hsplit(columns, [self._functions])
        z, treated, split = np.zeros(count), np.arange(count) % 2 == 1, len(rows.whitener)
        design = replace(
            rows.design,
            distance=z,
            treated=treated,
            covariates=columns[:, :split] if split else None,
            moderators=columns[:, split:],
        )
        x = replace(rows, design=design, surface=None).x(np.arange(count))
        if rows.surface:
            x = np.hstack([x, *rows.surface_terms(functions, z, treated)])
        return np.c_[rows.jump(z, treated), x, np.ones(count)].reshape(*values.shape[:2], 2, -1)

    def _representatives(self, columns: Floats, weights: Floats) -> Floats:
        """Each group's weighted means or, with a link, a systematic sample with those means."""
        rows, found = self._rows, []
        order = np.argsort(rows.design.group, kind="stable")
        typical = self._unknowns.reshape(-1, *self._unknowns.shape[-2:]).mean(axis=0)
        for j, index in enumerate(np.split(order, rows.design.counts().sum(axis=1).cumsum()[:-1])):
            index = index if len(index) else order  # an empty group uses all observations
            mean = np.average(columns[index], axis=0, weights=weights[index])[None]
            if rows.surface:
                mean = np.c_[rows.surface.at_cutoff[[j]], mean]
            if FAMILIES[rows.family].moments:
                index = index[np.argsort(rows.x(index) @ typical[j, 1:-1])]
                marks = (np.arange(_REPRESENTATIVES) + 0.5) / _REPRESENTATIVES
                cumulative = weights[index].cumsum()
                index = index[np.searchsorted(cumulative, marks * cumulative[-1])]
                sample = columns[index]
                if rows.surface:
                    sample = np.c_[rows.surface.at(projected(rows.design, index)), sample]
                mean = mean + sample - sample.mean(axis=0)
            found.append(mean)
        return np.array(found)
