import numpy as np
import pandas as pd
import pytest

import hgprdd_stan as hg
from hgprdd_stan.cli.main import main
from hgprdd_stan.workflows.batch import run_batch

pytestmark = pytest.mark.filterwarnings("ignore::hgprdd_stan.FitWarning")
SHARED = """
data = "rows.csv"
out = "results"
outcome = "y"
running = "z"
method = "laplace"
seed = 1
"""
MAIN = '[[analysis]]\nname = "main"\n'
OTHER = '[[analysis]]\nname = "other"\noutcome = "w"\n'


@pytest.fixture
def write(tmp_path):
    random = np.random.default_rng(1)
    z = random.uniform(-1, 1, 200)
    y, w = z + np.outer([2, -3], z >= 0) + random.normal(0, 0.2, (2, 200))
    pd.DataFrame({"y": y, "w": w, "z": z}).to_csv(tmp_path / "rows.csv", index=False)

    def batch_file(text):
        (tmp_path / "batch.toml").write_text(text)
        return tmp_path / "batch.toml"

    return batch_file


def made_at(folder):
    return (folder / "manifest.json").stat().st_mtime_ns


def test_a_batch_on_dask_gives_what_single_fits_give(write, tmp_path):
    pytest.importorskip("distributed", reason="the optional Dask is not installed")
    table = run_batch(write(SHARED + MAIN + OTHER), workers=2)
    single = hg.fit(tmp_path / "rows.csv", outcome="w", running="z", method="laplace", seed=1)
    assert list(table["analysis"]) == ["main", "other"]
    assert list(table["estimate"]) == pytest.approx([2, -3], abs=0.3)
    assert table["estimate"][1] == pytest.approx(single.effects()["estimate"][0])
    saved = pd.read_parquet(tmp_path / "results" / "effects.parquet")
    assert saved["estimate"].equals(table["estimate"])


def test_a_failure_is_reported_and_only_it_is_run_again(write, tmp_path, capsys):
    file = write(SHARED + OTHER.replace('"w"', '"absent"') + MAIN)
    assert main(["batch", str(file), "--workers", "1"]) == 2
    output = capsys.readouterr()
    assert "other failed" in output.err and "main" in output.out
    saved = pd.read_parquet(tmp_path / "results" / "effects.parquet")
    assert "absent" in saved["failure"][0] and np.isnan(saved["estimate"][0])

    before = made_at(tmp_path / "results" / "main")
    assert list(run_batch(write(SHARED + OTHER + MAIN), workers=1)["failure"]) == ["", ""]
    assert made_at(tmp_path / "results" / "main") == before


def test_an_outdated_archive_never_passes_for_the_new_analysis(write, tmp_path):
    file = write(SHARED + MAIN)
    run_batch(file, workers=1)
    with pytest.raises(hg.InputError, match="other data or settings"):
        run_batch(write(SHARED + MAIN + "window = 0.5"), workers=1)

    rows = pd.read_csv(tmp_path / "rows.csv")
    rows.assign(y=rows["w"]).to_csv(tmp_path / "rows.csv", index=False)
    with pytest.raises(hg.InputError, match="other data or settings"):
        run_batch(write(SHARED + MAIN), workers=1)
    assert run_batch(file, workers=1, overwrite=True)["estimate"][0] < -2


def test_a_folder_of_parts_is_data_until_a_part_changes(write, tmp_path):
    rows, file = (
        pd.read_csv(tmp_path / "rows.csv"),
        write(SHARED.replace("rows.csv", "parts") + MAIN),
    )
    rows.assign(g=1).to_parquet(tmp_path / "parts", partition_cols=["g"])
    for _ in range(2):
        assert run_batch(file, workers=1)["estimate"][0] == pytest.approx(2, abs=0.3)
    (tmp_path / "parts" / "g=1").rename(tmp_path / "parts" / "g=2")
    with pytest.raises(hg.InputError, match="other data or settings"):
        run_batch(file, workers=1)


def test_a_folder_of_the_users_is_never_replaced(write, tmp_path):
    mine = tmp_path / "results" / "main" / "manifest.json"
    mine.parent.mkdir(parents=True)
    mine.write_text("{}")
    with pytest.raises(hg.InputError, match="never replaced"):
        run_batch(write(SHARED + MAIN), workers=1, overwrite=True)
    assert mine.read_text() == "{}"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (SHARED, "lists no analyses"),
        (SHARED.replace('out = "results"', "") + MAIN, "needs a folder"),
        (SHARED + MAIN + MAIN.replace("main", "Main"), "analysis 2: The name 'Main' is taken"),
        (SHARED + MAIN.replace("main", "../main"), "needs a name"),
        (SHARED + MAIN + 'out = "elsewhere"', "only at the top"),
        (SHARED + MAIN + OTHER + "windw = 1", "analysis 2: .*Did you mean 'window'"),
        (SHARED + MAIN + OTHER + 'data = "absent.csv"', "absent.csv cannot be read"),
    ],
)
def test_mistakes_in_the_file_stop_the_batch_before_any_fit(write, tmp_path, text, message):
    with pytest.raises(hg.InputError, match=message):
        run_batch(write(text), workers=1)
    assert not (tmp_path / "results").exists()
