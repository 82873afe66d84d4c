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
    "fair_welfare": ([], "| best-response | PPO on ggf |", None),
    "guard": ([], "| guarded |", None),
    "headline": ([], "| the optimum |", None),
    "large_log": ([], "9 rows:", None),
    "matching": ([], "| MaskablePPO |", None),
    "memory": ([], "| window:16 |", "memory.png"),
    "own_value": ([], "2 agents:", None),
    "planning": ([], "lookahead by error:", "forecasts.png"),
    "randomness": ([], "| EnvyFree | softmax |", "temperatures.png"),
    "reports": ([], "| utilitarian |", None),
    "robust": (["kept"], "| the recipe |", "trade-off.png"),
    "voting": (["votes.csv"], "| perpetual-quota |", None),
    "waiting": ([], "| vertex |", "waiting.png"),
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
