"""Scores, curves, entries and the leaderboard."""

import dataclasses
import math
import re
import runpy
import shutil
import statistics
import sys

import gymnasium as gym
import numpy as np
import pytest
import torch
from matplotlib.figure import Figure
from stable_baselines3 import DQN, PPO

from fairgym.envs import TASKS
from fairgym_agents import (
    DeficitCostNetwork,
    NetworkPolicy,
    PooledNetwork,
    ScoreCallback,
    as_policy,
    make_policy,
    make_sb3_env,
)
from fairgym_agents.attacks.effort import episode_seeds
from fairgym_agents.learned import actors
from fairgym_agents.learned.entries import Figures, read_run, write_run
from fairgym_agents.learned.run import Run
from fairgym_agents.scoring import figures
from fairgym_experiments import check_entry, compare, leaderboard, load_results, plot_learning, score, train
from fairgym_experiments.reporting.frontier import programs
from fairgym_experiments.tasks import scores
from fairgym_experiments.tasks.leaderboard import ENTRIES
from support import ROOT, STORED

pytestmark = pytest.mark.filterwarnings("ignore:Loading .* unpickles it")
HIDDEN = TASKS["Hidden"]


@pytest.fixture
def short(monkeypatch):
    """Every task, with a few rounds and episodes."""
    for name, task in TASKS.items():
        arguments = {**task.arguments, "horizon": 8}
        monkeypatch.setitem(TASKS, name, task._replace(arguments=arguments, effort=0.001, episodes=4))


class OwnNetwork(torch.nn.Linear):
    def __init__(self, space):
        super().__init__(space.shape[0], 4)


def untrained(task, seed=0, algorithm=PPO):
    return algorithm("MlpPolicy", gym.make(TASKS[task].id), seed=seed)


def test_a_score_is_the_place_of_a_figure_between_its_constants():
    robust, balanced, planning = (TASKS[name] for name in ("Robust", "Balanced", "Planning"))
    assert [robust.score(peak) for peak in (100, 64, 7.3)] == [0, 0, 1] and robust.score(7) > 1
    assert robust.score(math.sqrt(64 * 7.3)) == pytest.approx(0.5)
    assert balanced.score(7.3, (0.5 + 0.935) / 2, 9) == pytest.approx(0.5) and balanced.score(64, 1, 0) == 0
    assert planning.score(None, 0.944, 0.5) == planning.score(None, 0.994, 2) == pytest.approx(1)


@pytest.mark.slow
def test_the_constants_are_the_figures_that_define_them():
    def played(task, policy, **changed):
        game, adversary = task.arguments["game"], task.stream
        (row,) = compare(
            game, policies=[policy], adversaries=[adversary], seed=task.seed, episodes=task.episodes, **changed
        )
        return row["welfare"] - task.penalty * max(0, row["peak_deficit"] - 1)

    def in_hindsight(task):
        return np.mean([one.welfare(1) for one in programs(figures.settings_for(task), task.seed, task.episodes)])

    balanced, planning = TASKS["Balanced"], TASKS["Planning"]
    assert balanced.welfare == pytest.approx((played(balanced, "random"), in_hindsight(balanced)), abs=0.004)
    assert planning.welfare == pytest.approx((played(planning, "potential"), in_hindsight(planning)), abs=0.001)
    assert HIDDEN.welfare == pytest.approx(
        (played(HIDDEN, "round-robin", reports="bandit"), played(HIDDEN, "dual")), abs=0.001
    )
    for name in ("Robust", "RobustEnvy", "RobustVoting"):
        assert TASKS[name].peak.one == round(min(row["worst_peak"] for row in leaderboard(name)), 1)


def test_the_figures_are_those_of_compare(short):
    task, model = TASKS["Balanced"], untrained("Balanced")
    shared = {"seed": task.seed, "horizon": 8, "effort": task.effort}
    for policy in ("nash", model):
        (row,) = score(policy, "Balanced")
        (attacked,) = compare(policies=[policy], adversaries=["best-response"], **shared)
        (usual,) = compare(policies=[policy], adversaries=["skewed"], episodes=4, **shared)
        assert row["worst_peak"] == pytest.approx(attacked["peak_deficit"], rel=1e-9 if policy == "nash" else 0.05)
        assert (row["welfare"], row["mean_peak"]) == pytest.approx((usual["welfare"], usual["peak_deficit"]))
        assert row["score"] == task.score(row["worst_peak"], row["welfare"], row["mean_peak"])
    assert (row["peak_zero"], row["welfare_one"], row["task_version"], row["search_version"]) == (64, 0.935, 0, 4)


