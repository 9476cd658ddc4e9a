"""A fitted model, and the results of its checks."""

import os
from copy import deepcopy
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from hgprdd_stan.advice import for_caller
from hgprdd_stan.errors import InputError
from hgprdd_stan.inference.result import Result
from hgprdd_stan.results.boundary import along_boundary_table
from hgprdd_stan.results.contrasts import contrast_table, pairwise_table
from hgprdd_stan.results.curves import curves_table
from hgprdd_stan.results.differences import averages_by_table, difference_table
from hgprdd_stan.results.heterogeneity import heterogeneity_table
from hgprdd_stan.results.methods import methods_text
from hgprdd_stan.results.moderators import effect_at_table, moderators_table
from hgprdd_stan.results.ranks import ranks_table
from hgprdd_stan.results.region import Region, credible_region, tests_table
from hgprdd_stan.results.scales import on_scale
from hgprdd_stan.results.stages import stages_table
from hgprdd_stan.results.summaries import checked_level, draws_table, effects_table
from hgprdd_stan.results.text import summary_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from hgprdd_stan.workflows.checks.outcome import Findings


class Fit:
    """A fitted model, as returned by `fit` and `load`.

    Values are in the data's units. In every method, `level` defaults to the level of the fit.
    """

    def __init__(self, result: Result) -> None:
        self._result = result

    def __repr__(self) -> str:
        return summary_text(self._result)

    def _repr_html_(self) -> str:
        from hgprdd_stan.output.reports.show import notebook_html

        return notebook_html(self._result)

    @property
    def settings(self) -> dict[str, Any]:
        """The keyword arguments that reproduce this fit, including the seed."""
        return deepcopy(self._result.settings.to_options())

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(map(for_caller, self._result.warnings))

    @property
    def record(self) -> dict[str, Any]:
        """How the fit ran: method, engine, priors, accuracy of the basis, and exclusions."""
        return self._result.record.to_dict()

    def effects(
        self, *, level: float | None = None, simultaneous: bool = False, scale: str = "difference"
    ) -> pd.DataFrame:
        """Each group's treatment effect, with a marginal or `simultaneous` credible interval.

        `scale` is "difference", "ratio" or "odds_ratio". A ratio's `std.error` is that of its
        logarithm, and contrasts between ratios are ratios themselves.
        """
        return effects_table(
            on_scale(self._result, scale), checked_level(self._result, level), simultaneous
        )

    def moderators(self, *, level: float | None = None) -> pd.DataFrame:
        """The change in the effect per unit of each moderator, or from its reference level."""
        return moderators_table(self._result, checked_level(self._result, level))

    def effect_at(
        self, values: Any, *, groups: Any = None, level: float | None = None
    ) -> pd.DataFrame:
        """The effect at values of the moderators, such as `{"income": [20, 40], "sex": "female"}`.

        It is averaged over the groups by sample size, or given for each of `groups`. The other
        moderators are held at their means near the cutoff.
        """
        return effect_at_table(self._result, values, groups, checked_level(self._result, level))

    def along_boundary(
        self, points: Any = None, *, level: float | None = None, scale: str = "difference"
    ) -> pd.DataFrame:
        """The effect at points of the boundary, in the order given, or by default on a grid.

        `points` are pairs of coordinates, a table of them or a file. `conf.low` and `conf.high`
        bound each point's interval, and `band.low` and `band.high` a band that is simultaneous over
        the points. Groups are weighted by their shares of the observations near each point.
        """
        return along_boundary_table(
            on_scale(self._result, scale), points, checked_level(self._result, level)
        )

    def draws(self) -> pd.DataFrame:
        """The posterior draws, one per row. The k in `delta[k]` is a row of `effects()`, from 1."""
        return draws_table(self._result.posterior)

    def tests(
        self, *, level: float | None = None, covariance: str = "sample", scale: str = "difference"
    ) -> pd.DataFrame:
        """The tests that no group has an effect, and that all groups have the same one.

        `verdict` follows `p.value`. The remaining columns describe the paper's credible ellipsoid.
        """
        return tests_table(
            on_scale(self._result, scale), checked_level(self._result, level), covariance
        )

    def region(self, *, level: float | None = None, covariance: str = "sample") -> Region:
        """The simultaneous credible ellipsoid. `covariance` is "sample" or "batch_means"."""
        return credible_region(self._result, checked_level(self._result, level), covariance)

    def contrast(
        self,
        first: Any,
        second: Any = None,
        *,
        level: float | None = None,
        scale: str = "difference",
    ) -> pd.DataFrame:
        """The effect in group `first` minus that in `second`, or any weighted sum of effects.

        For a weighted sum, give `first` as a mapping from groups to coefficients. Use this method
        to judge whether two groups differ, since the overlap of their intervals does not show that.
        """
        return contrast_table(
            on_scale(self._result, scale), first, second, checked_level(self._result, level)
        )

    def difference(
        self, between: Any, *, by: Any = None, level: float | None = None, scale: str = "difference"
    ) -> pd.DataFrame:
        """The difference in the effect between two levels of a group column.

        `between` is a mapping such as `{"period": ("after", "before")}`. Two columns give a
        difference of differences. The remaining group columns are averaged with equal weights,
        except those in `by`, which get a row for each level.
        """
        return difference_table(
            on_scale(self._result, scale), between, by, checked_level(self._result, level)
        )

    def pairwise(
        self, *, level: float | None = None, simultaneous: bool = True, scale: str = "difference"
    ) -> pd.DataFrame:
        """The differences between all pairs of groups."""
        return pairwise_table(
            on_scale(self._result, scale), checked_level(self._result, level), simultaneous
        )

    def average(
        self,
        weights: Any = "equal",
        *,
        by: Any = None,
        level: float | None = None,
        scale: str = "difference",
    ) -> pd.DataFrame:
        """The weighted average of the groups' effects.

        `weights` is "equal", "cutoff", "rows", "compliers", or a mapping from groups to weights.
        "cutoff" weights each group by its density at the cutoff, and so has the same estimand as an
        analysis without groups. "rows" weights each group by its sample size. Both take account of
        any sampling weights. In a fuzzy design, "cutoff" gives the average reduced form divided by
        the average first stage, and "compliers" gives that ratio with the groups weighted by sample
        size.

        `by` names group columns, and gives an average for each of their levels. With a boundary,
        "cutoff" is the average along it, and `by="stretch"` gives that average for each frontier or
        named stretch.
        """
        return averages_by_table(
            on_scale(self._result, scale), weights, by, checked_level(self._result, level)
        )

    def heterogeneity(self, *, level: float | None = None) -> pd.DataFrame:
        """The variation of the effects between groups, with one row for each `term`.

        "sd" is the standard deviation of the effects in the population of groups, "new_group" is
        the predicted effect in a new group from that population, and "sd_sample" is the standard
        deviation among the observed groups.
        """
        return heterogeneity_table(self._result, checked_level(self._result, level))

    def ranks(self, *, level: float | None = None) -> pd.DataFrame:
        """Each group's rank with its interval. Rank 1 is the largest effect."""
        return ranks_table(self._result, checked_level(self._result, level))

    def stages(self, *, level: float | None = None) -> pd.DataFrame:
        """A fuzzy design's first stage, reduced form and effect.

        The rows without a group are for the average at the cutoff.
        """
        return stages_table(self._result, checked_level(self._result, level))

    def methods(self) -> str:
        """A paragraph that describes this analysis for a paper, followed by its references."""
        return methods_text(self._result)

    def curves(self, at: Any = None, *, level: float | None = None) -> pd.DataFrame:
        """Each group's conditional mean and the shared curve, on a grid or at given points."""
        return curves_table(self._result, at, checked_level(self._result, level))

    def plot(
        self,
        kind: str = "curves",
        path: str | os.PathLike[str] | None = None,
        *,
        groups: Any = None,
        level: float | None = None,
        rows: bool = True,
        xlim: Any = None,
        ylim: Any = None,
        zoom: float | None = None,
        bins: int | None = None,
        xlabel: str | None = None,
        ylabel: str | None = None,
        title: str | None = None,
        binning: str | None = None,
        bin_intervals: bool = False,
        curves: bool = True,
        sort: bool = False,
        scale: str = "difference",
        ax: Any = None,
        overwrite: bool = False,
    ) -> "Figure":
        """Draw a figure: curves, pooled, takeup, pooled_takeup, forest, moderators or traces.

        A fit with a boundary also has its map, and the effect along it: map and boundary.
        `path` saves it as PNG, PDF or SVG. `ax` draws on your own axes, one for each panel.
        `groups` selects and orders the groups, and `sort` orders a forest plot by its estimates.
        With the `scale` "ratio" or "odds_ratio", a forest plot has a logarithmic axis.
        `xlim` and `ylim` are pairs, and `zoom` is a half-width around the cutoff.
        `bins` draws the data as that many means on each side, `binning` is "even" or "quantile",
        and `bin_intervals` gives each mean a confidence interval. `rows=False` draws the curves
        without the data, and `curves=False` the data without the curves.
        """
        from hgprdd_stan.output.figures.draw import draw, drawn_and_saved
        from hgprdd_stan.output.figures.framing import Framing

        framing = Framing(
            xlim, ylim, zoom, bins, xlabel, ylabel, title, binning, bin_intervals, curves, sort, ax
        )
        result = on_scale(self._result, scale)
        return drawn_and_saved(
            lambda: draw(result, kind, groups, level, rows, framing), path, overwrite
        )

    def report(
        self,
        path: str | os.PathLike[str],
        *,
        checks: "Checks | None" = None,
        rows: bool = True,
        overwrite: bool = False,
    ) -> Path:
        """Write a self-contained .html page, or the tables alone as .md or .tex.

        `checks` adds the result of `check`. `rows=False` draws the curves without the data.
        """
        from hgprdd_stan.output.reports.write import write_report

        findings = checks._findings if isinstance(checks, Checks) else None
        if checks is not None and not (findings and findings.belong_to(self._result)):
            raise InputError("checks must be the result of check() on this same fit. Run it again.")
        return write_report(self._result, path, findings, rows, overwrite)

    def check(
        self,
        only: Any = None,
        *,
        data: Any = None,
        placebos: Any = None,
        balance: Any = None,
        donuts: Any = None,
        windows: Any = None,
        method: str = "laplace",
        progress: bool | None = None,
    ) -> "Checks":
        """Run the checks placebo, balance, donut, window, priors and manipulation.

        A fit of the robust model also gets the check "roughness". A fit of several groups also gets
        the check "alone", which compares each large group's estimate with a separate fit to that
        group. `only` selects some of the checks.

        `data` is the table or file that was fitted. It is needed if the fit was saved without its
        observations, for `balance` columns that are not covariates of the fit, and for windows
        wider than the fit's own. `placebos` are values of the running variable; `donuts` and
        `windows` are half-widths.
        """
        from hgprdd_stan.workflows.checks.run import run_checks

        choices = {"placebo": placebos, "balance": balance, "donut": donuts, "window": windows}
        return Checks(run_checks(self._result, only, data, choices, method, progress))

    def power(
        self,
        effect: Any = None,
        *,
        rows: Any = None,
        clusters: Any = None,
        groups: Any = None,
        spread: float = 0.0,
        difference: Any = None,
        target: float = 0.8,
        level: float | None = None,
        simulations: int | None = None,
        seed: int = 1,
        workers: int | None = None,
        scheduler: Any = None,
        progress: bool | None = None,
    ) -> pd.DataFrame:
        """Power and minimum detectable effects for a study like this one, by `term` and size.

        `effect` is the true value of each row's term: the average, a group's effect, the
        `difference` between two groups or levels, or the effects' standard deviation in the test
        of equal effects. The other groups' effects vary about it with the standard deviation
        `spread`. A mapping gives each group its own effect instead. `rows`, `clusters` and `groups`
        are totals for the whole study, or lists of them. `detectable` and `rows.needed` are the
        effect and the size at which the power is `target`. `simulations` confirms the power by
        fitting that many simulated studies, in this process or on Dask's `workers` or `scheduler`.
        """
        from hgprdd_stan.workflows.power.run import power_of

        return power_of(
            self._result,
            effect=effect,
            rows=rows,
            clusters=clusters,
            groups=groups,
            spread=spread,
            difference=difference,
            target=target,
            level=checked_level(self._result, level),
            simulations=simulations,
            seed=seed,
            workers=workers,
            scheduler=scheduler,
            progress=progress,
        )

    def save(
        self,
        path: str | os.PathLike[str],
        *,
        overwrite: bool = False,
        rows: bool = True,
        pointwise: bool = False,
    ) -> Path:
        """Write an archive. `rows=False` leaves out all observation-level data."""
        from hgprdd_stan.output.archive.write import write_archive

        return write_archive(
            self._result, path, overwrite=overwrite, rows=rows, pointwise=pointwise
        )

    def to_arviz(self, *, pointwise: bool = False) -> Any:
        """The draws for ArviZ. `pointwise` adds the log-likelihood and predictive draws."""
        from hgprdd_stan.output.archive.netcdf import to_arviz

        return to_arviz(self._result, pointwise)


