"""What a notebook defines reaches other processes, and is never mistaken for an earlier definition."""

import importlib
import json
import subprocess
import sys
import threading

import nbclient
import nbformat
import pytest
import torch

import fairgym
from fairgym_agents import as_policy
from fairgym_experiments import compare
from support import make

DEFINITION = """
class Mine:
    def __init__(self, env):
        self.layout = env.unwrapped.layout

    def predict(self, observation, state=None, episode_start=None, deterministic=True):
        return self.layout.split(observation)["if_missed"].{}(axis=-1), None
"""
START = """
import json
import fairgym
from fairgym_experiments import compare

@fairgym.batched
def ones(situation):
    return situation.gaps * 0 + 1
"""
COMPARISON = """
policies = {"class": Mine, "name": "__main__:Mine"}
rows = compare(policies=policies, adversaries=[ones], horizon=40, jobs=2, out="cells", progress=True)
print(json.dumps([row["peak_deficit"] for row in rows]))
rows
"""


@pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::ResourceWarning")
@pytest.mark.slow
def test_a_real_notebook_compares_a_policy_and_then_its_redefinition(tmp_path):
    sources = [START, DEFINITION.format("argmax"), COMPARISON, DEFINITION.format("argmin"), COMPARISON]
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(source) for source in sources])
    nbclient.NotebookClient(notebook, timeout=300, resources={"metadata": {"path": str(tmp_path)}}).execute()
    # Taking turns leaves the last of four agents 3/4 behind. Always serving the best off leaves three 10 behind.
    for cell, peak in ((notebook.cells[2], 0.75), (notebook.cells[4], 10)):
        bar, printed, table = (output for output in cell.outputs if output.get("name") != "stderr")
        assert bar.data["text/html"].startswith('<progress value="1') and json.loads(printed.text) == [peak, peak]
        assert f"<td>{peak:#.3g}</td>" in table.data["text/html"] and "Comparing" not in str(cell.outputs[1:])


FACTOR = 1


def helper(batch):
    return FACTOR * batch[:, 4:8]


def test_an_object_is_stored_by_all_that_it_would_run(tmp_path, monkeypatch):
    env, net = make("Proportional", adversary="skewed", horizon=9), torch.nn.Linear(30, 4)

    def stored(model):
        rows = compare(env, policies={"mine": as_policy(model, env)}, out=tmp_path)
        assert rows == compare(env, policies={"mine": as_policy(model, env)})
        return len(list(tmp_path.iterdir()))

    assert [stored(lambda batch: helper(batch)), stored(net), stored(net)] == [1, 2, 2]
    net.bias.data[0] += 9
    monkeypatch.setitem(globals(), "FACTOR", -1)
    assert [stored(lambda batch: helper(batch)), stored(net)] == [3, 4]


def test_a_named_class_that_changes_in_memory_is_played_again(tmp_path, monkeypatch):
    from support.own import First

    sweep = {"policies": ["support.own:First"], "adversaries": ["skewed"], "horizon": 9}
    before = compare(**sweep, out=tmp_path)
    monkeypatch.setattr(First, "predict", lambda self, batch, **_: (batch[:, 4:8].argmax(axis=1), None))
    assert compare(**sweep, out=tmp_path) == compare(**sweep) != before


def test_an_object_that_cannot_be_read_is_played_and_not_stored(tmp_path, capsys):
    env, lock = make("Proportional", adversary="skewed", horizon=2), threading.Lock()
    assert compare(env, policies={"mine": as_policy(lambda batch: lock and helper(batch), env)}, out=tmp_path)
    assert not list(tmp_path.iterdir()) and "mine are played and not stored" in capsys.readouterr().err


def test_the_same_definitions_have_the_same_checksum_in_another_process():
    script = "from fairgym_experiments.comparing.definitions import checksum" + DEFINITION.format("argmax")
    script += "Mine.names = {'a', 'b', 'c', 'd'}\nprint(checksum(Mine))"
    first, second = (subprocess.check_output([sys.executable, "-c", "\n" * k + script]) for k in (0, 2))
    assert first == second


def test_a_module_that_a_policy_imports_as_it_runs_is_in_the_key(tmp_path, monkeypatch):
    def model(batch):
        import imported_late

        return imported_late.SIGN * batch[:, 4:8]

    monkeypatch.syspath_prepend(tmp_path)
    env, found = make("Proportional", adversary="skewed", horizon=9), []
    for sign in ("1", "-1"):
        (tmp_path / "imported_late.py").write_text(f"SIGN = {sign}")
        importlib.invalidate_caches()
        policies = {"mine": as_policy(model, env)}
        found.append(compare(env, policies=policies, out=tmp_path / "cells"))
        assert found[-1] == compare(env, policies=policies)
        del sys.modules["imported_late"]
    assert found[0] != found[1]


def test_the_names_of_the_datas_agents_are_in_the_key(tmp_path):
    sweep = {"policies": ["utilitarian"], "entitlements": {"a": 3, "b": 1}}
    first, second = (fairgym.Stream([[2, 1]] * 4, names) for names in (["a", "b"], ["b", "a"]))
    assert compare(data=first, out=tmp_path, **sweep)[0]["peak_deficit"] == 1
    assert compare(data=second, out=tmp_path, **sweep)[0]["peak_deficit"] == 3