class Keenest:
    """A user's own policy, which reads the task's observation."""

    def __init__(self, env):
        self.layout = env.unwrapped.layout

    def predict(self, observation, state=None, episode_start=None, deterministic=True):
        return self.layout.split(observation)["facts"][..., 0].argmax(axis=-1), None


def test_every_kind_of_policy_gets_the_score_of_a_plain_loop(short, tmp_path):
    env, welfares = gym.make(HIDDEN.id), []
    for seed in episode_seeds(HIDDEN.seed, 4):
        observation, shares = env.reset(seed=seed)[0], np.zeros(2)
        for _ in range(8):
            best = env.engine.waiting_rounds(0).max()
            observation, *_, info = env.step(Keenest(env).predict(observation)[0])
            shares += info["welfare"], best
        welfares.append(shares[0] / shares[1])
    kinds = {
        "class": Keenest,
        "object": Keenest(env),
        "name": f"{__name__}:Keenest",
        "function": as_policy(lambda batch: env.layout.split(batch)["facts"][..., 0], env),
        "rule": "utilitarian",
        "made": make_policy("utilitarian", env),
        "maker": lambda env: make_policy("utilitarian", env),
    }
    assert [row["welfare"] for row in score(kinds, env)] == pytest.approx([np.mean(welfares)] * len(kinds))
    model = untrained("Hidden", algorithm=DQN)
    model.save(tmp_path / "model.zip")
    assert (
        len({row["welfare"] for row in score({"a": model, "b": tmp_path / "model.zip", "c": as_policy(model, env)})})
        == 1
    )


class FurthestBehind(Keenest):
    """A user's own rule. The task has a block of this name too, in another order."""

    def predict(self, observation, state=None, episode_start=None, deterministic=True):
        return self.layout.split(observation)["deficits"].argmax(axis=-1), None


class Misspelt(Keenest):
    def predict(self, observation, state=None, episode_start=None, deterministic=True):
        return self.layout.split(observation)["deficit"].argmax(axis=-1), None


def test_a_rule_for_the_game_is_scored_as_compare_plays_it(short, cli):
    (played,) = compare("Hidden", policies=[FurthestBehind], seed=HIDDEN.seed, episodes=4)
    for row in score({"class": FurthestBehind, "name": f"{__name__}:FurthestBehind"}, "Hidden"):
        assert (row["welfare"], row["mean_peak"]) == pytest.approx((played["welfare"], played["peak_deficit"]))
    assert cli(f"score {__name__}:Misspelt --task Hidden").refused("Misspelt fails", "'deficit'")
    assert cli(f"score {__name__}:Keenest:bonus=1 --task Hidden").refused("no options", "function")


def test_runs_give_an_interval_and_several_tasks_a_mean(short):
    runs = [untrained(task, seed) for task in ("Robust", "Hidden") for seed in range(3)]
    robust, hidden, mean = score({"mine": runs}, ["Robust", "Hidden"])
    assert (robust["runs"], mean["task"], mean["tasks"]) == (3, "mean", ["Robust", "Hidden"])
    assert hidden["score_ci"] == pytest.approx(4.303 * statistics.stdev(hidden["scores"]) / math.sqrt(3), rel=1e-3)
    assert mean["score"] == pytest.approx(np.mean(robust["scores"] + hidden["scores"]))
    assert mean["score_ci"] == pytest.approx(math.hypot(robust["score_ci"] or 0, hidden["score_ci"]) / 2)


