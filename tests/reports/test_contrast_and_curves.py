import io
import json

import numpy as np
import pandas as pd
import pytest


@pytest.mark.parametrize(
    ("words", "coefficients"),
    [
        ("--groups Islands Capital", [-1, 0, 0, 1, 0]),
        ("--average", [0.2] * 5),
        ("--average rows", np.array([260, 160, 90, 30, 60]) / 600),
        ("--average Coast=3 Valley=1", [0, 0.75, 0, 0, 0.25]),
        ("--coefficients Capital=1 Coast=-0.5 Valley=-0.5", [1, -0.5, 0, 0, -0.5]),
        ("--pairs separate", [1, -1, 0, 0, 0]),
    ],
)
def test_contrasts_are_those_of_the_draws(hgprdd, plain, words, coefficients):
    draws = pd.read_parquet(plain / "draws.parquet").filter(like="delta[") @ coefficients
    text = hgprdd("contrast", plain, "--level", "0.9", "--format", "json", *words.split())
    row = json.loads(text)[0]
    expected = [draws.mean(), *draws.quantile([0.05, 0.95])]
    assert [row["estimate"], row["conf.low"], row["conf.high"]] == pytest.approx(expected)


def test_all_pairs_are_the_default_and_hold_at_once(hgprdd, plain):
    text = hgprdd("contrast", plain)
    assert text.count(" - ") == 10
    assert "with simultaneous" in text


def test_labels_may_hold_commas_and_signs(hgprdd, awkward):
    words = "contrast", awkward, "--format", "json"
    (pair,) = json.loads(hgprdd(*words, "--groups", "São Paulo, SP", "=1+1"))
    (summed,) = json.loads(hgprdd(*words, "--coefficients", "São Paulo, SP=1", "=1+1=-1"))
    assert pair["estimate"] == pytest.approx(summed["estimate"])
    assert "effects are inferred from" in hgprdd("contrast", awkward, "--groups", "-5", "[0, 10)")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("contrast --groups Cost Capital", "Did you mean 'Coast'"),
        ("contrast --coefficients Coast", "GROUP=NUMBER"),
        ("contrast --coefficients Coast=1,Valley=-1", "with spaces"),
        ("contrast --coefficients Coast=1 Coast=2", "twice"),
        ("contrast --average row", "equal, rows"),
        ("curves --at 900", "outside the data"),
        ("curves --level 95", "such as 0.95"),
        ("show --table tests --simultaneous", "only the table of effects"),
    ],
)
def test_mistakes_exit_with_status_2(hgprdd, plain, words, message):
    command, *flags = words.split()
    assert message in hgprdd(command, plain, *flags, status=2)


def test_curves_on_the_grid_are_the_archives(hgprdd, plain):
    shown = pd.read_csv(io.StringIO(hgprdd("curves", plain, "--format", "csv")))
    pd.testing.assert_frame_equal(
        shown, pd.read_parquet(plain / "curves.parquet"), check_dtype=False
    )


def test_curves_at_points_lie_on_the_grids_curve(hgprdd, plain):
    grid = pd.read_parquet(plain / "curves.parquet").query("group == 'Capital'")
    shown = json.loads(hgprdd("curves", plain, "--at", "-12.5,7", "--format", "json"))[:2]
    expected = np.interp([-12.5, 7], grid["running"], grid["estimate"])
    assert [row["estimate"] for row in shown] == pytest.approx(expected, abs=0.01)
    assert hgprdd("curves", plain, "--at", "-12.5").count("control") == 5
