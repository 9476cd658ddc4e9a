import numpy as np
import pandas as pd
import pytest

import hgprdd_stan as hg
from hgprdd_stan.inference.analyse import design_and_settings
from tests.simulated import COLUMNS, sharp


def design(data, **settings):
    return design_and_settings(data, COLUMNS | settings)[0]


@pytest.mark.parametrize("spell", [int, float, "school {}".format, lambda k: 2**60 + k])
def test_clusters_are_the_same_from_a_table_and_a_file_in_any_order(spell, tmp_path):
    school = np.arange(6000) // 2
    table = sharp(rows=6000).assign(school=list(map(spell, school.tolist())))
    codes = design(table, cluster="school").cluster
    assert (codes[::2] == codes[1::2]).all()
    assert len(set(codes)) == 3000
    table[::-1].to_csv(tmp_path / "rows.csv", index=False)
    np.testing.assert_array_equal(
        design(tmp_path / "rows.csv", cluster="school").cluster[::-1], codes
    )


def test_numbers_are_read_as_meant_and_missing_clusters_are_counted():
    table = sharp(rows=80).assign(c=["1.50", "1.5", "01", "1", "NA", None, "-0.0", "0"] * 10)
    found = design(table, cluster="c")
    assert found.left_out == {"missing c": 20}
    assert pd.factorize(found.cluster[:6])[0].tolist() == [0, 0, 1, 2, 3, 3]


def test_an_exponent_spells_the_same_cluster_as_a_stored_number():
    table = sharp(rows=60)
    typed = design(table.assign(c=["-5e-06", "-0.000005", "-2", "1e+05"] * 15), cluster="c")
    stored = design(table.assign(c=[-5e-6, -5e-6, -2, 1e5] * 15), cluster="c")
    np.testing.assert_array_equal(typed.cluster, stored.cluster)


def test_namibia_is_a_cluster():
    found = design(sharp(rows=60).assign(c=["NA", "ZA", "BW"] * 20), cluster="c")
    assert len(set(found.cluster)) == 3
    assert "'NA' is kept" in found.warnings[0]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"weights": "w", "sampling_weights": "w"}, "not both"),
        ({"cluster": "w", "errors": "gaussian"}, "needs robust errors"),
        ({"sampling_weights": "minus"}, "cannot be negative"),
        ({"roughness": 4}, 'only with model="robust"'),
    ],
)
def test_contradictions_are_refused(settings, message):
    with pytest.raises(hg.InputError, match=message):
        design(sharp().assign(w=1, minus=-1), **settings)
