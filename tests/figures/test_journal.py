"""Adjusted dots, the pooled plot, bins, titles, the caller's axes and the checks' figures."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from scipy import stats

import hgprdd_stan as hg
from hgprdd_stan.cli.main import main
from hgprdd_stan.output.figures.intervals import estimate_texts
from tests.figures.test_curves import dots, note
from tests.simulated import quick_fit as simulated_fit
from tests.simulated import sharp

pytestmark = pytest.mark.filterwarnings("ignore::hgprdd_stan.FitWarning")


def bars(axes):
    """(bin, 2) the limits of the bins' intervals, from left to right."""
    found = [own.get_segments() for own in axes.collections if isinstance(own, LineCollection)]
    segments = np.concatenate(found)
    return segments[np.argsort(segments[:, 0, 0]), :, 1]


@pytest.mark.parametrize("pooling", ["shared", "partial"])
def test_dots_are_moved_to_the_covariates_means(rows, quick_fit, pooling):
    table = rows(count=600)
    table["x"] = 2 * table.z**2 + np.random.default_rng(1).normal(size=600)
    slope = np.where(table.g == "a", 5, 5 if pooling == "shared" else 3)
    fit = quick_fit(
        table.assign(y=table.y + slope * table.x), covariates="x", covariate_pooling=pooling
    )
    truth = table.assign(at_mean=table.y + slope * table.x.mean(), raw=table.y + slope * table.x)
    own = truth[truth.g == "b"].sort_values("z")
    assert dots(fit.plot().axes[1])[:, 1] == pytest.approx(own.at_mean, abs=0.15)
    alone = fit.plot(curves=False).axes[1]
    assert dots(alone)[:, 1] == pytest.approx(own.raw)
    assert len(alone.lines) == 1 and not alone.texts[0].get_text()  # only the cutoff


def test_a_curve_stops_where_its_groups_data_do(rows, quick_fit):
    table = rows(("a", "b", "c"))
    table = table[
        (table.g == "a") | table.z.between(-0.3, 0.5) & ((table.g == "b") | (table.z < 0))
    ]
    _, short, one_sided = quick_fit(table).plot().axes
    ends = short.lines[0].get_xdata()[0], short.lines[1].get_xdata()[-1]
    assert ends == pytest.approx(table.z[table.g == "b"].agg(["min", "max"]).tolist())
    assert [len(line.get_xdata()) > 0 for line in one_sided.lines[:2]] == [True, False]


def test_the_pooled_plot_jumps_by_the_average_and_follows_its_dots(tmp_path):
    # The high group is mostly on the right, so the raw data would show a false trend.
    rng = np.random.default_rng(2)
    z = rng.uniform(-1, 1, 4000)
    high = rng.random(4000) < 0.5 + 0.4 * z
    y = 10 * high + z + (1 + 2 * high) * (z >= 0) + rng.normal(0, 0.3, 4000)
    fit = hg.fit(outcome=y, running=z, group=high, method="laplace", seed=1)
    (axes,) = fit.plot("pooled").axes
    control, treated = (line.get_xydata() for line in axes.lines[:2])
    average = fit.average("cutoff")
    assert treated[0, 1] - control[-1, 1] == pytest.approx(average["estimate"][0], abs=0.005)
    assert axes.texts[0].get_text() == estimate_texts(average)[0]
    x, shown = dots(axes).T
    assert shown - shown[0] == pytest.approx(x - x[0] + 2 * (x >= 0), abs=0.2)
    assert shown == pytest.approx(np.interp(x, *np.r_[control, treated].T), abs=0.1)
    without = hg.load(fit.save(tmp_path / "fit", rows=False)).plot("pooled").axes[0]
    assert without.lines[1].get_ydata()[0] == pytest.approx(treated[0, 1])


