import numpy as np
import pandas as pd
import pytest
from scipy.stats import beta, kstest, skew

from hgprdd_stan import InputError
from hgprdd_stan.study import GENERATORS, simulate
from hgprdd_stan.workflows.study.generators import dgp1, dgp2, dgp3, estimator_seed


def sides(rows, degree):
    """Polynomial coefficients, constant first, below and above the cutoff."""
    parts = (rows[rows["z"] < 0], rows[rows["z"] >= 0])
    return [np.polyfit(part["z"], part["y"], degree)[::-1] for part in parts]


def test_every_setting_has_the_size_in_its_name():
    assert len(GENERATORS) == 2 + 2 + 2 * 8 + 2
    for name in GENERATORS:
        table, effects = simulate(name)
        groups = int(name[-2:]) if "-J" in name else 10
        rows = 100 if "-J" in name or name.endswith("n100") else 200
        assert list(table["group"].value_counts()) == [rows] * groups
        assert len(effects) == groups


def test_dgp1_has_the_papers_curves():
    table, effects = dgp1(np.random.default_rng(1), rows=20000)
    last = table[table["group"] == 10]
    fitted = np.polyfit(last["z"], last["y"], 2)
    assert fitted == pytest.approx([-0.058, 0.641, -0.034], abs=0.006)
    assert np.std(last["y"] - np.polyval(fitted, last["z"])) == pytest.approx(0.1, rel=0.02)
    assert not effects.any()


def test_dgp2_has_skewed_effects_that_are_the_jumps():
    table, effects = dgp2(np.random.default_rng(1), groups=4000, rows=1)
    assert kstest((table["z"] + 1) / 2, beta(2, 4).cdf).pvalue > 0.001
    assert kstest(effects + 3, "gamma", args=(3,)).pvalue > 0.001
    table, effects = dgp2(np.random.default_rng(2), groups=1, rows=400000)
    below, above = sides(table, 3)
    assert (below[0], above[0]) == pytest.approx((0, effects[1]), abs=0.04)
    assert 8.7 < below[3] < 11.3


@pytest.mark.parametrize(("errors", "variance", "skewness"), [("A", 0.8, 0), ("B", 1, 1)])
def test_dgp3_has_the_papers_errors(errors, variance, skewness):
    random = np.random.default_rng(1)
    table, effects = dgp3(random, errors=errors, effects="I", rows=30000, groups=1)
    untreated = table["y"] - effects[1] * (table["z"] >= 0)
    curve = np.polynomial.Chebyshev.fit(table["z"], untreated, 25)
    noise = untreated - curve(table["z"])
    assert 0.25 * variance < noise.var() < 0.5 * variance
    assert skew(noise) == pytest.approx(skewness, abs=0.08)


def test_dgp3_has_the_papers_effects():
    random = np.random.default_rng(1)
    effects = dgp3(random, errors="A", effects="I", rows=1, groups=1500)[1]
    assert effects.autocorr() == pytest.approx(0.8, abs=0.05)
    assert simulate("dgp3-B-II-n100")[1].nunique() == 2


def test_the_two_readings_of_dgp3_differ_in_whether_the_groups_share_a_curve():
    def spread(setting):
        table, _ = simulate(setting)
        return np.std([sides(rows, 3)[0][0] for _, rows in table.groupby("group")])

    assert spread("dgp3-shared-A-I-n200") < 0.5 < 5 < spread("dgp3-A-I-n200")


@pytest.mark.parametrize(("setting", "jump"), [("lee", 0.04), ("ludwig-miller", -3.45)])
def test_the_standard_designs_jump_by_their_true_effects(setting, jump):
    table, effects = GENERATORS[setting](np.random.default_rng(1), rows=40000)
    jumps = [np.diff(sides(rows, 5), axis=0)[0, 0] for _, rows in table.groupby("group")]
    assert jumps == pytest.approx(effects.to_numpy(), abs=0.04)
    assert effects.mean() == pytest.approx(jump, abs=0.05)


def test_a_sample_depends_on_the_seed_the_setting_and_the_number_alone():
    assert simulate("lee", 7)[0].equals(simulate("lee", 7)[0])
    cases = [(1, "lee", 7), (2, "lee", 7), (1, "ludwig-miller", 7), (1, "lee", 8)]
    assert len({simulate(name, number, seed=seed)[0]["z"][0] for seed, name, number in cases}) == 4
    assert len({estimator_seed(*case) for case in cases}) == 4


TABLE = pd.DataFrame({"y": [1.0, 2], "z": [-1.0, 1], "group": ["a", "b"]})


@pytest.mark.parametrize(
    ("sample", "message"),
    [
        (TABLE, "a pair"),
        ((TABLE.drop(columns="z"), {"a": 1, "b": 1}), "z is missing"),
        ((TABLE.assign(y=["1", "x"]), {"a": 1, "b": 1}), "numbers in the column y"),
        ((TABLE, [1, 1]), "a dict or a Series"),
        ((TABLE, {"a": 1}), "one true effect for each"),
        ((TABLE, {"a": 1, "b": np.nan}), "finite"),
        ((TABLE, {"a": 1, "b": "large"}), "finite"),
    ],
)
def test_a_faulty_generator_is_told_what_to_return(sample, message):
    with pytest.raises(InputError, match=message):
        simulate("mine", generator=lambda random: sample)
