import subprocess
import sys

import pytest

import hgprdd_stan as hg
from hgprdd_stan.cli.main import main
from hgprdd_stan.engines import locate
from hgprdd_stan.engines.choose import choose_engine


def test_auto_without_cmdstan_is_embedded_and_imports_no_cmdstanpy(home):
    script = (
        "import sys; from hgprdd_stan.engines.choose import choose_engine;"
        "print(choose_engine('auto').describe()['name'], 'cmdstanpy' in sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("embedded False\n", "")


def test_asking_for_a_missing_cmdstan_names_the_remedy(home):
    with pytest.raises(hg.EngineError, match="hgprdd install-cmdstan"):
        choose_engine("cmdstan")


def test_the_newest_cmdstan_is_taken_but_auto_prefers_the_embedded_engine(imitation):
    for version in ("2.9.0", "2.37.0", "2.100.0-rc1", "2.100.0"):
        imitation(version)
    assert choose_engine("cmdstan").describe()["version"] == "2.100.0"
    assert choose_engine("auto").describe()["name"] == "embedded"


def test_the_variable_comes_before_the_home_folder(imitation, monkeypatch):
    monkeypatch.setenv("CMDSTAN", str(imitation("2.37.0")))
    imitation("2.38.0")
    assert choose_engine("cmdstan").describe()["version"] == "2.37.0"


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda path: path.rename(path.with_name("moved")), "is not a folder"),
        (lambda path: (path / "makefile").unlink(), "no readable makefile"),
        (lambda path: (path / "makefile").write_text("all:"), "not CmdStan's"),
        (lambda path: (path / "bin/stanc").unlink(), "has not been built"),
        (lambda path: (path / "makefile").write_text("CMDSTAN_VERSION := 2.26.1"), "2.35 or"),
    ],
)
def test_a_broken_cmdstan_fails_only_when_asked_for(imitation, monkeypatch, damage, cause):
    folder = imitation()
    monkeypatch.setenv("CMDSTAN", str(folder))
    damage(folder)
    assert choose_engine("auto").describe()["name"] == "embedded"
    with pytest.raises(hg.EngineError, match=f"CMDSTAN is set to .*{cause}"):
        choose_engine("cmdstan")


def test_cmdstanpy_2_needs_a_newer_cmdstan_than_1(imitation, monkeypatch):
    imitation("2.36.0")
    monkeypatch.setattr(locate, "_cmdstanpy_version", lambda: "1.3.0")
    assert choose_engine("cmdstan").describe()["version"] == "2.36.0"
    monkeypatch.setattr(locate, "_cmdstanpy_version", lambda: "2.0.0")
    with pytest.raises(hg.EngineError, match="cmdstanpy<2"):
        choose_engine("cmdstan")


def test_a_cmdstan_that_cannot_compile_says_why(imitation, example):
    imitation(recipe="no-such-compiler $<")
    with pytest.raises(hg.EngineError, match=r"(?s)could not compile.*no-such-compiler"):
        hg.fit(example, engine="cmdstan", outcome="y", running="z", seed=1, chains=1, draws=20)


def test_the_report(imitation, monkeypatch, capsys):
    def report():
        assert main(["engines"]) == 0
        lines = capsys.readouterr().out.splitlines()
        return {line[:10].strip(": "): line[10:] for line in lines}

    assert report()["auto"] == "embedded"
    folder = imitation()
    found = report()
    assert found["auto"] == "embedded" and f"2.37.0 in {folder}" in found["cmdstan"]
    monkeypatch.setenv("MAKE", "no-such-make")
    found = report()
    assert found["auto"] == "embedded" and "no-such-make" in found["cmdstan"]


def test_without_stanli_cmdstan_serves_or_the_message_names_both(imitation, monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "stanli", None)
    with pytest.raises(hg.EngineError, match=r"no engine.*pip install stanli.*install-cmdstan"):
        choose_engine("auto")
    with pytest.raises(hg.EngineError, match="pip install stanli"):
        choose_engine("embedded")
    assert main(["engines"]) == 0
    assert capsys.readouterr().out.split()[:2] == ["auto:", "none"]
    folder = imitation()
    assert choose_engine("auto").describe()["name"] == "cmdstan"
    assert main(["engines"]) == 0
    assert capsys.readouterr().out.split()[:2] == ["auto:", "cmdstan"]
    (folder / "bin/stanc").unlink()
    with pytest.raises(hg.EngineError, match=r"no engine.*has not been built"):
        choose_engine("auto")


def test_the_install_command_drives_cmdstanpys_installer(imitation, monkeypatch, capsys):
    """Only the download and the build are replaced."""
    __import__("cmdstanpy.install_cmdstan")
    installer = sys.modules["cmdstanpy.install_cmdstan"]
    monkeypatch.setenv("CMDSTAN", "")  # the installer sets it, and this undoes that
    monkeypatch.setattr(installer, "run_install", lambda asked: imitation(asked.version))
    assert main(["install-cmdstan", "--version", "2.38.0"]) == 0
    assert "cmdstan-2.38.0" in capsys.readouterr().out
    assert main(["install-cmdstan", "--version", "2.38.0"]) == 1  # the imitation now fails
    assert "was not installed" in capsys.readouterr().err
