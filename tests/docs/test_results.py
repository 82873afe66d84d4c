"""Each script that makes the manual's figures runs, on a tiny budget."""

import runpy
import sys

import pytest
import torch

from support import ROOT

FOLDER = ROOT / "experiments" / "results"
VOTES = "year,from_country,to_country,total_points\n1,A,B,12\n1,B,C,12\n1,C,B,12\n2,A,C,12\n2,B,A,12\n"
# By script: its arguments, words that it prints, and the picture that it draws.
SCRIPTS = {
    "animation": ([], "", "attack.gif"),
    "bounds": ([], "| barrier, bound | 14.75", "bounds.png"),
    "eurovision": (["votes.csv"], "ProportionalVoting", None),
    "guard": ([], "| guarded |", None),
    "large_log": ([], "9 rows:", None),
    "leaderboard": ([], "| Robust |", "learning.png"),
    "memory": ([], "| window:16 |", None),
    "planning": ([], "lookahead by error:", "forecasts.png"),
    "reports": ([], "| utilitarian |", None),
    "rules": ([], "| potential |", None),
    "voting": ([], "| potential |", None),
}


def test_no_script_is_left_out():
    assert {path.stem for path in FOLDER.glob("*.py")} == {"common", *SCRIPTS}
    assert not list(FOLDER.parent.glob("*.py"))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Loading .* unpickles it")
@pytest.mark.parametrize("name", SCRIPTS)
def test_it_runs_on_a_tiny_budget(name, monkeypatch, capsys, tmp_path):
    words, printed, picture = SCRIPTS[name]
    (tmp_path / "votes.csv").write_text(VOTES)
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(FOLDER)
    monkeypatch.setattr(sys, "argv", [name, "--tiny", *words])
    monkeypatch.setattr(torch, "set_num_threads", lambda threads: None)
    sys.modules.pop("common", None)  # it reads the command line
    runpy.run_path(str(FOLDER / f"{name}.py"), run_name="__main__")
    assert printed in capsys.readouterr().out
    assert picture is None or (tmp_path / picture).stat().st_size > 1000
