import json
import re

import numpy as np
import pytest

import hgprdd_stan as hg
from tests.simulated import quick_fit, sharp

pytestmark = pytest.mark.filterwarnings("ignore::hgprdd_stan.FitWarning")


@pytest.fixture(scope="module")
def fuzzy():
    rows, rng = sharp(rows=3000, effects=np.zeros(3)), np.random.default_rng(2)
    rows["d"] = rng.random(len(rows)) < np.where(rows.z < 0, 0.1, 0.7)
    rows["school"], rows["x"] = rows.index // 5, rng.normal(size=len(rows))
    settings = {"treatment": "d", "cluster": "school", "covariates": "x", "window": 0.9}
    return quick_fit(rows.assign(y=rows.y + 2 * rows.d), **settings)


def test_the_stages_are_those_simulated_and_agree_with_the_other_tables(fuzzy):
    stages = fuzzy.stages()
    average, groups = stages[stages["group"].isna()], stages.dropna()
    assert average["term"].tolist() == ["first_stage", "reduced_form", "effect"]
    assert (abs(average["estimate"] - [0.6, 1.2, 2]) < 3 * average["std.error"]).all()
    assert average["conf.low"].iloc[-1] == pytest.approx(fuzzy.average("cutoff")["conf.low"][0])
    expected = fuzzy.effects()[["first.stage", "reduced.form", "estimate"]].to_numpy().ravel()
    np.testing.assert_allclose(groups["estimate"], expected)
    shown = re.search(r"First stage +([\d.]+)", str(hg.table([fuzzy])))[1]
    assert float(shown) == pytest.approx(average["estimate"].iloc[0], abs=1e-3)
    with pytest.raises(hg.InputError, match="Only a fuzzy design"):
        quick_fit(sharp()).stages()


def test_the_paragraph_follows_the_fit_and_lists_what_it_cites(fuzzy):
    kink = quick_fit(sharp(), group=None, deriv=1, model="robust", treated="below", level=0.9)
    said = {
        fuzzy: ["fuzzy", "clustered by school", "linearly for x", "within 0.9 of", "medians"],
        kink: ["sharp regression kink", "at or below", "robust extension", "90%", "Card et al."],
    }
    for fit, phrases in said.items():
        paragraph, _, *references = fit.methods().split("\n\n")
        assert f"has {fit.record['rows']:,} observations" in paragraph
        for phrase in (phrase for some in said.values() for phrase in some):
            assert (phrase in paragraph) == (phrase in phrases), phrase
        cited = re.findall(r"\((\w+)[^()]*, (20\d\d)\)", paragraph)
        listed = [re.match(r"(\w+).*?\((\d+)\)", work).groups() for work in references]
        assert sorted(cited) == listed


def test_the_commands_and_the_reports_have_them(fuzzy, hgprdd, tmp_path):
    folder = fuzzy.save(tmp_path / "fit", rows=False)
    found = json.loads(hgprdd("methods", folder, "--format", "json"))
    assert fuzzy.methods().startswith(found["paragraph"]) and len(found["references"]) == 3
    stages = json.loads(hgprdd("show", folder, "--table", "stages", "--format", "json"))
    assert [row["estimate"] for row in stages] == fuzzy.stages()["estimate"].tolist()
    for name in ("report.html", "report.md"):
        text = fuzzy.report(tmp_path / name).read_text("utf-8")
        assert "fuzzy regression discontinuity design" in text and "arXiv:2504.10652" in text
        assert "Average at the cutoff" in text and "Heterogeneity of the effects" in text