class Checks:
    """The results of `Fit.check`. Printing them shows each check's table and a summary."""

    def __init__(self, findings: "Findings") -> None:
        self._findings = findings
        self.warnings = tuple(map(for_caller, findings.warnings))

    def __repr__(self) -> str:
        return self._findings.render("text")

    def _repr_html_(self) -> str:
        return self._findings.render("html")

    def summary(self) -> pd.DataFrame:
        """One row per check, with the verdict "held" (it passed), "flagged" or "not run"."""
        return self._findings.summary()

    def table(self) -> pd.DataFrame:
        """One row for each check, variant and group. A row without a group covers all groups."""
        return self._findings.table()

    def balance(self) -> pd.DataFrame:
        """Each pre-treatment column's control mean, jump and unadjusted p-value.

        The last row, whose `term` is "joint test", tests that none of the columns jumps.
        """
        return self._findings.balance_table()

    def plot(
        self,
        check: str,
        path: str | os.PathLike[str] | None = None,
        *,
        title: str | None = None,
        ax: Any = None,
        overwrite: bool = False,
    ) -> "Figure":
        """Draw the figure of one check. The other arguments are those of `Fit.plot`."""
        from hgprdd_stan.output.figures.draw import drawn_and_saved

        return drawn_and_saved(lambda: self._findings.figure(check, title, ax), path, overwrite)
