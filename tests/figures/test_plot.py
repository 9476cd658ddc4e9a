import subprocess
import sys

import matplotlib as mpl
import numpy as np
import pytest

import hgprdd_stan as hg
from hgprdd_stan.cli.main import main


def test_the_forest_draws_the_table_at_the_level_and_in_the_order_asked(small_fit):
    axes = small_fit.plot("forest", groups=["Valley", "Coast"], level=0.8).axes[0]
    table = small_fit.effects(level=0.8).set_index("group").loc[["Valley", "Coast"]]
    assert [label.get_text() for label in axes.get_yticklabels()] == ["Valley", "Coast"]
    assert axes.yaxis_inverted()
    lines, points = axes.collections
    assert np.allclose(np.array(lines.get_segments())[..., 0], table[["conf.low", "conf.high"]])
    assert np.allclose(points.get_offsets()[:, 0], table["estimate"])


def test_a_borrowed_effect_is_marked(rows, quick_fit):
    table = rows()
    fit = quick_fit(table[(table.g == "a") | (table.z < 0)])
    faces = fit.plot("forest").axes[0].collections[1].get_facecolors()
    assert [tuple(face) == (1, 1, 1, 1) for face in faces] == [False, True]
    assert [axes.get_title() for axes in fit.plot("curves").axes] == ["a", "b *"]


def test_traces_show_each_chain_with_a_density_centred_on_it(small_fit):
    trace, density = small_fit.plot("traces", groups="Coast").axes[:2]
    chains = small_fit.draws().groupby(".chain")["delta[2]"]
    for (_, chain), line, curve in zip(chains, trace.lines, density.lines, strict=False):
        assert np.array_equal(line.get_ydata(), chain)
        centre = np.average(curve.get_ydata(), weights=curve.get_xdata())
        assert centre == pytest.approx(chain.mean(), abs=0.05 * chain.std())
    assert len(density.lines) == 4


@pytest.mark.parametrize("kind", ["curves", "forest", "traces"])
def test_labels_are_never_mathematics(rows, quick_fit, tmp_path, kind):
    label = r"$\undefined{ 5 to $10"
    with mpl.rc_context({"text.usetex": True}):
        figure = quick_fit(rows((label, "b"))).plot(kind, tmp_path / "own.svg")
    assert label in (tmp_path / "own.svg").read_text()
    figure.savefig(tmp_path / "later.png", dpi=30)


def test_characters_that_no_font_has_give_one_warning(rows, quick_fit, tmp_path):
    with pytest.warns(hg.FitWarning, match="font lacks") as caught:
        quick_fit(rows(("\U00013000\U00013001", "b"))).plot("forest", tmp_path / "a.png")
    assert len(caught) == 1


@pytest.mark.parametrize(
    ("name", "start"), [("a.PNG", b"\x89PNG"), ("a.pdf", b"%PDF"), ("a.svg", b"<?xml")]
)
def test_each_format_is_written_the_same_each_time(small_fit, tmp_path, name, start):
    contents = []
    for _ in range(2):
        small_fit.plot("forest", tmp_path / name, overwrite=True)
        contents.append((tmp_path / name).read_bytes())
    assert contents[0].startswith(start)
    assert contents[0] == contents[1]
    assert b"/Type3" not in contents[0]
    assert [file.name for file in tmp_path.iterdir()] == [name]


def test_pyplot_and_its_settings_are_left_alone(small_fit, tmp_path):
    program = (
        "import sys, matplotlib, hgprdd_stan as hg\n"
        "before = matplotlib.rcParams.copy()\n"
        "assert hg.load(sys.argv[1]).plot('forest', sys.argv[2])._repr_png_()[1:4] == b'PNG'\n"
        "assert 'matplotlib.pyplot' not in sys.modules\n"
        "assert dict.items(before) == dict.items(matplotlib.rcParams)"
    )
    paths = small_fit.save(tmp_path / "fit"), tmp_path / "a.png"
    assert subprocess.run([sys.executable, "-c", program, *paths], check=False).returncode == 0


