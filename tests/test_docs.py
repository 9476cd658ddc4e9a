"""The manual's links lead to pages that exist, and the README shows what its example gives."""

import re
from pathlib import Path

import pytest

from scripts import readme_example

ROOT = Path(__file__).parents[1]
MANUAL = sorted((ROOT / "docs").rglob("*.md"))
PAGES = [ROOT / "README.md", ROOT / "data" / "study" / "README.md", *MANUAL]
SOURCE_FOLDERS = ("hgprdd_stan", "scripts", "stan", "r", "tests")
SOURCE_SUFFIXES = {".py", ".R", ".Rd", ".stan", ".html"}


def prose(page):
    return re.sub(r"(?ms)^```.*?^```", "", page.read_text(encoding="utf-8"))


def anchors(page):
    """The anchors that GitHub gives to the page's headings."""
    headings = re.findall(r"(?m)^#+ (.*)", prose(page))
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def relative_links(page):
    links = re.findall(r"\]\(([^)\s]+)\)", re.sub(r"`[^`\n]*`", "", prose(page)))
    return [link for link in links if "://" not in link]


def resolves(link, page):
    path, _, anchor = link.partition("#")
    target = page.parent / path if path else page
    return target.exists() and (not anchor or anchor in anchors(target))


def test_every_relative_link_and_anchor_resolves():
    links = [(link, page) for page in PAGES for link in relative_links(page)]
    assert len(links) > len(PAGES)
    assert [f"{page}: {link}" for link, page in links if not resolves(link, page)] == []


def test_every_page_that_the_source_names_exists():
    files = [file for folder in SOURCE_FOLDERS for file in (ROOT / folder).rglob("*")]
    named = [
        (path, file)
        for file in files
        if file.suffix in SOURCE_SUFFIXES
        for path in re.findall(r"\bdocs/[\w/-]+\.md(?:#[\w-]+)?", file.read_text(encoding="utf-8"))
    ]
    assert named
    assert [f"{file}: {path}" for path, file in named if not resolves(path, PAGES[0])] == []


def test_the_index_lists_every_page():
    index = ROOT / "docs" / "README.md"
    listed = {(index.parent / link.partition("#")[0]).resolve() for link in relative_links(index)}
    assert [page for page in MANUAL if page != index and page.resolve() not in listed] == []


def test_the_readme_shows_the_result_of_its_example():
    (table,) = readme_example.RESULT.findall(PAGES[0].read_text(encoding="utf-8"))
    shown = [line.split()[:3] for line in table.splitlines()[1:]]
    effects = readme_example.run_example().effects()
    assert [row[0] for row in shown] == effects["group"].tolist()
    # Another machine gives other draws, so this allows for about five Monte Carlo errors.
    for position, column in ((1, "estimate"), (2, "std.error")):
        numbers = [float(row[position]) for row in shown]
        assert numbers == pytest.approx(effects[column].tolist(), abs=0.15)
