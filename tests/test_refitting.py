from dataclasses import replace

import pytest

import hgprdd_stan as hg
from hgprdd_stan import refit
from hgprdd_stan.cli.main import main
from hgprdd_stan.output.archive.read import read_archive
from hgprdd_stan.workflows.refitting import agreement

pytestmark = pytest.mark.filterwarnings("ignore::hgprdd_stan.FitWarning")


@pytest.fixture(scope="module")
def saved(example, tmp_path_factory):
    folder = tmp_path_factory.mktemp("refit")
    options = {"outcome": "y", "running": "z", "group": "group", "engine": "embedded"}
    fit = hg.fit(example, chains=2, draws=400, seed=3, **options)
    fit.save(folder / "full")
    fit.save(folder / "private", rows=False)
    hg.fit(example, chains=1, draws=20, **options).save(folder / "unseeded")
    return folder


def test_the_archive_alone_gives_the_same_draws_even_if_no_seed_was_given(saved, capsys):
    assert main(["refit", str(saved / "unseeded")]) == 0
    assert "identical" in capsys.readouterr().out


def test_another_seed_is_consistent(saved):
    outcome = refit(saved / "full", seed=4)
    assert (outcome.verdict, outcome.matches) == ("consistent", True)
    assert "The seed was 3, and is now 4." in outcome.notes


def test_an_archive_without_rows_needs_the_data(saved, example):
    with pytest.raises(hg.InputError, match="data="):
        refit(saved / "private")
    assert refit(saved / "private", example).verdict == "identical"
    with pytest.raises(hg.InputError, match="groups of the data are not those of the archive"):
        refit(saved / "private", example.assign(group="one"))


def test_one_row_fewer_does_not_match(saved, example, tmp_path, capsys):
    example.iloc[1:].to_parquet(tmp_path / "rows.parquet")
    assert main(["refit", str(saved / "full"), "--data", str(tmp_path / "rows.parquet")]) == 1
    assert "numbers of observations differ" in capsys.readouterr().out


@pytest.mark.parametrize(("shift", "stretch"), [(1, 1), (0, 3)])
def test_a_moved_or_widened_posterior_is_found_in_its_group(saved, shift, stretch):
    old = read_archive(saved / "full")
    delta = old.posterior["delta"].copy()
    draws = delta[..., 1]
    delta[..., 1] = draws.mean() + shift * draws.std() + stretch * (draws - draws.mean())
    new = replace(old, posterior=old.posterior | {"delta": delta})
    outcome = agreement(old, new)
    assert outcome.verdict == "different"
    assert outcome.table.index[~outcome.table["agrees"]].tolist() == [1]
