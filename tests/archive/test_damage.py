import json
import re
import shutil

import pytest

import hgprdd_stan as hg
from hgprdd_stan.output.archive.index import ARCHIVE, index_bytes, read_index
from hgprdd_stan.output.archive.read import read_archive


@pytest.fixture
def copy(archive, tmp_path):
    return shutil.copytree(archive, tmp_path / "copy")


def flip_a_bit(path):
    content = bytearray(path.read_bytes())
    # In text, a digit, so that the file stays well formed.
    place = re.search(rb"[2-9]", content).start() if path.suffix == ".json" else len(content) // 2
    content[place] ^= 1
    path.write_bytes(content)


DAMAGE = {
    "removed": lambda path: path.unlink(),
    "emptied": lambda path: path.write_bytes(b""),
    "cut short": lambda path: path.write_bytes(path.read_bytes()[:-9]),
    "one bit": flip_a_bit,
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_damage_to_any_file_is_reported_under_its_name(copy, damage):
    paths = list(copy.iterdir())
    assert len(paths) == 11
    for path in paths:
        intact = path.read_bytes()
        DAMAGE[damage](path)
        with pytest.raises(hg.ArchiveError, match=re.escape(path.name)):
            read_archive(copy)
        path.write_bytes(intact)


def test_a_newer_format_asks_for_an_upgrade(copy):
    manifest = json.loads((copy / "manifest.json").read_bytes()) | {"format_version": 2}
    (copy / "manifest.json").write_text(json.dumps(manifest))
    with pytest.raises(hg.ArchiveError, match=r"format version 2.*Upgrade hgprdd-stan"):
        read_archive(copy)


def rewrite_manifest(folder, change):
    manifest = read_index(ARCHIVE, folder)
    change(manifest)
    (folder / "manifest.json").write_bytes(index_bytes(ARCHIVE, manifest, manifest["checksums"]))


def test_a_setting_of_a_later_release_is_not_ignored(copy):
    rewrite_manifest(copy, lambda manifest: manifest["settings"].update(kink=True))
    with pytest.raises(hg.ArchiveError, match=r"kink.*upgrade hgprdd-stan"):
        read_archive(copy)


def test_a_manifest_reaches_no_file_outside_its_folder(copy):
    rewrite_manifest(copy, lambda manifest: manifest["checksums"].update({"../other": ""}))
    with pytest.raises(hg.ArchiveError, match="not a file of its own"):
        read_archive(copy)


def test_a_checkout_on_windows_and_added_files_do_no_harm(copy, labelled_result):
    for path in [*copy.glob("*.json"), *copy.glob("*.stan")]:
        path.write_bytes(path.read_bytes().replace(b"\n", b"\r\n"))
    (copy / "notes.txt").write_text("mine")
    source = labelled_result.stan_jobs["outcome"].source
    assert read_archive(copy).stan_jobs["outcome"].source == source


@pytest.mark.parametrize(
    ("name", "cause"),
    [("nowhere", "does not exist"), ("copy/posterior.nc", "is a file"), (".", "no manifest.json")],
)
def test_a_path_that_is_no_archive(copy, name, cause):
    with pytest.raises(hg.ArchiveError, match=cause):
        read_archive(copy.parent / name)
