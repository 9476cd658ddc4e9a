"""Traces and densities of the effects and of the hyperparameters, chain by chain."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from hgprdd_stan.base.arrays import Floats
from hgprdd_stan.base.diagnostics import ess_bulk, rhat
from hgprdd_stan.inference.result import Result
from hgprdd_stan.output.figures.canvas import (
    BLUE,
    GREEN,
    ORANGE,
    PAGE_WIDTH,
    RED,
    new_figure,
    wrapped,
)
from hgprdd_stan.results.wording import group_names

MOST_EFFECTS = 10
_COLOURS = (BLUE, RED, GREEN, ORANGE, "#CC79A7", "#56B4E9")
_MOST_POINTS = 2000  # of one chain's trace
_GRID = 200


def draw_traces(result: Result, chosen: list[int]) -> Figure:
    delta = result.posterior["delta"]
    notes = ["Each chain has its own colour."]
    if len(chosen) > MOST_EFFECTS:
        notes.append(
            f"Of {len(chosen):,} effects, the {MOST_EFFECTS} with the smallest ESS are shown."
        )
        sizes = ess_bulk(delta[..., chosen])
        chosen = [chosen[k] for k in np.sort(np.argsort(sizes)[:MOST_EFFECTS])]
    if result.record.method in ("laplace", "exact"):
        notes.append("The draws are not from a Markov chain, so their order is arbitrary.")
    names = group_names(result)
    series = [(f"effect: {names[j]}", delta[..., j], False) for j in chosen]
    series += [
        (name, draws, name != "mu" and draws.min() > 0)
        for name, draws in result.posterior.items()
        if draws.ndim == 2 and np.ptp(draws) > 0
    ]
    diverging = result.sample_stats.get("diverging", np.zeros(1)).astype(bool)
    if diverging.any():
        notes.append("Ticks under the traces mark divergent transitions.")
    figure = new_figure(PAGE_WIDTH, 0.72 * len(series) + 0.4, notes)
    panels = figure.subplots(len(series), 2, width_ratios=[5, 1], squeeze=False)
    for (trace, density), (name, draws, logarithmic) in zip(panels, series, strict=True):
        _draw(trace, density, np.log10(draws) if logarithmic else draws)
        if logarithmic:
            _tick_powers(trace)
        if diverging.any():
            at = np.nonzero(diverging)[1] + 1
            trace.plot(at, 0 * at, "|", color="black", transform=trace.get_xaxis_transform())
        title = wrapped(name, 80, 2) + " (log scale)" * bool(logarithmic)
        trace.set_title(title, loc="left", pad=2, size=7.5)
        if np.ptp(draws) > 0:
            one = draws[..., None]
            facts = f"R-hat {rhat(one)[0]:.3f}, ESS {ess_bulk(one)[0]:,.0f}"
            density.set_title(facts, loc="right", pad=2, size=6.5)
        trace.tick_params(labelbottom=trace is panels[-1, 0])
    panels[-1, 0].set_xlabel("Draw")
    panels[-1, 1].set_xlabel("Density")
    return figure


def _draw(trace: Axes, density: Axes, draws: Floats) -> None:
    low, high = _limits(draws)
    step = -(-draws.shape[1] // _MOST_POINTS)
    for number, chain in enumerate(draws):
        colour = _COLOURS[number % len(_COLOURS)]
        at = np.arange(1, len(chain) + 1, step)
        trace.plot(at, chain[::step], color=colour, linewidth=0.3, alpha=0.6, rasterized=True)
        density.plot(*_density(chain, low, high), color=colour, linewidth=0.7)
    trace.set(xlim=(1, draws.shape[1]), ylim=(low, high))
    trace.yaxis.set_major_locator(MaxNLocator(3))
    density.set(ylim=(low, high), xticks=[], yticks=[])
    density.set_xlim(left=0)
    density.spines["bottom"].set_visible(False)


def _tick_powers(trace: Axes) -> None:
    """Put ticks at round values on an axis that shows their logarithms."""
    low, high = trace.get_ylim()
    digits = 1 + max(0, int(np.ceil(-np.log10(high - low) - 0.2)))
    near = trace.get_yticks() if high - low < 2 else np.round(trace.get_yticks())
    values = sorted({float(f"{10**power:.{digits}g}") for power in near})
    values = [value for value in values if low <= np.log10(value) <= high]
    trace.set_yticks(np.log10(values), [f"{value:g}" for value in values])


def _limits(draws: Floats) -> tuple[float, float]:
    """Axis limits that exclude extreme draws, such as the ratios from a weak first stage."""
    low, high = np.quantile(draws, [0.025, 0.975])
    reach = high - low or abs(high) or 1.0
    low, high = max(draws.min(), low - reach), min(draws.max(), high + reach)
    return float(low - 0.05 * reach), float(high + 0.05 * reach)


def _density(chain: Floats, low: float, high: float) -> tuple[Floats, Floats]:
    """A binned Gaussian kernel density estimate, with Silverman's bandwidth."""
    steps = (chain - low) / (high - low) * _GRID
    counts, edges = np.histogram(steps, _GRID, (0, _GRID))
    spread = np.ptp(np.quantile(steps, [0.25, 0.75])) / 1.34
    width = max(1.06 * spread * len(chain) ** -0.2, 1.0)
    kernel = np.exp(-0.5 * np.square((edges[:-1, None] - edges[:-1]) / width)) / width
    return kernel @ counts, low + (edges[:-1] + 0.5) / _GRID * (high - low)