def test_the_command_harms_no_file_and_no_archive(small_fit, tmp_path, capsys):
    archive, mine = small_fit.save(tmp_path / "fit"), tmp_path / "mine.png"
    mine.write_text("mine")
    (tmp_path / "link").symlink_to(archive)
    refusals = {
        mine: "already exists",
        archive / "a.png": "inside the archive",
        tmp_path / "link" / "a.png": "inside the archive",
        tmp_path / "a.jpg": "must end in .png",
        tmp_path / "absent" / "a.png": "no folder",
    }
    for path, message in refusals.items():
        assert main(["plot", str(archive), "--out", str(path)]) == 2
        assert message in capsys.readouterr().err
    assert mine.read_text() == "mine"
    assert main(["plot", str(archive), "--kind", "forest", "--out", str(mine), "--overwrite"]) == 0
    assert mine.read_bytes().startswith(b"\x89PNG")


def test_mistakes_name_the_remedy(small_fit):
    with pytest.raises(hg.InputError, match="Did you mean 'traces'"):
        small_fit.plot("trace")
    with pytest.raises(hg.InputError, match="Did you mean 'Coast'"):
        small_fit.plot(groups=["Cost"])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"xlim": (1, 5)}, "one below the cutoff"),
        ({"ylim": (5, 1)}, "two increasing numbers"),
        ({"zoom": 0}, "positive half-width"),
        ({"zoom": 1, "xlim": (-1, 1)}, "not both"),
        ({"bins": 2.5}, "whole number"),
        ({"kind": "forest", "bins": 5}, "does not apply"),
        ({"kind": "takeup"}, "sharp design"),
    ],
)
def test_a_framing_that_cannot_be_obeyed_is_refused(small_fit, options, message):
    with pytest.raises(hg.InputError, match=message):
        small_fit.plot(**options)


def test_a_forest_of_several_fits_matches_their_groups_and_shows_averages(
    rows, quick_fit, tmp_path
):
    table = rows(("a", "b", "c"), 400)
    fits = {"all": quick_fit(table), "some": quick_fit(table[table.g != "a"][20:])}
    figure = hg.table(fits).plot()
    groups, averages = figure.axes
    assert [label.get_text() for label in groups.get_yticklabels()] == ["a", "b", "c"]
    assert [text.get_text() for text in figure.legends[0].get_texts()] == list(fits)
    x, y = groups.collections[3].get_offsets().T
    assert np.allclose([x, y.round()], [fits["some"].effects()["estimate"], [1, 2]])
    expected = [
        fits["all"].average(weights)["estimate"][0] for weights in ("cutoff", "equal", "rows")
    ]
    assert np.allclose(averages.collections[1].get_offsets()[:, 0], expected)
    assert averages.get_xlim() == groups.get_xlim()

    words = ["plot", *(str(fit.save(tmp_path / name)) for name, fit in fits.items())]
    assert main([*words, "--out", str(tmp_path / "a.png")]) == 2
    assert main([*words, "--out", str(tmp_path / "a.png"), "--kind", "forest"]) == 0
    hg.table(fits).plot(tmp_path / "b.png")
    assert (tmp_path / "a.png").read_bytes() == (tmp_path / "b.png").read_bytes()


def test_a_checks_figure_names_its_dashed_line_and_its_groups(rows, quick_fit):
    checks = quick_fit(rows()).check("donut", donuts=0.1)
    figure, table = checks.plot("donut"), checks.table()
    names = [text.get_text() for text in figure.legends[0].get_texts()]
    assert names == ["average as fitted", "a", "b"]
    dashed, _, second, _ = figure.axes[0].lines
    assert dashed.get_xdata()[0] == table["estimate"][0]
    assert np.allclose(second.get_xdata(), table["estimate"][table["group"] == "b"])
    assert "weights the groups by their densities at the cutoff" in checks._repr_html_()
