"""Rank-normalised R-hat and effective sample sizes (Vehtari et al. 2021), vectorised.

They are computed here because ArviZ is slow to import, and tests/results/test_diagnostics.py
compares them with ArviZ's. The functions take an array of shape (chain, draw, variable), and return
NaN for a constant variable.
"""

from functools import cache
from statistics import NormalDist

import numpy as np

from hgprdd_stan.base.arrays import Floats


def rhat(draws: Floats) -> Floats:
    halves = _split(draws)
    folded = np.abs(halves - np.median(draws, axis=(0, 1))[:, None, None])
    return np.fmax(_plain_rhat(_normal_scores(halves)), _plain_rhat(_normal_scores(folded)))


def ess_bulk(draws: Floats) -> Floats:
    return _effective_size(_normal_scores(_split(draws)))


def ess_tail(draws: Floats) -> Floats:
    low, high = np.quantile(draws, [0.05, 0.95], axis=(0, 1))
    return np.minimum(*(_effective_size(1.0 * _split(draws <= edge)) for edge in (low, high)))


def bfmi(energy: Floats) -> Floats:
    """Each chain's Bayesian fraction of missing information, from energies of (chain, draw)."""
    with np.errstate(all="ignore"):
        return np.square(np.diff(energy, axis=1)).mean(axis=1) / energy.var(axis=1, ddof=1)


def _split(draws: np.ndarray) -> Floats:
    """The chains split in half, with shape (variable, half chain, draw)."""
    half = draws.shape[1] // 2
    return np.moveaxis(np.concatenate([draws[:, :half], draws[:, -half:]]), -1, 0).copy()


@cache
def _scores_of_half_ranks(count: int) -> Floats:
    quantile = NormalDist().inv_cdf
    return np.array([quantile((k / 2 + 5 / 8) / (count + 1 / 4)) for k in range(2 * count - 1)])


def _normal_scores(halves: Floats) -> Floats:
    count = halves.shape[1] * halves.shape[2]
    scores, is_edge = np.empty((len(halves), count)), np.ones(count + 1, bool)
    for row, values in zip(scores, halves.reshape(-1, count), strict=True):
        order = np.argsort(values)
        ranked = values[order]
        # Ties share their mean rank.
        np.not_equal(ranked[1:], ranked[:-1], out=is_edge[1:-1])
        edges = np.flatnonzero(is_edge)
        twice = edges[:-1] + edges[1:] - 1
        row[order] = np.repeat(_scores_of_half_ranks(count)[twice], edges[1:] - edges[:-1])
    return scores.reshape(halves.shape)


def _varies(halves: Floats) -> np.ndarray:
    return np.ptp(halves, axis=(1, 2)) > 0


def _plain_rhat(halves: Floats) -> Floats:
    length = halves.shape[2]
    within = halves.var(axis=2, ddof=1).mean(axis=1)
    with np.errstate(all="ignore"):
        ratio = (length - 1) / length + halves.mean(axis=2).var(axis=1, ddof=1) / within
    return np.where(_varies(halves), np.sqrt(ratio), np.nan)


def _effective_size(halves: Floats) -> Floats:
    """The effective sample size, by Geyer's initial monotone sequence estimator."""
    _, chains, length = halves.shape
    means = halves.mean(axis=2, keepdims=True)
    power = np.square(np.abs(np.fft.rfft(halves - means, 2 * length))).mean(axis=1)
    autocovariance = np.fft.irfft(power)[:, :length] / length
    within = autocovariance[:, :1] * length / (length - 1)
    pooled = autocovariance[:, :1] + means.var(axis=1, ddof=1)
    with np.errstate(all="ignore"):
        correlation = 1 - (within - autocovariance) / pooled
    correlation[:, 0] = 1

    count = (length - 1) // 2
    even, odd = correlation[:, 0 : 2 * count : 2], correlation[:, 1 : 2 * count : 2]
    counted = np.logical_and.accumulate(even + odd > 0, axis=1)
    counted[:, -1] = False
    monotone = np.minimum.accumulate(even + odd, axis=1)
    next_even = even[np.arange(len(even)), counted.sum(axis=1)]
    time = 2 * np.where(counted, monotone, 0).sum(axis=1) - 1 + np.maximum(next_even, 0)
    total = chains * length
    return np.where(_varies(halves), total / np.maximum(time, 1 / np.log10(total)), np.nan)
