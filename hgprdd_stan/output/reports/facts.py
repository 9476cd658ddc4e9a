"""Tables of a fit's diagnostics and settings."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from hgprdd_stan.base.diagnostics import ess_bulk, ess_tail, rhat
from hgprdd_stan.inference.result import DIMENSIONS, Result
from hgprdd_stan.output.reports.sheet import Sheet
from hgprdd_stan.results.summaries import interval, pooled
from hgprdd_stan.results.wording import sampling

_MOST_LISTED = 60


def diagnostics_sheet(result: Result) -> Sheet:
    level = result.settings.level
    rows = [["quantity", "median", f"{100 * level:g}% interval", "rhat", "ess.bulk", "ess.tail"]]
    sizes = {"group": result.labels, "covariate": result.covariate_names}
    if result.record.moderators:
        sizes["moderator"] = tuple(result.record.moderators.names)
    for name, draws in result.posterior.items():
        dimensions = DIMENSIONS.get(name, ())
        flat = draws.reshape(*draws.shape[:2], -1)
        varies = np.flatnonzero(np.ptp(flat, axis=(0, 1)) > 0)
        if not len(varies):
            continue
        flat = flat[..., varies]
        measures = rhat(flat), ess_bulk(flat), ess_tail(flat)
        if dimensions and name not in ("delta", "beta", "gamma"):
            worst = np.nanmax(measures[0]), np.nanmin(measures[1]), np.nanmin(measures[2])
            rows.append(
                [f"{name} (worst of {len(varies)})", "", "", *_measures(*map(float, worst))]
            )
            continue
        median, (low, high) = np.median(pooled(flat), axis=0), interval(pooled(flat), level)
        for k, position in enumerate(varies):
            label = f"{name}: {sizes[dimensions[0]][position]}" if dimensions else name
            cells = [label, f"{median[k]:.4g}", f"[{low[k]:.4g}, {high[k]:.4g}]"]
            rows.append([*cells, *_measures(*(measure[k] for measure in measures))])
    notes = [sampling(result), *_computation(result), *_smoothness(result)]
    if "diverging" in result.sample_stats:
        notes.append(f"Divergent transitions: {int(result.sample_stats['diverging'].sum()):,}.")
    return Sheet("Posterior summaries and convergence", rows, notes)


def _computation(result: Result) -> list[str]:
    record = result.record
    notes = [f"Stan ran on the {record.engine['name']} engine."] if record.engine else []
    if record.method == "laplace" and (importance := record.importance):
        notes.append(
            "The importance weights have an effective sample size of "
            f"{importance.effective_size:.0f} and a Pareto k of {importance.pareto_k:.2f}."
        )
    likelihood, basis = f"The likelihood is {record.likelihood}", record.basis
    if basis.nodes:
        likelihood += f", on a basis of {basis.nodes} nodes"
    # Older archives of the robust model record a passed check, although none was run.
    if basis.nodes and basis.passed is not None and result.settings.model != "robust":
        likelihood += f", which {'passed' if basis.passed else 'failed'} the accuracy check"
    return [*notes, likelihood + "."]


def _smoothness(result: Result) -> list[str]:
    smoothness = result.record.smoothness
    if smoothness is None:
        return []
    text = (
        "Under the prior, the change in the shared curve's second derivative over one unit of "
        f"{result.settings.running_name} has a standard deviation of {smoothness.amplitude:.2g}."
    )
    if smoothness.third_derivative_bound is not None:
        jump = "effect" if result.settings.treatment is None else "reduced form"
        text += (
            f" The interval for the average {jump} keeps its nominal coverage if the third "
            f"derivative is at most {smoothness.third_derivative_bound:.2g} in absolute value."
        )
    return [text]


def _measures(r_hat: float, bulk: float, tail: float) -> list[str]:
    return [f"{r_hat:.3f}", f"{bulk:.0f}", f"{tail:.0f}"]


def settings_sheets(result: Result) -> list[Sheet]:
    record = result.record
    options = result.settings.to_options() | {"geographic": result.settings.geographic or None}
    if options["boundary"] is not None:
        options["boundary"] = "the GeoJSON in the archive's settings"
    sheets = [_listing("Settings that reproduce this fit", "setting", options)]
    if record.versions:
        sheets.append(_listing("Software versions", "package", record.versions))
    return sheets


def _listing(title: str, key: str, entries: Mapping[str, Any]) -> Sheet:
    rows = [[name, text] for name, value in entries.items() if (text := _words(value))]
    return Sheet(title, [[key, "value"], *rows], prose=True)


def _words(value: Any) -> str:
    if isinstance(value, Mapping):
        parts = [(name, _words(item)) for name, item in value.items()]
        return "; ".join(f"{name} {text}" for name, text in parts if text)
    if isinstance(value, list | tuple):
        texts = [_words(item) for item in value]
        if len(texts) > 2 and len(set(texts)) == 1:
            return texts[0] and f"{texts[0]} for each"
        more = ", …" * (len(texts) > _MOST_LISTED)
        return ", ".join(text or "–" for text in texts[:_MOST_LISTED]) * any(texts) + more
    return "" if value is None else f"{value:.15g}" if isinstance(value, float) else str(value)
