from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import norm

from hgprdd_stan import FitWarning, InputError
from hgprdd_stan.workflows.comparators import registry
from hgprdd_stan.workflows.comparators.mixture import mixture_summary
from hgprdd_stan.workflows.comparators.registry import (
    COMPARATORS,
    chosen_estimators,
    run_comparator,
)


@pytest.fixture(params=COMPARATORS)
def run(request):
    if package := registry._PACKAGES.get(request.param):
        pytest.importorskip(package, reason=f"the optional {package} is not installed")
    return lambda design, level=0.95: run_comparator(request.param, design, level, 1)


def test_known_jumps_are_found(run, make_design, three_groups):
    found = run(make_design(*three_groups))
    assert np.all(np.abs(found.estimate - [1, 2, 3]) < 3 * found.std_error)
    assert found.std_error.max() < 0.25
    assert found.box_contains(found.estimate)
    assert not found.box_contains(found.estimate + np.array([0, 0, 1]))


def test_the_box_has_the_sides_of_intervals_at_a_third_of_the_error_rate(
    run, make_design, three_groups
):
    design = make_design(*three_groups)
    found, wider = run(design, 0.85), run(design, 0.95).interval
    assert found.bonferroni == pytest.approx(wider)
    assert np.exp(found.box_log_volume()) == pytest.approx(np.prod(wider[:, 1] - wider[:, 0]))


def test_units_do_not_matter(run, make_design, three_groups):
    y, z, group = three_groups
    plain, scaled = run(make_design(y, z, group)), run(make_design(1e4 * y + 1e6, z / 500, group))
    assert scaled.interval == pytest.approx(1e4 * plain.interval, rel=1e-4)


def test_treatment_below_the_cutoff_is_the_mirror_image(run, make_design, three_groups):
    y, z, group = three_groups
    z[:9] = 0
    design = make_design(y, z, group)
    assert run(replace(design, distance=-z)).interval == pytest.approx(run(design).interval)


def test_untreated_rows_at_the_cutoff_count_as_controls(run, make_design, three_groups):
    y, z, group = three_groups
    z[np.flatnonzero((z < 0) & (z > -0.02))] = -1e-13
    design = make_design(y, z, group)
    at_cutoff = replace(design, distance=z.round(12))
    assert run(at_cutoff).interval == pytest.approx(run(design).interval, rel=1e-5)


@pytest.mark.parametrize("fault", ["constant", "no noise", "one side"])
def test_hopeless_data_are_reported_as_failures(run, make_design, three_groups, fault):
    y, z, group = three_groups
    y = {"constant": 0 * y + 0.1, "no noise": 0.3 * z + (z >= 0)}.get(fault, y)
    found = run(make_design(y, np.abs(z) if fault == "one side" else z, group))
    if fault == "no noise" and not found.failures:  # neighbours differ along a slope
        assert found.estimate == pytest.approx(1)
    else:
        assert np.isnan(found.estimate).all()
        assert all(found.columns()["failure"])


def test_one_small_group_fails_alone(make_design, three_groups):
    y, z, group = three_groups
    kept = (group != 1) | (z < 0)
    found = run_comparator("GPR", make_design(y[kept], z[kept], group[kept]), 0.95, 1)
    assert list(found.failures) == [1]
    assert "treated side has 0" in found.failures[1]
    assert np.isfinite(found.estimate[[0, 2]]).all()


def test_the_quantiles_of_a_mixture_of_two_distant_normals():
    found = mixture_summary(
        np.array([1.0, 3.0]), np.array([-50.0, 50]), np.array([1.0, 2]), np.array([0.025, 0.625])
    )
    assert found.estimate == pytest.approx(25)
    assert found.ends == pytest.approx([norm.ppf(0.1, -50), 50], abs=1e-4)


def test_names_are_taken_in_any_case_and_mistakes_are_named():
    assert chosen_estimators("gpr, hgpr-ROBUST,GPR") == ["GPR", "HGPR-robust"]
    with pytest.raises(InputError, match="Did you mean 'LLR-IK'"):
        chosen_estimators(["llr_ik"])
    with pytest.raises(InputError, match="Choose from"):
        chosen_estimators([])


def test_without_rdrobust_llr_rbc_is_never_dropped_silently(monkeypatch):
    monkeypatch.setattr(registry, "find_spec", lambda name: None)
    with pytest.warns(FitWarning, match="left out"):
        assert "LLR-RBC" not in chosen_estimators(None)
    with pytest.raises(InputError, match="pip install"):
        chosen_estimators("LLR-RBC")
