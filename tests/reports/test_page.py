import html
import json
import os
import re
import shutil
import subprocess

import pytest

import hgprdd_stan as hg

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --allow-file-access-from-files --dump-dom"
)
# The report runs no script, so a page beside it looks at what the browser made of it.
OBSERVER = """<!DOCTYPE html><meta charset="utf-8"><pre></pre>
<iframe src="report.html" width="420"></iframe>
<script>onload = () => {
  const page = frames[0].document, all = query => [...page.querySelectorAll(query)];
  document.querySelector("pre").textContent = JSON.stringify({
    title: page.title,
    sections: all("h2").map(heading => heading.textContent),
    rows: [...page.querySelector("tbody").rows].map(row => [...row.cells].map(c => c.textContent)),
    widths: all("img").map(image => image.naturalWidth),
    injected: all("script, b").length,
    overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
  });
};</script>"""


@pytest.fixture(scope="module")
def report(awkward_fit, tmp_path_factory):
    checks = awkward_fit.check("placebo", placebos=0.5)
    return awkward_fit.report(tmp_path_factory.mktemp("page") / "report.html", checks=checks)


@pytest.mark.skipif(CHROMIUM is None, reason="chromium is not on PATH")
def test_a_browser_shows_labels_as_text_and_draws_every_figure(report, awkward_fit, tmp_path):
    observer = report.with_name("observer.html")
    observer.write_text(OBSERVER)
    as_root = hasattr(os, "geteuid") and os.geteuid() == 0
    command = [CHROMIUM, *FLAGS.split(), *["--no-sandbox"] * as_root, f"--user-data-dir={tmp_path}"]
    dumped = subprocess.run(
        [*command, observer.as_uri()],
        capture_output=True,
        encoding="utf-8",
        check=True,
        timeout=300,
    )
    seen = json.loads(html.unescape(re.search("<pre>(.*?)</pre>", dumped.stdout)[1]))
    effects = awkward_fit.effects()
    assert "y<b>" in seen["title"]
    assert [row[0] for row in seen["rows"]] == [*effects["group"][:-1], "-5 *"]
    assert [float(row[1]) for row in seen["rows"]] == pytest.approx(effects["estimate"], abs=0.005)
    expected = [
        "Warnings",
        "Effects",
        "Tests",
        "Curves",
        "Checks",
        "Methods",
        "Diagnostics",
        "Settings",
    ]
    assert seen["sections"] == expected
    assert [width > 0 for width in seen["widths"]] == [True] * 6
    assert seen["injected"] == seen["overflow"] == 0


def test_the_page_refers_to_nothing_outside_itself(report):
    targets = re.findall(r'(?:src|href)="(.{5})', report.read_text(encoding="utf-8"))
    assert targets
    assert all(target.startswith(("data:", "#")) for target in targets)


def test_the_command_reports_an_archive_without_rows_and_replaces_nothing(hgprdd, plain, tmp_path):
    page = tmp_path / "report.html"
    hgprdd("report", plain, "--out", page)
    assert page.read_text(encoding="utf-8").count("<img") == 4
    assert "already exists" in hgprdd("report", plain, "--out", page, status=2)
    assert "inside the archive" in hgprdd("report", plain, "--out", plain / "a.html", status=2)


def test_the_checks_of_another_fit_are_refused(awkward_fit, small_fit, tmp_path):
    with pytest.raises(hg.InputError, match="same fit"):
        small_fit.report(tmp_path / "a.html", checks=awkward_fit.check("balance"))
