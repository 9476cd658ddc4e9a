import numpy as np
import pandas as pd
import pytest

from hgprdd_stan.errors import InputError
from tests.design.samples import said


@pytest.mark.parametrize(
    ("cells", "labels", "codes"),
    [
        (["10", "01", "1", "2"], ("01", "1", "2", "10"), [3, 0, 1, 2]),
        ([2.0, np.nan, -1.5], ("-1.5", "2"), [1, -1, 0]),
        (np.float32([0.3, 0.1]), ("0.1", "0.3"), [1, 0]),
        ([2**60 + 1, 2**60], (str(2**60), str(2**60 + 1)), [1, 0]),
        (
            ["ward 10", "Ward 2", "Évora", "Faro"],
            ("Évora", "Faro", "Ward 2", "ward 10"),
            [3, 2, 0, 1],
        ),
        (["ZA", "NA", "", "."], ("NA", "ZA"), [1, 0, -1, -1]),
        (["2", "NA", "1"], ("1", "2"), [1, -1, 0]),
        (["é", "e\u0301", " é\0"], ("é",), [0, 0, 0]),
        (["a b", "a\xa0b"], ("a b",), [0, 0]),
        ([1, "1", "a", None, pd.NA], ("1", "a"), [0, 0, 1, -1, -1]),
        ([True, False], ("False", "True"), [1, 0]),
        (pd.to_datetime(["2020-03-01", None]), ("2020-03-01",), [0, -1]),
        (pd.Categorical(["high", "low"], ["low", "mid", "high"]), ("low", "high"), [1, 0]),
        (pd.Categorical([1, 2, None], [2, 1]), ("2", "1"), [1, 0, -1]),
        (pd.cut([15, 5], [0, 9, 20]), ("(0, 9]", "(9, 20]"), [1, 0]),
    ],
)
def test_labels_and_their_order(read, cells, labels, codes):
    column, _ = read(cells, "label")
    assert column.labels == labels
    assert column.codes.tolist() == codes


@pytest.mark.parametrize(
    ("cells", "words"),
    [
        (["North", "north"], "'North' and 'north'"),
        (["New York", "NewYork"], "kept separate"),
        (["North", "North."], "kept separate"),
        (["01", "1"], "'01' and '1'"),
        (["North", "North "], "were merged"),
        (["ZA", "NA"], "'NA' is kept"),
    ],
)
def test_doubtful_labels_are_pointed_out(read, cells, words):
    assert said(read(cells, "label")[1].warnings, words)


def test_na_can_be_declared_missing(read):
    column, table = read(["ZA", "NA"], "label", missing="NA")
    assert (column.codes.tolist(), table.warnings) == ([0, -1], [])


def test_the_limit_on_labels(read):
    assert len(read(np.arange(2000), "label")[0].labels) == 2000
    with pytest.raises(InputError, match="more than 2,000"):
        read(np.arange(2001), "label")