def test_quantile_bins_hold_equal_numbers_and_have_t_intervals(rows, quick_fit):
    table = rows(("a",)).sort_values("z")
    table = pd.concat([table[table.z < 0][-120:], table[table.z > 0][:120]])
    figure = quick_fit(table).plot(bins=4, binning="quantile", bin_intervals=True, level=0.9)
    y = table.y.to_numpy().reshape(8, 30)
    assert dots(figure.axes[0])[:, 1] == pytest.approx(y.mean(axis=1))
    expected = stats.ttest_1samp(y, 0, axis=1).confidence_interval(0.9)
    assert bars(figure.axes[0]) == pytest.approx(np.transpose(expected))
    assert "quantile bins, with 90% confidence" in note(figure)


def test_repeating_a_cluster_does_not_shorten_a_bins_interval(rows, quick_fit):
    table = rows(("a",)).assign(unit=np.arange(300))
    once = quick_fit(table).plot(bins=3, bin_intervals=True)
    thrice = quick_fit(pd.concat([table] * 3), cluster="unit").plot(bins=3, bin_intervals=True)
    assert bars(thrice.axes[0]) == pytest.approx(bars(once.axes[0]))


@pytest.mark.parametrize("always_takers", [0.0, 0.1])
def test_the_curves_of_take_up_find_the_true_shares(always_takers):
    table = sharp()
    chance = np.where(table.z >= 0, 0.7, always_takers)
    table["d"] = np.random.default_rng(7).random(len(table)) < chance
    fit = simulated_fit(table, treatment="d")
    control, treated = (line.get_ydata() for line in fit.plot("pooled_takeup").axes[0].lines[:2])
    assert np.median(control) == pytest.approx(always_takers, abs=0.5 * always_takers)
    assert np.median(treated) == pytest.approx(0.7, abs=0.06)
    stage = fit.stages().iloc[0]
    assert treated[0] - control[-1] == pytest.approx(
        stage["estimate"], abs=0.5 * stage["std.error"]
    )


def test_the_forest_sorts_and_has_no_negative_zero(small_fit):
    labels = small_fit.plot("forest", sort=True).axes[0].get_yticklabels()
    expected = small_fit.effects().sort_values("estimate", ascending=False)["group"]
    assert [label.get_text() for label in labels] == list(expected)
    table = pd.DataFrame({"estimate": [3.0], "conf.low": [-0.01], "conf.high": [6.0]})
    assert estimate_texts(table) == ["3.0 [0.0, 6.0]"]


def test_a_title_keeps_clear_of_the_legend_and_the_panels(small_fit, tmp_path):
    figure = small_fit.plot("pooled", title="A title that is as wide as the figure itself is")
    figure.draw_without_rendering()
    parts = [figure.texts[-1], figure.legends[0], figure.axes[0].texts[0]]
    boxes = [part.get_window_extent() for part in parts]
    assert boxes[0].y1 < figure.bbox.y1 and boxes[0].y0 > boxes[1].y1 > boxes[1].y0 > boxes[2].y1
    words = ["plot", str(small_fit.save(tmp_path / "fit")), "--out", str(tmp_path / "a.png")]
    flags = "--kind pooled --title T --binning quantile --bin-intervals --no-curves"
    assert main([*words, *flags.split()]) == 0
    options = {"title": "T", "binning": "quantile", "bin_intervals": True, "curves": False}
    small_fit.plot("pooled", tmp_path / "b.png", **options)
    assert (tmp_path / "a.png").read_bytes() == (tmp_path / "b.png").read_bytes()


def test_figures_go_on_the_callers_axes(small_fit):
    figure = Figure()
    left, right, *panels = figure.subplots(1, 4)
    assert small_fit.plot("pooled", ax=left, title="(a)") is figure
    small_fit.plot("forest", ax=right)
    small_fit.plot(groups=["Valley", "Coast"], ax=panels)
    assert len(figure.axes) == 4 and not figure.texts and not figure.legends
    assert [axes.get_title() for axes in figure.axes] == ["(a)", "", "Valley", "Coast"]
    assert np.array_equal(dots(left), dots(small_fit.plot("pooled").axes[0]))
    estimates = right.collections[1].get_offsets()[:, 0]
    assert np.allclose(estimates[:-3], small_fit.effects()["estimate"])
    with pytest.raises(hg.InputError, match="for each panel"):
        small_fit.plot(ax=left)