def test_what_a_task_cannot_score_is_refused(short, tmp_path):
    env = gym.make("fairgym/Robust-v0")
    stacked = gym.wrappers.FrameStackObservation(gym.make("fairgym/Balanced-v0"), 2)
    for arguments, options, words in [
        ((untrained("Balanced"), "Robust"), {}, "observation of the task Balanced"),
        ((as_policy(untrained("Balanced"), gym.make("fairgym/Balanced-v0")), "Robust"), {}, "task Balanced"),
        ((PPO("MlpPolicy", stacked), "Robust"), {}, "task Balanced"),
        (("random", "Robust"), {}, "deterministic policy"),
        ((as_policy(untrained("Robust"), env, sample=True), "Robust"), {}, "likeliest action"),
        (("nash", "Robust"), {"n_agents": 3}, "Leave n_agents out"),
        (("nash", gym.make("fairgym/Robust-v0", horizon=9)), {}, "changes horizon"),
        (("nash", make_sb3_env("Robust", 1, budget=1)), {}, "its shield"),
        (("nash", gym.make("fairgym/Proportional-v0")), {}, "no task"),
        (("nash", "Robus"), {}, "Did you mean 'Robust'"),
        (("nash",), {}, "Name the task"),
        (("nash", "Robust"), {"out": tmp_path}, "Give the command"),
        (("nash", "Robust"), {"out": tmp_path, "command": "x", "quick": True}, "full test"),
        ((Keenest, "Hidden"), {"out": tmp_path, "command": "x"}, "none of those"),
    ]:
        with pytest.raises(ValueError, match=words):
            score(*arguments, **options)
    assert score("random", "Hidden")[0]["welfare"] > 0


@pytest.mark.parametrize(
    ("make", "options", "alone"),
    [
        (lambda env: PPO("MlpPolicy", env, policy_kwargs={"net_arch": [8, 4, 5]}), {}, True),
        (lambda env: DQN("MlpPolicy", env), {}, True),
        (lambda env: PPO(NetworkPolicy, env), {}, True),
        (lambda env: as_policy(PooledNetwork(env.observation_space, 5), env), {}, True),
        (lambda env: as_policy(DeficitCostNetwork(env.observation_space), env), {}, True),
        (lambda env: PPO("MlpPolicy", env), {"budget": 0.5, "fallback": "priced"}, False),
        (lambda env: "priced:2", {"guarantee": "barrier"}, False),
        (lambda env: "guarded", {}, False),
        (lambda env: make_policy("ppo-robust", env), {}, False),
    ],
)
def test_an_entry_holds_the_policy_that_was_scored(short, tmp_path, make, options, alone):
    policy, entry = make(gym.make("fairgym/Balanced-v0")), tmp_path / "Balanced" / "=mine"
    (row,) = score(policy, "Balanced", out=entry, command="python mine.py", **options)
    assert [one["replays"] for one in check_entry(tmp_path)] == [True]
    (listed,) = leaderboard("Balanced", tmp_path)
    assert (listed["policy"], listed["learned_alone"], listed["command"]) == ("=mine", alone, "python mine.py")
    for again in (listed, *score(entry), *score(policy, "Balanced", **options)):
        assert (again["worst_peak"], again["welfare"]) == (row["worst_peak"], row["welfare"])
    with pytest.raises(ValueError, match="not empty"):
        score(policy, "Balanced", out=entry, command="again")


def test_equal_actions_go_to_the_first_at_every_place_in_a_batch():
    space, rng = gym.make("fairgym/RobustVoting-v0").observation_space, np.random.default_rng(0)
    observations = torch.tensor(np.hstack([rng.uniform(-1, 1, (210, 8)), np.tile(rng.uniform(-1, 1, (210, 8)), 3)]))
    torch.manual_seed(0)
    for network in (PooledNetwork, DeficitCostNetwork):
        actor = actors.in_float64(network(space))
        assert not any(actor(batch).argmax(dim=1).any() for size in (1, 7) for batch in observations.split(size))


def test_a_network_of_ones_own_is_run_only_when_it_is_named(short, tmp_path, cli):
    env = gym.make(HIDDEN.id)
    score(as_policy(OwnNetwork(env.observation_space), env), out=tmp_path, command="python mine.py")
    assert cli("check", tmp_path).refused("OwnNetwork", "--network")
    assert "replays" in cli(f"check --network {__name__}:OwnNetwork", tmp_path).out
    run = read_run(file := tmp_path / "run-0.safetensors")
    write_run(file, dataclasses.replace(run, contestant=dataclasses.replace(run.contestant, name="os:abort")))
    assert cli("check", tmp_path).refused("only rules and shipped policies")


