"""A fit that names no model ends its printout with advice."""

import pickle

import pytest

import hgprdd_stan as hg
from hgprdd_stan.cli.main import main
from tests.release.interface import sample
from tests.release.test_archives import ARCHIVES

pytestmark = pytest.mark.filterwarnings("ignore::hgprdd_stan.FitWarning")
OPTIONS = {"outcome": "y", "running": "z", "method": "laplace", "seed": 1, "draws": 50}
ADVICE = "The paper's model assumes smooth curves through the cutoff. For publication, use "


@pytest.mark.parametrize(
    ("model", "advised"),
    [({}, True), ({"model": None}, True), ({"model": "hgpr"}, False), ({"model": "robust"}, False)],
)
def test_it_lasts_through_archives_and_refits(model, advised, tmp_path):
    fit = hg.fit(sample(), **OPTIONS, **model)
    folder = fit.save(tmp_path / "archive")
    for same in (fit, pickle.loads(pickle.dumps(fit)), hg.load(folder), hg.refit(folder).fit):
        assert (repr(same).splitlines()[-1] == ADVICE + 'model="robust".') == advised
        assert ("assumes smooth curves" in same._repr_html_()) == advised
        assert type(same.settings["model"]) is str
        assert same.settings["model"] == (model.get("model") or "hgpr")


@pytest.mark.parametrize("model", [{}, {"model": "hgpr"}])
def test_flags_and_analysis_files(model, tmp_path, capsys):
    sample().to_csv(tmp_path / "rows.csv", index=False)
    lines = [
        f"{key} = {value!r}" for key, value in ({"data": "rows.csv"} | OPTIONS | model).items()
    ]
    (tmp_path / "analysis.toml").write_text("\n".join(lines))
    flags = [f"--{key}={value}" for key, value in (OPTIONS | model).items()]
    for words in (["fit", tmp_path / "rows.csv", *flags], ["run", tmp_path / "analysis.toml"]):
        assert main(list(map(str, words))) == 0
        assert capsys.readouterr().out.endswith(ADVICE + "--model robust.\n") == (not model)


def test_an_archive_that_does_not_say_gets_no_advice():
    fit = hg.load(ARCHIVES / "no_rows")
    assert fit.settings["model"] == "hgpr" and ADVICE not in repr(fit)
