"""Files of every released format version still open, whole. They are never rewritten."""

import json
import shutil

import pytest

from fairgym_agents import make_policy
from fairgym_experiments import compare
from support import STORED, actions_of, make


@pytest.mark.parametrize(
    ("run", "game"), [("ppo-run-v1", "Proportional"), ("minimax-policy-v1", "BoundedProportional")]
)
def test_a_policy_plays_as_it_did(run, game):
    env = make(game, n_agents=2, adversary="pressure", horizon=40)
    recorded = json.loads((STORED / run / "actions.json").read_text())
    assert actions_of(env, make_policy(STORED / run, env)) == recorded


def test_a_checkpoint_resumes_to_its_policy_and_results(cli, tmp_path):
    stored = STORED / "ppo-run-v1"
    shutil.copy(stored / "checkpoint.safetensors", tmp_path)
    rows = cli("train --json --n-agents 2 --horizon 10 --steps 4096 --out", tmp_path).json
    assert (tmp_path / "policy.safetensors").read_bytes() == (stored / "policy.safetensors").read_bytes()
    assert rows == [pytest.approx(row) for row in json.loads((stored / "results.json").read_text())["rows"]]


def test_a_sweep_finds_its_cells(tmp_path):
    folder = shutil.copytree(STORED / "cells-v1", tmp_path / "cells")
    sweep = {"policies": ["nash"], "adversaries": ["sparse"], "memory": ["full", "window:2"], "horizon": 4}
    assert compare(**sweep, out=folder) == [pytest.approx(row) for row in compare(**sweep)]
    assert len(list(folder.iterdir())) == 2
