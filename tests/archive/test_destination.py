import os
import shutil

import pytest

import hgprdd_stan as hg
from hgprdd_stan.output.archive.destination import check_destination


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def test_an_archive_is_replaced_only_on_request(labelled_fit, archive, tmp_path):
    folder = shutil.copytree(archive, tmp_path / "a")
    folder.chmod(0o700)
    before = contents(tmp_path)
    with pytest.raises(hg.ArchiveError, match="overwrite=True"):
        labelled_fit.save(folder, rows=False)
    assert contents(tmp_path) == before
    labelled_fit.save(folder, rows=False, overwrite=True)
    assert not list(tmp_path.rglob("data.parquet"))
    assert list(tmp_path.iterdir()) == [folder]
    assert os.name == "nt" or folder.stat().st_mode & 0o777 == 0o700


@pytest.mark.parametrize("name", ["thesis.tex", "manifest.json"])
def test_another_folder_is_never_replaced(labelled_fit, tmp_path, name):
    (tmp_path / name).write_text('{"checksums": {}}')
    before = contents(tmp_path)
    with pytest.raises(hg.ArchiveError, match="never replaced"):
        labelled_fit.save(tmp_path, overwrite=True)
    assert contents(tmp_path) == before


def test_the_users_own_files_in_an_archive_are_not_lost(labelled_fit, archive, tmp_path):
    folder = shutil.copytree(archive, tmp_path / "a")
    (folder / "figure.png").touch()
    with pytest.raises(hg.ArchiveError, match=r"figure\.png"):
        labelled_fit.save(folder, overwrite=True)
    assert (folder / "figure.png").exists()


@pytest.mark.parametrize("name", ["file", "file/inside", "x" * 300, "a\0b"])
def test_an_unwritable_place_is_found_early_and_left_alone(tmp_path, name):
    (tmp_path / "file").write_text("mine")
    with pytest.raises(hg.ArchiveError):
        check_destination(tmp_path / name, True)
    assert contents(tmp_path) == {tmp_path / "file": b"mine"}


def test_new_parents_empty_folders_and_links_serve(labelled_fit, tmp_path):
    (tmp_path / "empty").mkdir()
    (tmp_path / "link").symlink_to(tmp_path / "empty")
    check_destination(tmp_path / "new" / "deep" / "a", False)
    assert not (tmp_path / "new").exists()
    for name in ("new/deep/a", "link"):
        labelled_fit.save(tmp_path / name)
    assert (tmp_path / "link").is_symlink()
    assert len(list(tmp_path.glob("new/deep/a/*"))) == len(list(tmp_path.glob("empty/*"))) == 11