def test_a_forged_or_damaged_entry_fails_and_one_of_another_version_is_not_ranked(tmp_path, cli, capsys):
    entry = shutil.copytree(ENTRIES / "Robust" / "priced", tmp_path / "Robust" / "priced")
    run = read_run(file := entry / "run-0.safetensors")
    write_run(file, dataclasses.replace(run, figures=run.figures._replace(worst_peak=7.0)))
    checked = cli("check", entry)
    assert checked.status == 1 and "does NOT replay" in checked.out
    for changed in ({"search_version": 3}, {"task": "fairgym/Robust-v9"}):
        write_run(file, dataclasses.replace(run, **changed))
        assert leaderboard("Robust", tmp_path) == [] and "another task or version" in capsys.readouterr().err
    whole = file.read_bytes()
    for damaged in (whole[:-9], whole[:-1] + b"\x01", whole.replace(b"priced", b"minmax"), b""):
        file.write_bytes(damaged)
        assert cli("check", entry).refused("damaged")


def test_a_stronger_stream_lowers_an_entry_and_a_weaker_one_does_not(tmp_path, cli, monkeypatch):
    run = read_run(ENTRIES / "Robust" / "potential" / "run-0.safetensors")
    strong, weak = run.figures.stream, np.ones((1, 4))
    write_run(file := tmp_path / "run.safetensors", dataclasses.replace(run, figures=Figures(0.25, weak)))
    np.savetxt(tmp_path / "strong.csv", strong, "%.17g", ",", header="a,b,c,d", comments="")
    (row,) = cli("check --json", file, "--data", tmp_path / "strong.csv").json
    assert row["score"] == run.figures.score_in(TASKS["Robust"]) < row["lowered_from"]
    stored = file.read_bytes()
    with monkeypatch.context() as patch:
        patch.setattr(scores, "measure", lambda *given: Figures(0.25, weak))
        assert score(file)[0]["score"] == row["score"]
    assert "lowered_from" not in check_entry(file, stream=weak)[0] and file.read_bytes() == stored
    for bad, words in (
        (np.ones((257, 4)), "at most 256"),
        (np.ones((3, 5)), "stream of 4 agents"),
        (-weak, "negative"),
    ):
        with pytest.raises(ValueError, match=words):
            check_entry(file, stream=bad)


def test_a_stored_entry_of_version_1_opens_and_replays():
    assert [row["replays"] for row in check_entry(STORED / "entry-v1")] == [True]


@pytest.mark.slow
@pytest.mark.parametrize("task", TASKS)
def test_the_whole_leaderboard_replays(task):
    """An episode of `lookahead` takes seconds, so only its first is played."""
    entries = sorted((ENTRIES / task).iterdir())
    rows = [row for one in entries for row in check_entry(one, episodes=1 if one.name == "lookahead" else None)]
    assert len(rows) >= 15 and [row for row in rows if not row["replays"]] == []


@pytest.mark.slow
def test_a_quick_score_finds_a_weak_spot_that_opens_only_in_the_first_rounds():
    """Once this network has given one agent the first items, it gives her all. Plans alone find a peak of 14."""
    (row,) = score(ENTRIES / "RobustEnvy" / "ppo-deficit-cost" / "run-0.safetensors", quick=True)
    assert row["worst_peak"] > 20


@pytest.mark.parametrize("task", TASKS)
def test_learning_decides_the_score(task):
    rows = {row["policy"]: row for row in leaderboard(task)}
    learners = [row for row in rows.values() if row["learned_alone"]]
    assert {"potential", "guarded", "ppo-mlp", "dqn-mlp", "ppo-pooled"} < rows.keys()
    assert all(row["seeds"] == [0, 1, 2] and row["steps"] <= 1_500_000 for row in learners)
    assert statistics.median(rows["untrained-mlp"]["scores"]) <= 0.1
    assert max(statistics.median(row["scores"]) for row in learners if row["steps"]) >= 0.3
    assert task != "Robust" or min(rows["ppo-deficit-cost"]["scores"]) > rows["potential"]["score"]


def test_the_page_is_made_from_the_entries(monkeypatch):
    monkeypatch.syspath_prepend(folder := ROOT / "experiments" / "results")
    monkeypatch.setattr(sys, "argv", ["leaderboard"])
    sys.modules.pop("common", None)
    script = runpy.run_path(str(folder / "leaderboard.py"))
    assert script["page_text"]() == (ROOT / "docs" / "leaderboard.md").read_text(encoding="utf-8")
    assert script["summary"]() in (ROOT / "README.md").read_text(encoding="utf-8")


