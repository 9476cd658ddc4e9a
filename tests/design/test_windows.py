import numpy as np
import pandas as pd
import pytest

import hgprdd_stan as hg
from hgprdd_stan.data import bandwidth
from hgprdd_stan.data.subsets import subset
from tests.design.samples import design_of, public_file, refusal, said, sample

FRAME = sample(600)


def test_the_published_values_on_lees_data():
    lee = pd.read_csv(public_file("lee08.csv")) / 100
    z = lee.margin.to_numpy()
    steps = bandwidth.ik_steps(lee.voteshare.to_numpy(), z, z >= 0)
    assert steps.pilot == pytest.approx(0.1444507, abs=1e-7)
    assert steps.density == pytest.approx(0.8962241, abs=1e-7)
    assert sorted(steps.curvature_widths) == pytest.approx([0.6051331, 0.6099336], abs=1e-7)
    assert hg.ik_bandwidth(lee.voteshare, lee.margin) == pytest.approx(0.29387, abs=1e-5)


def test_the_bandwidth_nears_the_optimum_that_it_estimates():
    rng = np.random.default_rng(0)
    z = rng.uniform(-1, 1, 200_000)
    y = np.where(z >= 0, 4 * z**2, -3 * z**2) + rng.normal(0, 0.2, len(z))
    # Noise variance 0.04 a side, density 1/2, and second derivatives 8 and -6.
    optimum = 3.4375 * (0.08 / (len(z) * 0.5 * 14**2)) ** 0.2
    assert hg.ik_bandwidth(y, z) == pytest.approx(optimum, rel=0.15)


def test_the_bandwidth_follows_units_and_ignores_blocks(monkeypatch):
    width = hg.ik_bandwidth(FRAME.y, FRAME.z)
    monkeypatch.setattr(bandwidth, "_BLOCK_ROWS", 7)
    assert hg.ik_bandwidth(FRAME.y * 1e12, 50 + FRAME.z * 1e3, 50) == pytest.approx(width * 1e3)


@pytest.mark.parametrize(
    ("y", "z", "words"),
    [
        (FRAME.y, FRAME.z.where(FRAME.z < 0, FRAME.z + 9), "too sparse above"),
        (FRAME.y.where(FRAME.z > 0, 1), FRAME.z, "constant within .* below"),
        (FRAME.y, FRAME.z.abs(), "there is none below"),
        (FRAME.y.where(FRAME.index != 3), FRAME.z, "nan at position 3"),
        (FRAME.y[1:], FRAME.z, "599 values"),
    ],
)
def test_samples_without_a_bandwidth(y, z, words):
    with pytest.raises(hg.InputError, match=words):
        hg.ik_bandwidth(y, z)


@pytest.mark.parametrize(("cutoff", "factors"), [(0, (1, 1)), (0.6, (1, 2)), (-0.6, (2, 1))])
def test_the_sparse_side_of_a_skewed_score_is_doubled(cutoff, factors):
    left, right = hg.ik_bandwidth(FRAME.y, FRAME.z, cutoff) * np.array(factors)
    design = design_of(FRAME, cutoff=cutoff, window="ik")
    assert design.axis.window == pytest.approx((left, right))
    inside = (FRAME.z - cutoff).between(-left, right)
    np.testing.assert_array_equal(design.outcome, FRAME.y[inside])


@pytest.mark.parametrize("window", ["0.1,0.3", (-0.1, 0.3)])
def test_a_window_by_hand_includes_its_edges(window):
    frame = FRAME.round({"z": 2})
    design = design_of(frame, cutoff=0.3, window=window)
    np.testing.assert_array_equal(design.outcome, frame.y[frame.z.between(0.2, 0.6)])


def test_a_window_that_reads_like_its_ends_is_pointed_out():
    design = design_of(FRAME.assign(z=50 + 50 * FRAME.z), cutoff=50, window="40,60")
    assert said(design.warnings, "give 10,10")


def test_a_group_that_the_window_empties_stays():
    frame = FRAME.assign(g=np.where(FRAME.z > 0.8, "far", "near"))
    design = design_of(frame, group="g", window=0.5)
    assert design.labels == ("far", "near")
    assert design.counts()[0].tolist() == [0, 0]
    assert design.left_out == {"outside the window": (FRAME.z.abs() > 0.5).sum()}


def test_an_empty_window_names_the_side():
    assert "no observation above" in refusal(FRAME, window=(0.5, 1e-9))


def test_a_subset_takes_every_column_along():
    frame = FRAME.assign(w=FRAME.index + 1.0, d=FRAME.z > 0.2, x=FRAME.z**2, c=FRAME.index % 2 / 9)
    options = {"group": "g", "weights": "w", "treatment": "d", "covariates": "x", "cutoff": "c"}
    part = subset(design_of(frame, **options), frame.index >= 100, "too early")
    expected = design_of(frame[100:], **options)
    for name, values in vars(expected).items():
        if isinstance(values, np.ndarray):
            np.testing.assert_array_equal(getattr(part, name), values)
    assert part.left_out == {"too early": 100}


@pytest.mark.parametrize(
    ("donut", "hole"),
    [(0, (30, 30)), (0.1, (29, 31)), ("-0.1,0.2", (29, 32)), ((0, 0.1), (30, 31))],
)
def test_a_donut_takes_the_rows_at_the_cutoff_with_its_edges(donut, hole):
    tenths = np.arange(-10, 71)
    rows = sample(len(tenths)).assign(z=tenths / 10)
    design = design_of(rows, cutoff=3, window=3, donut=donut)
    inside = (hole[0] <= tenths) & (tenths <= hole[1])
    np.testing.assert_array_equal(design.outcome, rows["y"][~inside & (abs(tenths - 30) <= 30)])
    assert design.left_out == {"outside the window": 20, "in the donut hole": inside.sum()}


def test_a_donut_that_cannot_be_meant_is_pointed_out():
    assert "leaves no observation below" in refusal(sample(), window=0.5, donut=(0.5, 0.1))
    assert "donut must be a half-width" in refusal(sample(), donut=-1)
    rows = sample(200).eval("z = 100 * z + 5")
    assert said(design_of(rows, cutoff=5, donut=(4, 7)).warnings, "donut's", "give 1,2")