def test_the_window_figure_sets_estimates_at_their_widths_beside_zero(rows, quick_fit):
    checks = quick_fit(rows()).check("window", windows=[0.7, 0.4])
    zero, fitted, points, _ = checks.plot("window").axes[0].lines
    table = checks.table()
    average = table.loc[table["group"].isna(), "estimate"].tolist()
    assert zero.get_ydata()[0] == 0 and zero.axes.get_ylim()[0] < 0
    assert fitted.get_ydata()[0] == average[0]
    assert np.allclose(points.get_xydata().T, [[0.7, 0.4], average[1:]])


@pytest.mark.parametrize("treated", ["above", "below"])
def test_the_density_figure_finds_each_sides_density(quick_fit, treated):
    pytest.importorskip("rddensity")
    rng = np.random.default_rng(3)
    z = np.r_[0, -rng.random(1000), rng.random(3000)]
    table = pd.DataFrame({"z": z, "y": rng.normal(0, 0.3, len(z)), "g": "a"})
    axes = quick_fit(table, treated=treated).check("manipulation").plot("manipulation").axes[0]
    for line, right in zip(axes.lines, [treated == "below", treated == "above"], strict=False):
        assert (line.get_xdata()[-1] > 0) == right
        assert np.median(line.get_ydata()) == pytest.approx(0.75 if right else 0.25, abs=0.04)
    assert axes.texts[0].get_text().endswith("p < 0.001")


@pytest.fixture(scope="module")
def counts():
    """Rates of 2 and 8 that double at the cutoff, and a covariate that moves with the score."""
    rng = np.random.default_rng(4)
    z, g = rng.uniform(-1, 1, 6000), rng.integers(2, size=6000)
    x = z + rng.normal(0, 0.5, 6000)
    y = rng.poisson(2 * 4**g * 2 ** (z >= 0) * np.exp(0.5 * (x - x.mean())))
    return hg.fit(
        outcome=y, running=z, group=g, covariates=x, family="poisson", method="laplace", seed=1
    )


def test_counts_are_adjusted_and_pooled_on_the_scale_of_their_link(counts):
    shares = np.array(counts.record["cutoff_shares"])
    panels = [*counts.plot(bins=4).axes, *counts.plot("pooled", bins=4).axes]
    for axes, rate in zip(panels, [2, 8, shares @ [2, 8]], strict=True):
        assert dots(axes)[:, 1] == pytest.approx([rate] * 4 + [2 * rate] * 4, rel=0.1)
        assert axes.lines[1].get_ydata()[0] == pytest.approx(2 * rate, rel=0.1)


def test_a_forest_of_ratios_has_a_logarithmic_axis(counts, tmp_path):
    axes = counts.plot("forest", tmp_path / "a.png", scale="ratio").axes[0]
    assert axes.get_xscale() == "log" and axes.lines[0].get_xdata()[0] == 1
    assert axes.get_xlim()[0] < 1
    drawn = axes.collections[1].get_offsets()[:, 0]
    assert np.allclose(drawn, counts.effects(scale="ratio")["estimate"])
    words = ["plot", str(counts.save(tmp_path / "fit")), "--scale", "ratio"]
    assert main([*words, "--out", str(tmp_path / "b.png")]) == 2
    assert main([*words, "--out", str(tmp_path / "b.png"), "--kind", "forest"]) == 0
    assert (tmp_path / "a.png").read_bytes() == (tmp_path / "b.png").read_bytes()
    with pytest.raises(hg.InputError, match="must be positive"):
        counts.plot("forest", scale="ratio", xlim=(0, 3))
