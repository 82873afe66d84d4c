"""Files of every released format version still open, whole. They are never rewritten."""

import json
import pickle
import shutil

import numpy as np
import pytest
import safetensors.numpy

from fairgym import Shield, load_stream
from fairgym_agents import Allocator, make_policy
from fairgym_agents.attacks import search
from fairgym_experiments import compare, load_results, train
from fairgym_experiments.comparing import cell
from fairgym_experiments.reporting.ranking import tables
from support import STORED, actions_of, make

AS_RELEASED = "potential:ties=welfare"


@pytest.mark.parametrize(
    ("run", "game"),
    [("ppo-run-v1", "Proportional"), *((f"minimax-policy-v{v}", "BoundedProportional") for v in (1, 2))],
)
def test_a_policy_plays_as_it_did(run, game):
    env = make(game, n_agents=2, adversary="pressure", horizon=40)
    recorded = json.loads((STORED / run / "actions.json").read_text())
    assert actions_of(env, make_policy(STORED / run, env)) == recorded


def test_a_checkpoint_resumes_to_its_policy_and_results(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(cell, "spread_evenly", lambda settings, seeds: seeds)  # the episodes that it played then
    stored = STORED / "ppo-run-v1"
    shutil.copy(stored / "checkpoint.safetensors", tmp_path)
    rows = cli("train --json --n-agents 2 --horizon 10 --steps 4096 --out", tmp_path).json
    assert (tmp_path / "policy.safetensors").read_bytes() == (stored / "policy.safetensors").read_bytes()
    rows = [
        row | {"policy": row["policy"].replace(str(tmp_path), "ppo")} for row in rows if row["adversary"] == "mixed"
    ]
    rows.sort(key=lambda row: row["policy"])
    for row, then in zip(
        rows,
        sorted(json.loads((stored / "results.json").read_text())["rows"], key=lambda row: row["policy"]),
        strict=True,
    ):
        assert {name: row[name] for name in then} == pytest.approx(then)


def test_a_stopped_minimax_run_goes_on_with_the_network_that_it_began_with(cli, tmp_path):
    """It was stopped after 50 of its 51 backups."""
    checkpoint = shutil.copy(STORED / "minimax-run-v1/checkpoint.safetensors", tmp_path)
    before = safetensors.numpy.load_file(checkpoint)["module/first_weight"]
    assert cli("train --algo minimax --n-agents 2 --horizon 3 --steps 51 --out", tmp_path).status == 0
    after = make_policy(tmp_path, make("BoundedProportional", n_agents=2)).options["weights"]["first_weight"]
    assert 0 < abs(after - before).max() < 0.02


@pytest.mark.parametrize("version", [1, 2])
def test_a_sweeps_cells_open_with_their_figures(version):
    sweep = {"policies": ["nash"], "adversaries": ["sparse"], "memory": ["full", "window:2"], "horizon": 4}
    rows = load_results(STORED / f"cells-v{version}")
    unknown = dict.fromkeys(("ceiling", "furthest_behind", "furthest_gap", "furthest_round"))
    for then, now in zip(sorted(rows, key=lambda row: row["memory"]), compare(**sweep, curves=True), strict=True):
        np.testing.assert_allclose(then.pop("curve"), now["curve"])  # which has no bound, as nash has none
        assert then == pytest.approx({name: now[name] for name in then} | unknown)
    assert "nash" in rows.table()


def test_cells_of_an_earlier_release_are_played_again_and_still_open(tmp_path):
    folder = shutil.copytree(STORED / "searched-cells-v2", tmp_path / "cells")
    sweep = {"policies": ["barrier", "nash"], "adversaries": ["best-response"], "horizon": 4, "curves": True}
    rows = compare(**sweep, out=folder)
    assert rows == compare(**sweep) and {row["search_version"] for row in rows} == {search.VERSION}
    assert len(list(folder.iterdir())) == 4 and "nash (earlier 1)" in load_results(folder).table()
    for path in (STORED / "searched-cells-v2").iterdir():
        (row,), stored = load_results(folder / path.name), json.loads(path.read_text())["row"]
        assert row.keys() >= stored.keys() and row["peak_deficit"] == stored["peak_deficit"]


def test_the_cells_and_the_rows_of_f87cc8e_open():
    folder = STORED / "release-f87cc8e"
    cells = [json.loads(path.read_text())["row"] for path in (folder / "cells").iterdir()]
    rows = load_results(folder / "cells")
    assert sorted(row["peak_deficit"] for row in rows) == sorted(row["peak_deficit"] for row in cells)
    now = compare(policies=["potential", "walk"], adversaries=["sparse", "skewed"], horizon=4)
    assert load_results(folder / "rows.csv") == list(map(pytest.approx, now)) and "walk" in rows.table()


def test_the_rows_of_the_suite_standard_open_in_todays_layout():
    stored = json.loads((STORED / "suite-results-v1.json").read_text())["rows"]
    rows = load_results(STORED / "suite-results-v1.json")
    assert [{name: row[name] for name in then} for row, then in zip(rows, stored, strict=True)] == stored
    assert "Proportional, 2" in rows.table() and "best rule:" not in rows.table()


def test_the_cells_of_version_4_open():
    folder = STORED / "after-f87cc8e" / "cells"
    cells = [json.loads(path.read_text())["row"] for path in folder.iterdir()]
    assert sorted(row["welfare"] for row in load_results(folder)) == sorted(row["welfare"] for row in cells)


@pytest.mark.parametrize("release", ["release-f87cc8e", "after-f87cc8e"])
def test_a_stored_run_resumes_to_its_policy(release, tmp_path):
    stored = STORED / release / "run"
    shutil.copy(stored / "checkpoint.safetensors", tmp_path)
    train("ppo", tmp_path, adversary="live", n_agents=3, horizon=4, steps=512)
    assert (tmp_path / "policy.safetensors").read_bytes() == (stored / "policy.safetensors").read_bytes()


@pytest.mark.parametrize("release", ["release-f87cc8e", "after-f87cc8e"])
def test_a_stored_state_and_its_history_go_on(release, cli, tmp_path):
    for path in [*(STORED / release).glob("allocator.json*"), STORED / release / "history.jsonl"]:
        shutil.copy(path, tmp_path)
    state, history = tmp_path / "allocator.json", tmp_path / "history.jsonl"
    (tmp_path / "next.csv").write_text("id,Ann,Bo,Cy\na,3,1,2\nb,2,2,0\ne,1,0,0\nf,0,1,0\n")
    command = f"allocate --env Matching --columns id=id --json --state {state} --history {history} --data"
    first = load_stream(history).decisions[0].tolist()
    assert cli(command, tmp_path / "next.csv").json["actions"] == [*first, 0, 1]
    assert Allocator.load(state).rounds == len(load_stream(history)) == 3


def test_a_table_says_that_it_mixes_versions_of_the_search():
    ((then,),) = map(load_results, (STORED / "cells-v3").iterdir())
    (now,) = compare(policies=["minmax"], adversaries=["oblivious"], horizon=4)
    assert "mix versions 2 and 4" in tables([then, now])[0].note


def test_a_searched_cell_of_version_3_has_its_stream_and_growth():
    ((row,),) = map(load_results, (STORED / "cells-v3").iterdir())
    assert compare(policies=["nash"], data=row["stream"])[0]["peak_deficit"] == row["growth"][-1][1]
    assert row["search_version"] == 2 and row["growth"][-1][2] == float("inf")


def test_a_standing_goes_on():
    stored, fresh = Allocator.load(STORED / "allocator-v1.json"), Allocator(["Ann", "Bo"], policy="nash", budget=1)
    for values in ([3, 1], [2, 2], [0, 5]):
        fresh.decide(values)
    assert [stored.decide([t, 2]) for t in range(9)] == [fresh.decide([t, 2]) for t in range(9)]
    assert (stored.deficits == fresh.deficits).all() and (stored.shares == fresh.shares).all()


@pytest.mark.parametrize("name", ["allocator-window-v1.json", "allocator-window-v2.json"])
def test_a_standing_with_a_window_goes_on(name):
    stored, fresh = Allocator.load(STORED / name), Allocator(["Ann", "Bo"], policy=AS_RELEASED, memory="window:5")
    for values in ([3, 1], [2, 2], [0, 5]):
        fresh.decide(values)
    assert [stored.decide([t, 2]) for t in range(9)] == [fresh.decide([t, 2]) for t in range(9)]
    assert (stored.deficits == fresh.deficits).all()


def test_a_standing_with_later_ones_goes_on():
    stored = Allocator.load(STORED / "allocator-later-v3.json")
    fresh = Allocator(["Ann", "Bo"], policy=AS_RELEASED, memory="window:300", absences=True)
    for t in range(303):
        fresh.decide([t % 3, None if t % 4 == 0 else t % 5])
    assert [stored.decide([t % 7, 2]) for t in range(310)] == [fresh.decide([t % 7, 2]) for t in range(310)]
    assert (stored._engine.stored_gaps() == fresh._engine.stored_gaps()).all() and (stored.shares == fresh.shares).all()


def test_a_journal_is_told_again(cli, tmp_path):
    """It holds round 3, which the standing counts, and round 4, which it does not."""
    state = shutil.copy(STORED / "allocator-v1.json", tmp_path / "standing.json")
    shutil.copy(STORED / "journal-v1.jsonl", f"{state}.journal")
    (tmp_path / "next.csv").write_text("item,Ann,Bo\nrice,4,0\n")
    told = cli(f"allocate --policy nash --budget 1 --data {tmp_path / 'next.csv'} --state {state}")
    assert told.out.split() == ["round,decision", "soup,Bo", "rice,Ann"]


def test_pickles_of_version_2_go_on():
    """Each was made with these arguments, reset with seed 0, and stepped once with action 0."""
    env, policy = pickle.loads((STORED / "pickle-v2.pkl").read_bytes())
    fresh = Shield(make("EnvyFree", adversary="varied", memory="window:2"), budget=1)
    fresh.reset(seed=0)
    observation = fresh.step(0)[0]
    for _ in range(9):
        action = policy.predict(observation)[0]
        assert action == make_policy("minmax", fresh).predict(observation)[0]
        observation = fresh.step(action)[0]
        assert (observation == env.step(action)[0]).all()


@pytest.mark.parametrize("run", ["ppo-run-v1", "release-f87cc8e/run"])
def test_results_of_version_1_load(run):
    assert load_results(STORED / run) == json.loads((STORED / run / "results.json").read_text())["rows"]


@pytest.mark.parametrize("run", ["anytime-policy-v3", "planner-policy-v3", "robust-policy-v4"])
def test_a_later_policy_plays_as_it_did(run):
    env = make("Proportional", adversary="seasonal", forecast=16, forecast_error=0.2, horizon=40)
    assert actions_of(env, make_policy(STORED / run, env)) == json.loads((STORED / run / "actions.json").read_text())


def test_a_history_and_a_standing_with_ids_go_on():
    """The standing has the history's three rounds, and then 60 items that were all recorded for Ann."""
    stored, fresh = (
        Allocator.load(STORED / "allocator-v4.json"),
        Allocator.from_log(STORED / "history-v1.jsonl", policy=AS_RELEASED),
    )
    assert fresh.agents == ["Ann", "Bo", "Cy"] and fresh.decide({"Bo": 2}, id="b") == 1 and fresh.rounds == 3
    for _ in range(60):
        fresh.record([1, 1, 1], 0)
    assert stored.decide([1, 1, 1], id=59) == 0 and stored.rounds == 63 and stored.bound == fresh.bound
    assert [stored.decide([t, 2, 1]) for t in range(9)] == [fresh.decide([t, 2, 1]) for t in range(9)]
