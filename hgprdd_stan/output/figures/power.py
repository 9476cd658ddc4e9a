"""Power, or the minimum detectable effect, against the size of the study."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from hgprdd_stan.errors import InputError, suggestion
from hgprdd_stan.output.figures.canvas import (
    GREY,
    PAGE_WIDTH,
    SERIES,
    add_title,
    figure_of,
    journal_style,
    new_figure,
    wrapped,
)
from hgprdd_stan.output.figures.framing import Framing
from hgprdd_stan.settings.data import label_text
from hgprdd_stan.settings.fields import number

_SIZES = {"rows": "Observations", "clusters": "Clusters", "groups": "Groups"}


def draw_power(table: Any, terms: Any, target: Any, title: str | None, ax: Any) -> Figure:
    along, table = _size_column(table), _of_terms(table, terms)
    measure = "power" if table["power"].notna().any() else "detectable"
    try:
        target = number(target)
    except ValueError:
        raise InputError(f"target must be a power such as 0.8, not {target!r}.") from None
    names = list(dict.fromkeys(table["term"]))
    # Where there are more lines than colours, the groups share one.
    many = len(names) > len(SERIES)
    labelled = [n for n in names if not many or n in ("average", "equal effects") or " - " in n]
    labelled = labelled[: len(SERIES) - many]
    with journal_style(ax is not None):
        if given := Framing(ax=ax).given_axes(1):
            axes = given[0]
        else:
            axes = new_figure(0.8 * PAGE_WIDTH, 3.1, _notes(table, measure, target)).add_subplot()
        for name in labelled:
            colour, marker = SERIES[labelled.index(name)]
            rows = table[table["term"] == name].sort_values(along)
            style: dict[str, Any] = {
                "color": colour,
                "marker": marker,
                "markersize": 3,
                "linewidth": 1,
            }
            axes.plot(rows[along], rows[measure], label=wrapped(name, 24, 2), **style)
            if "power.simulated" in rows:
                errors = 2 * rows["power.simulated.mcse"]
                style |= {"markerfacecolor": "white", "markersize": 4, "linewidth": 0.6}
                axes.errorbar(rows[along], rows["power.simulated"], errors, linestyle="", **style)
        for k, name in enumerate(name for name in names if name not in labelled):
            rows = table[table["term"] == name].sort_values(along)
            style = {"color": GREY, "linewidth": 0.5, "alpha": 0.6, "zorder": 1}
            axes.plot(rows[along], rows[measure], label=None if k else "each group", **style)
        _frame(axes, along, measure, target)
        return add_title(figure_of(axes), title, ax)


def _size_column(table: Any) -> str:
    if not isinstance(table, pd.DataFrame) or not {"term", "rows", "detectable"} <= set(table):
        raise InputError("The figure needs a table from power() or plan().")
    first = table[table["term"] == table["term"].iloc[0]] if len(table) else table
    varying = [name for name in _SIZES if name in first and first[name].nunique() == len(first)]
    if len(first) < 2 or not varying:
        raise InputError(
            "The figure needs several sizes, which differ in only one of rows, clusters and "
            "groups. Give a list for one of them, as in --rows 1000,2000,4000."
        )
    # Where more groups bring more observations, the groups are what was asked about.
    return "groups" if "groups" in varying else varying[0]


def _of_terms(table: pd.DataFrame, terms: Any) -> pd.DataFrame:
    if terms is None:
        return table
    known = list(table["term"])
    several = hasattr(terms, "__iter__") and not isinstance(terms, str)
    named = [t if t in known else label_text(t) for t in (terms if several else [terms])]
    for name in named or [""]:
        if name not in known:
            raise InputError(f"The table has no term {name!r}.{suggestion(name, known)}")
    return table[table["term"].isin(named)]


def _notes(table: pd.DataFrame, measure: str, target: float) -> list[str]:
    if measure == "detectable":
        return [
            "For the test of equal effects, the effect is their standard deviation between groups."
        ] * ("equal effects" in set(table["term"]))
    notes = [f"The dashed line marks a power of {target:g}."]
    if np.ptp(table["effect"]) == 0:
        notes.append(f"Each term's true value is {table['effect'].iloc[0]:.3g}.")
        if "equal effects" in set(table["term"]):
            notes.append(
                "For the test of equal effects, that value is their standard deviation "
                "between groups."
            )
    if "power.simulated" in table:
        notes.append(
            "Open symbols are simulated powers, with bars of two Monte Carlo standard errors."
        )
    return notes


def _frame(axes: Axes, along: str, measure: str, target: float) -> None:
    low, high = axes.dataLim.intervalx
    if high > 8 * low:
        axes.set_xscale("log")
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 200 * low else (1,)))
        axes.xaxis.set_minor_formatter(NullFormatter())
    else:
        axes.locator_params("x", integer=True, nbins=7)
    axes.xaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
    axes.set_xlabel(f"{_SIZES[along]} in the study")
    if measure == "power":
        axes.axhline(target, color=GREY, linewidth=0.6, linestyle="--", zorder=0)
        axes.set(ylim=(0, 1.02), ylabel="Power")
    else:
        axes.set(ylim=(0, None), ylabel="Minimum detectable effect")
    axes.legend(loc="upper left", bbox_to_anchor=(1.01, 1))
