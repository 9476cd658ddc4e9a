import numpy as np
import pandas as pd
import pytest
from matplotlib import dates
from matplotlib.collections import PathCollection

import hgprdd_stan as hg
from tests.simulated import quick_fit as simulated_fit
from tests.simulated import sharp


def dots(axes):
    found = [own.get_offsets() for own in axes.collections if isinstance(own, PathCollection)]
    points = np.concatenate([np.empty((0, 2)), *found])
    return np.asarray(points[np.argsort(points[:, 0])])


def note(figure):
    return " ".join(figure.texts[0].get_text().split())


def test_each_panel_shows_its_own_rows_and_jumps_by_its_effect(small_fit, example):
    figure = small_fit.plot("curves")
    for axes, effect in zip(figure.axes, small_fit.effects().itertuples(), strict=True):
        assert axes.get_title() == effect.group
        own = example[example.group == effect.group]
        assert np.allclose(np.sort(dots(axes)[:, 1]), np.sort(own.y))
        control, treated = (line.get_ydata() for line in axes.lines[:2])
        assert treated[0] - control[-1] == pytest.approx(effect.estimate, abs=0.3 * effect[3])


def test_many_rows_become_weighted_means_in_bins_that_stop_at_the_cutoff(rows, quick_fit):
    table = rows(("a",), 3000).assign(w=np.arange(3000) % 4 + 1.0)
    figure = quick_fit(table, weights="w").plot()
    edges = np.r_[np.linspace(table.z.min() - 1e-9, 0, 21), np.linspace(0, table.z.max(), 21)[1:]]
    bins = table.groupby(pd.cut(table.z, edges), observed=True)
    expected = [np.average(own[["z", "y"]], weights=own.w, axis=0) for _, own in bins]
    assert np.allclose(dots(figure.axes[0]), expected)
    assert "means in bins" in note(figure)


@pytest.mark.parametrize("keep_rows", [True, False])
@pytest.mark.filterwarnings("ignore::hgprdd_stan.FitWarning")
def test_a_wild_running_value_leaves_the_axis_alone(rows, quick_fit, tmp_path, keep_rows):
    table = rows()
    table.loc[0, "z"] = 5e4
    fit = hg.load(quick_fit(table).save(tmp_path / "fit", rows=keep_rows))
    figure = fit.plot()
    assert figure.axes[0].get_xlim() == pytest.approx((-1, 1), abs=0.1)
    assert ("Observations outside the plotted range: 1." in note(figure)) == keep_rows
    assert bool(len(dots(figure.axes[0]))) == keep_rows


def test_rows_can_be_kept_out_of_the_figure(small_fit):
    assert not any(len(dots(axes)) for axes in small_fit.plot(rows=False).axes)


def test_dates_stand_on_the_axis_as_dates(rows, quick_fit):
    table = rows()
    table["z"] = pd.Timestamp("2020-03-01") + pd.to_timedelta((300 * table.z).round(), "D")
    axes = quick_fit(table, length=300, cutoff="2020-03-01").plot().axes[0]
    own = table[table.g == "a"]
    assert np.allclose(dots(axes)[:, 0], dates.date2num(own.z.sort_values()))
    assert any("2020" in label.get_text() for label in axes.get_xticklabels())


def test_own_cutoffs_give_distances_and_the_treated_may_lie_below(rows, quick_fit):
    table = rows().assign(c=lambda own: np.where(own.g == "a", 10, 50))
    table["z"] += table.c
    axes = quick_fit(table, cutoff="c", treated="below").plot().axes[1]
    assert axes.get_xlabel() == "z minus c"
    assert np.allclose(dots(axes)[:, 0], np.sort(table.z[table.g == "b"] - 50))
    assert axes.lines[1].get_xdata().max() == 0


def test_long_labels_of_many_groups_neither_overlap_nor_leave_the_page(rows, quick_fit):
    labels = [f"The very long name of a district in the northern province {k}" for k in range(50)]
    fit = quick_fit(rows(labels, 1000))
    for kind in ("curves", "forest"):
        figure = fit.plot(kind)
        figure.draw_without_rendering()
        texts = [axes.title for axes in figure.axes]
        texts = texts if kind == "curves" else figure.axes[0].get_yticklabels()
        assert len({text.get_text() for text in texts}) == 50
        boxes = [text.get_window_extent() for text in texts]
        assert all(box.count_overlaps(boxes) == 1 for box in boxes)
        assert all(figure.bbox.contains(*corner) for box in boxes for corner in box.corners())


def test_a_panel_states_its_estimate(small_fit):
    for axes, (_, row) in zip(small_fit.plot().axes, small_fit.effects().iterrows(), strict=True):
        expected = "{:.2f} [{:.2f}, {:.2f}]".format(*row[["estimate", "conf.low", "conf.high"]])
        assert axes.texts[0].get_text() == expected


def test_a_range_bins_and_titles_are_obeyed(rows, quick_fit):
    table = rows(("a",)).assign(z=lambda own: own.z + 5)
    fit = quick_fit(table, cutoff=5)
    figure = fit.plot(xlim=(4.8, 5.4), ylim="-1,3", bins=2, xlabel="Score", ylabel="Pay")
    (axes,) = figure.axes
    assert [*axes.get_xlim(), *axes.get_ylim()] == pytest.approx([4.8, 5.4, -1, 3])
    assert (axes.get_xlabel(), figure.get_supylabel()) == ("Score", "Pay")
    means = table.groupby(pd.cut(table.z, [4.8, 4.9, 5, 5.2, 5.4]), observed=True)[["z", "y"]]
    assert np.allclose(dots(axes), means.mean())
    treated = fit.plot(zoom=0.01).axes[0].lines[1]
    assert treated.get_xdata()[[0, -1]] == pytest.approx([5, 5.01])
    assert treated.get_ydata()[-1] == pytest.approx(fit.curves(5.01)["estimate"][0])


def test_take_up_is_drawn_with_the_first_stage():
    table = sharp()
    table["d"] = np.random.default_rng(7).random(len(table)) < 0.1 + 0.7 * (table.z >= 0)
    fit = simulated_fit(table, treatment="d")
    axes = fit.plot("takeup", bins=1, groups=[2]).axes[0]
    own = table[table.group == 2]
    assert dots(axes)[:, 1] == pytest.approx(own.groupby(own.z >= 0)["d"].mean())
    stated = float(axes.texts[0].get_text().split()[0])
    assert stated == pytest.approx(fit.effects()["first.stage"][2], abs=0.005)
    with pytest.raises(hg.InputError, match="needs the observations"):
        fit.plot("takeup", rows=False)


def test_the_robust_models_figure_spans_the_rows():
    table = sharp()
    low, high = simulated_fit(table, model="robust").plot().axes[0].get_xlim()
    assert low <= table["z"].min() and table["z"].max() <= high