def test_the_readme_goes_from_make_to_a_score_in_ten_lines(short, capsys):
    (code,) = re.findall(r"^```py\n(.*?)^```", (ROOT / "README.md").read_text(encoding="utf-8"), re.DOTALL | re.M)
    exec(re.sub(r"learn\([\d_]+\)", "learn(1)", code), {})
    assert len(code.splitlines()) <= 10
    assert sorted(re.findall(r"^(mine|rule) +\d", capsys.readouterr().out, re.M)) == ["mine", "rule"]


def test_the_command_prints_a_score_among_the_entries(short, cli):
    lines = cli("score nash --task Hidden").out.splitlines()
    assert [line.split()[0] for line in lines if "<- yours" in line] == ["nash"]
    assert any(line.startswith("optimistic") for line in lines)
    assert len(cli("score --task Hidden --json").json) == len(leaderboard("Hidden"))
    assert cli("score --quick").refused("Name one")


def test_the_callback_draws_a_curve_and_leaves_training_as_it_was(short, tmp_path):
    def trained(callback):
        model = PPO("MlpPolicy", make_sb3_env("Balanced", 2, seed=0), n_steps=8, batch_size=16, seed=0)
        return model.learn(64, callback)

    model, plain = trained(callback := ScoreCallback(every=32)), trained(None)
    assert all(map(torch.equal, model.policy.parameters(), plain.policy.parameters()))
    assert [steps for steps, _ in callback.curve] == [0, 32, 64]
    assert callback.curve[-1][1] == score(model, quick=True)[0]["score"]
    model.save(tmp_path / "model.zip")
    score(model, out=tmp_path / "entry", command="python mine.py")
    for runs in (model, callback, tmp_path / "model.zip", tmp_path / "entry", [model, model], callback.curve):
        axes = plot_learning(runs, "Balanced", Figure().add_subplot())
        assert axes.lines[0].get_ydata().tolist() == [point for _, point in callback.curve]
    assert [text.get_text() for text in axes.get_legend().get_texts()] == ["mine", "the paper's rule", "the best known"]
    for runs, task, words in (
        (plain, None, "no curve"),
        (callback.curve, None, "one task"),
        (model, "Hidden", "one task"),
    ):
        with pytest.raises(ValueError, match=words):
            plot_learning(runs, task, Figure().add_subplot())
    with pytest.raises(ValueError, match="trains on no task"):
        PPO("MlpPolicy", gym.make("fairgym/Proportional-v0")).learn(1, ScoreCallback())


@pytest.mark.slow
@pytest.mark.parametrize("algo", ["ppo", "dqn"])
def test_a_stopped_training_on_a_task_resumes(short, tmp_path, monkeypatch, cli, algo):
    line = f"train --task Hidden --algo {algo} --steps 24576 --out"
    assert "<- yours" in cli(line, tmp_path / "whole").out
    checkpoint = Run.checkpoint

    def stop(run, step, tensors):
        checkpoint(run, step, tensors)
        if step:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Run, "checkpoint", stop)
        train(algo, tmp_path / "parts", task="Hidden", steps=24576)
    (row,) = train(algo, tmp_path / "parts", task="Hidden", steps=24576)
    whole, parts = (read_run(tmp_path / name / "entry.safetensors") for name in ("whole", "parts"))
    assert whole.steps == parts.steps == parts.curve[-1][0] == 24576 and (tmp_path / "parts" / "curve.png").exists()
    assert row["score"] == score(tmp_path / "parts")[0]["score"] == load_results(tmp_path / "parts")[0]["score"]
    (compared,) = compare("Hidden", policies=[tmp_path / "parts"], seed=HIDDEN.seed, episodes=4)
    assert compared["welfare"] == pytest.approx(row["welfare"])
    if algo == "ppo":
        np.testing.assert_equal(dataclasses.asdict(whole), dataclasses.asdict(parts))
    assert cli(line, tmp_path / "whole").refused("--overwrite")
    assert cli(line, tmp_path / "other", "--n-agents", 3).refused("Leave n_agents out")
