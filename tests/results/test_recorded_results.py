"""How the p-values and the borrowing in a fit's record are reported."""

from dataclasses import replace

import pandas as pd
import pytest

import hgprdd_stan as hg
from hgprdd_stan.inference.record import JointTests

ELLIPSOID = ["statistic", "critical.value", "reject", "reject.contrasts", "tail.probability"]


def with_record(fit, **changes):
    return hg.Fit(replace(fit._result, record=replace(fit._result.record, **changes)))


def test_the_verdict_follows_the_p_value_and_the_ellipsoid_stays(small_fit, tmp_path):
    recorded = JointTests(sharp_null=0.1, homogeneity=0.048, draws=4000)
    fit = hg.load(with_record(small_fit, joint_tests=recorded).save(tmp_path / "archive"))
    tests = fit.tests()
    assert tests["p.value"].tolist() == [0.1, 0.048]
    assert tests["verdict"].tolist() == ["not rejected", "rejected"]
    assert tests["borderline"].tolist() == [False, True]  # the Monte Carlo error is 0.0034
    assert fit.tests(level=0.9)["verdict"].tolist() == ["rejected", "rejected"]
    pd.testing.assert_frame_equal(tests[ELLIPSOID], small_fit.tests()[ELLIPSOID])
    assert "No effect in any group: not rejected (p-value 0.100)." in repr(fit)
    assert "0.048" in fit.report(tmp_path / "report.md").read_text("utf-8")


def test_without_p_values_the_verdict_is_that_of_the_ellipsoid(small_fit):
    older = with_record(small_fit, joint_tests=None)
    tests = older.tests()
    assert tests["p.value"].isna().all() and "tail probability" in repr(older)
    assert (tests["verdict"] == "rejected").tolist() == tests["reject.contrasts"].tolist()


@pytest.mark.parametrize("borrowing", [[0.5, 0.2, 0.9, 0.4, 0.6], None])
def test_all_borrowing_is_reported_where_it_is_known(small_fit, borrowing, tmp_path):
    pooling = replace(small_fit._result.record.pooling, borrowing=borrowing)
    fit = with_record(small_fit, pooling=pooling)
    effects, printed = fit.effects(), " ".join(repr(fit).split())
    assert "shrinkage" in effects
    if borrowing is None:
        assert "borrowing" not in effects and "excludes information borrowed" in printed
    else:
        assert effects["borrowing"].tolist() == borrowing and "Shrinkage" not in printed
        assert f"from 20% ({effects['group'][1]}) to 90% ({effects['group'][2]})" in printed
        assert "Borrowing also includes" in fit.report(tmp_path / "report.html").read_text("utf-8")
