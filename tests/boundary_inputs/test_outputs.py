"""Archives, refits, figures, checks and reports of fits with a boundary."""

import json

import numpy as np
import pandas as pd
import pytest
from matplotlib.collections import LineCollection, PathCollection

import hgprdd_stan as hg
from hgprdd_stan.cli.main import main

pytestmark = pytest.mark.filterwarnings("ignore::hgprdd_stan.FitWarning")
QUICK = {"model": "robust", "method": "laplace", "seed": 1}
LINE = pd.DataFrame({"lon": [9.8, 10, 10.2], "lat": 50.0, "name": ["west", "east", "east"]})


@pytest.fixture(scope="module")
def homes():
    """The effect rises eastwards from 1 to 3. Income jumps up in the east and down in the west."""
    rng = np.random.default_rng(0)
    east, north = rng.uniform(-1, 1, (2, 1500))
    noise = rng.normal(0, 0.3, (3, 1500))
    return pd.DataFrame(
        {
            "lon": 10 + 0.2 * east,
            "lat": 50 + 0.1 * north,
            "side": north > 0,
            "price": north + (2 + east) * (north > 0) + noise[0],
            "age": east + noise[1],
            "income": east * (north > 0) + noise[2],
        }
    )


def fit_homes(homes, **options):
    usual = {"outcome": "price", "running": "lon,lat", "side": "side", "geographic": True}
    return hg.fit(homes, **usual | QUICK | {"boundary": LINE} | options)


@pytest.fixture(scope="module")
def fit(homes):
    return fit_homes(homes)


def test_an_archive_holds_the_boundary_after_its_file_is_gone(fit, homes, tmp_path):
    homes.to_parquet(tmp_path / "homes.parquet")
    LINE.to_csv(tmp_path / "line.csv", index=False)
    (tmp_path / "analysis.toml").write_text(
        'data = "homes.parquet"\noutcome = "price"\nrunning = ["lon", "lat"]\nside = "side"\n'
        'boundary = "line.csv"\ngeographic = true\nmodel = "robust"\nmethod = "laplace"\nseed = 1\n'
        'out = "fit"\n'
    )
    assert main(["run", str(tmp_path / "analysis.toml")]) == 0
    (tmp_path / "line.csv").unlink()
    pd.testing.assert_frame_equal(hg.load(tmp_path / "fit").along_boundary(), fit.along_boundary())
    for data in (None, homes):
        assert hg.refit(tmp_path / "fit", data).verdict == "identical"


def test_no_rows_leaves_out_the_places(fit, homes, tmp_path):
    homes.to_parquet(tmp_path / "homes.parquet")
    LINE.to_csv(tmp_path / "line.csv", index=False)
    flags = "--outcome price --running lon,lat --side side --geographic --model robust --seed 1"
    files = ["--boundary", tmp_path / "line.csv", "--out", tmp_path / "fit", "--no-rows"]
    assert (
        main(
            list(
                map(
                    str,
                    [
                        "fit",
                        tmp_path / "homes.parquet",
                        *flags.split(),
                        "--method",
                        "laplace",
                        *files,
                    ],
                )
            )
        )
        == 0
    )
    assert not (tmp_path / "fit/data.parquet").exists()
    assert json.loads((tmp_path / "fit/manifest.json").read_text())["contents"]["design"] is None
    loaded = hg.load(tmp_path / "fit")
    pd.testing.assert_frame_equal(loaded.along_boundary(), fit.along_boundary())
    assert not any(
        isinstance(one, PathCollection) for one in loaded.plot("map").axes[0].collections
    )


def test_the_map_colours_the_boundary_by_its_effect(fit, homes):
    figure = fit.plot("map")
    dots, *_, line = figure.axes[0].collections
    np.testing.assert_allclose(np.sort(dots.get_offsets()[:, 0]), np.sort(homes["lon"]))
    assert isinstance(line, LineCollection)
    longitude = np.array(line.get_segments())[:, :, 0].mean(axis=1)
    np.testing.assert_allclose(line.get_array(), 2 + (longitude - 10) / 0.2, atol=0.35)
    figure.draw_without_rendering()
    box = figure.axes[0].get_tightbbox()
    assert box.x0 >= 0 and box.x1 <= figure.bbox.x1


def test_the_effect_is_drawn_along_the_boundary(fit):
    axes = fit.plot("boundary").axes[0]
    curve = max(axes.lines, key=lambda line: len(line.get_xdata()))
    table = fit.along_boundary()
    drawn = np.interp(table["position"], *curve.get_data())
    np.testing.assert_allclose(drawn, table["estimate"], atol=0.005)
    assert [text.get_text() for text in axes.child_axes[0].get_xticklabels()] == ["west", "east"]
    assert "distance to the boundary (km)" in str(
        [a.get_xlabel() for a in fit.plot("pooled").axes] + [fit.plot("pooled").get_supxlabel()]
    )


def test_imbalance_that_cancels_on_average_is_flagged(fit, homes, tmp_path):
    checks = fit.check("balance", data=homes, balance="age,income")
    table = checks.table().set_index("variant")
    assert table["flagged"].to_dict() == {"age": False, "income": True}
    assert table.loc["income", "p.value"] > 0.05
    assert [axes.get_ylabel() for axes in checks.plot("balance").axes] == [
        "Jump in age",
        "Jump in income (flagged)",
    ]
    page = fit.report(tmp_path / "report.html", checks=checks).read_text()
    assert "A map of the boundary" in page and "p.constant" in page and "coordinates&" not in page


def test_a_placebo_boundary_finds_a_second_jump(homes):
    km = 111.2 * (homes["lat"] - 50)
    fit = fit_homes(homes.assign(price=homes["price"] + (km > 5)))
    table = fit.check("placebo", placebos=[-5, 5]).table().set_index("variant")
    assert table["flagged"].to_dict() == {
        "shifted 5 into the control side": False,
        "shifted 5 into the treated side": True,
    }
    assert table["estimate"].iloc[1] == pytest.approx(1, abs=0.3)


def test_an_estimated_boundary_is_declared_and_has_no_density_test(homes):
    fit = fit_homes(homes, boundary=None)
    assert "along the estimated boundary" in str(fit) and "We estimate that" in fit.methods()
    assert fit.average("cutoff")["estimate"].iloc[0] == pytest.approx(2, abs=0.2)
    assert "estimated boundary" in fit.check("manipulation").summary()["detail"].iloc[0]


def test_a_batch_notices_that_its_boundary_changed(homes, tmp_path):
    homes[:400].to_parquet(tmp_path / "homes.parquet")
    (tmp_path / "batch.toml").write_text(
        'data = "homes.parquet"\nout = "fits"\noutcome = "price"\nrunning = "lon,lat"\n'
        'side = "side"\n'
        'boundary = "line.csv"\ngeographic = true\nmodel = "robust"\nmethod = "laplace"\nseed = 1\n'
        '[[analysis]]\nname = "one"\n'
    )
    LINE.to_csv(tmp_path / "line.csv")
    hg.run_batch(tmp_path / "batch.toml")
    LINE.assign(name="all").to_csv(tmp_path / "line.csv")
    hg.run_batch(tmp_path / "batch.toml", overwrite=True)
    assert "stretch" not in hg.load(tmp_path / "fits/one").along_boundary()
