"""The way out and back, with the exported files sampled by stanli and written as CmdStan would."""

import json
import re
import subprocess
import sys

import numpy as np
import pytest
import stanli

import hgprdd_stan as hg
from hgprdd_stan import export_stan, import_stan_csv
from hgprdd_stan.cli.main import main
from hgprdd_stan.output.archive.read import read_archive
from scripts import designs
from tests.simulated import assert_same_posterior

pytestmark = pytest.mark.filterwarnings("ignore::hgprdd_stan.FitWarning")
SETTINGS = {"outcome": "y", "running": "z", "group": "group", "seed": "7"}
HEADING = """\
# method = sample (Default)
#     num_samples = {draws}
#     num_warmup = 20
#     thin = 1 (Default)
#         engine = nuts (Default)
#   seed = 7
#   sig_figs = {digits}
"""


def sample(export, into, equation="outcome", draws=10, digits=17, edit=lambda source: source):
    model = stanli.Model(
        stan_code=edit((export / f"{equation}.stan").read_text(encoding="utf-8")),
        data=json.loads((export / f"{equation}.data.json").read_bytes()),
    )
    starts = np.random.default_rng(0).normal(size=(2, model.n_unconstrained))
    steps = {"warmup": 20, "samples": draws, "step_size": 0.3, "adapt_engaged": False}
    run = model.sample(chains=2, seed=7, inits=starts, refresh=0, **steps)
    names = [re.sub(r"[\[,]", ".", name).rstrip("]") for name in run.names]
    header = HEADING.format(draws=draws, digits=digits) + ",".join(
        [*stanli.SAMPLER_COLUMNS, *names]
    )
    values = np.concatenate([run.sampler_stats, np.dstack([run.draws(n) for n in run.names])], 2)
    paths = [into / f"{equation}_{chain}.csv" for chain in (1, 2)]
    for path, chain in zip(paths, values, strict=True):
        np.savetxt(path, chain, f"%.{digits}g", ",", "\n", header, "# Elapsed Time", "")
    return paths


@pytest.fixture(scope="module")
def export(example, tmp_path_factory):
    folder = tmp_path_factory.mktemp("exchange")
    example.to_parquet(folder / "rows.parquet")
    flags = [word for name, value in SETTINGS.items() for word in (f"--{name}", value)]
    assert main(["export", str(folder / "rows.parquet"), *flags, "--out", str(folder / "job")]) == 0
    return folder / "job"


@pytest.fixture(scope="module")
def files(export):
    return sample(export, export, draws=200, digits=6)


def test_the_archive_that_comes_back_matches_a_direct_fit(export, files, tmp_path, capsys):
    out = str(tmp_path / "archive")
    assert main(["import-csv", str(export), *map(str, files), "--out", out]) == 0
    result = read_archive(out)
    assert (result.settings.chains, result.settings.draws, result.settings.seed) == (2, 200, 7)
    assert result.stan_jobs["outcome"].source == (export / "outcome.stan").read_text("utf-8")
    assert main(["refit", out, "--engine", "embedded"]) == 0
    assert "The result matches" in capsys.readouterr().out


def test_draws_from_an_export_get_the_correction_for_clusters(tmp_path):
    table, _ = designs.districts(np.random.default_rng(1))
    settings = SETTINGS | {"cluster": "cluster"}
    job = export_stan(table, tmp_path / "job", **settings)
    back = import_stan_csv(job, sample(job, job, draws=500))
    assert back.record["errors"]["clusters"] == 40
    assert_same_posterior(back, hg.fit(table, **settings, method="laplace"), stretch=0.15)


def test_draws_for_the_negated_outcome_are_refused(example, files, tmp_path):
    other = export_stan(example.assign(y=-example["y"]), tmp_path / "other", **SETTINGS)
    with pytest.raises(hg.InputError, match="not sampled from this export"):
        import_stan_csv(other, files)


def test_draws_from_an_edited_program_are_refused(export, tmp_path):
    def edit(source):
        return source.replace("\nmodel {", "\nmodel {\n  target += -0.01 * dot_self(position);")

    (tmp_path / "edited").mkdir()
    edited = sample(export, tmp_path / "edited", edit=edit)
    for chains in (edited, [*sample(export, tmp_path), edited[0]]):
        with pytest.raises(hg.InputError, match="log densities"):
            import_stan_csv(export, chains)


def test_too_few_digits_are_refused(export, tmp_path):
    with pytest.raises(hg.InputError, match="only 4 digits"):
        import_stan_csv(export, sample(export, tmp_path, digits=4))


def test_an_import_needs_no_engine(export, files):
    script = (
        "import sys; sys.modules['stanli'] = None; import hgprdd_stan as hg;"
        "print(len(hg.import_stan_csv(sys.argv[1], sys.argv[2:]).draws()))"
    )
    assert subprocess.check_output([sys.executable, "-c", script, export, *files]).strip() == b"400"


def test_a_chain_given_twice_or_none_at_all_is_refused(export, files):
    with pytest.raises(hg.InputError, match="same draws"):
        import_stan_csv(export, [*files, files[0]])
    with pytest.raises(hg.InputError, match="No file holds draws"):
        import_stan_csv(export, [])


def test_a_chain_that_broke_down_is_refused(export, files, tmp_path):
    broken = re.sub(r"(?m)^-?\d[^,]*", "inf", files[0].read_text(), count=1)
    (tmp_path / "broken.csv").write_text(broken)
    with pytest.raises(hg.InputError, match=r"broken\.csv contains values that are not finite"):
        import_stan_csv(export, tmp_path / "broken.csv")


@pytest.mark.parametrize("name", ["position", "theta"])
def test_a_file_that_lost_a_column_is_refused(export, files, tmp_path, name):
    lines = [line.split(",") for line in files[0].read_text().splitlines()]
    header = next(line for line in lines if "lp__" in line)
    lost = max(k for k, column in enumerate(header) if column.startswith(f"{name}."))
    kept = (",".join(line[:lost] + line[lost + 1 :]) for line in lines)
    (tmp_path / "cut.csv").write_text("\n".join(kept))
    with pytest.raises(hg.InputError, match=rf"cut\.csv does not have the \d+ columns of {name}"):
        import_stan_csv(export, tmp_path / "cut.csv")


def test_another_release_does_not_import(export, files, monkeypatch):
    monkeypatch.setattr("hgprdd_stan.workflows.exchange.import_csv.__version__", "99")
    with pytest.raises(hg.ArchiveError, match="with that version"):
        import_stan_csv(export, files)


def test_a_sampler_setting_is_not_silently_dropped(example, tmp_path):
    with pytest.raises(hg.InputError, match="takes no method"):
        export_stan(example, tmp_path / "job", method="gibbs", **SETTINGS)


def test_a_fuzzy_design_needs_both_stages_in_any_order(tmp_path):
    random = np.random.default_rng(2)
    z = random.uniform(-1, 1, 2000)
    takeup = random.random(2000) < 0.2 + 0.6 * (z >= 0)
    rows = {"y": z + 3 * takeup + random.normal(0, 0.3, 2000), "z": z, "d": takeup.astype(int)}
    job = export_stan(rows, tmp_path / "job", outcome="y", running="z", treatment="d", seed=1)
    first, second = (sample(job, tmp_path, equation, 50) for equation in ("takeup", "outcome"))
    with pytest.raises(hg.InputError, match=r"takeup\.stan"):
        import_stan_csv(job, second)
    effect = import_stan_csv(job, [first[0], *second, first[1]]).effects().iloc[0]
    assert abs(effect["estimate"] - 3) < 0.4
