"""The real command on a tiny budget, and the files that it leaves."""

import json
import os
import shutil
import signal
import subprocess
import sys

import numpy as np
import pytest
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from fairgym_agents import make_policy
from fairgym_agents.learned.storage import WEIGHTS
from fairgym_experiments import load_results
from support import ROOT, make, random_data
from support.stretches import shorten

# With short stretches, each has three checkpoints after the empty one.
PPO = "train --horizon 4 --steps 380 --seed 1"
MINIMAX = "train --algo minimax --n-agents 2 --horizon 6 --steps 5 --seed 1"
PLANNER = "train --algo ppo-planner --forecast 3 --horizon 4 --steps 380 --seed 1"
ANYTIME = "train --algo minimax-anytime --n-agents 2 --horizon 4 --steps 5 --seed 1"
LIVE = "train --adversary live --n-agents 2 --horizon 4 --steps 380 --seed 1"

# Dies after the bytes of the second checkpoint with weights are half written. Each save syncs twice.
KILLED = """
import os, signal, sys
from fairgym_experiments.cli import main
from support.stretches import shorten
shorten(setattr)
saves, sync = 0, os.fsync
def fsync(file):
    global saves
    saves += 1
    if saves == 5:
        os.ftruncate(file, 1000)
        os.kill(os.getpid(), signal.SIGKILL)
    sync(file)
os.fsync = fsync
main(sys.argv[1:])
"""


def weights(folder):
    return (folder / "policy.safetensors").read_bytes()


@pytest.mark.parametrize(
    "line", [PPO, MINIMAX, PLANNER, ANYTIME, LIVE], ids=["ppo", "minimax", "planner", "anytime", "live"]
)
@pytest.mark.slow
def test_a_run_killed_in_mid_save_resumes_to_the_same_weights(cli, tmp_path, monkeypatch, line):
    shorten(monkeypatch.setattr)
    monkeypatch.setenv("PYTHONPATH", str(ROOT / "tests"), prepend=os.pathsep)
    whole, stopped = tmp_path / "whole", tmp_path / "stopped"
    rows = cli(line, "--json", "--out", whole).json
    assert (
        len({row["policy"] for row in rows}) == 2 and json.loads((whole / "results.json").read_text())["rows"] == rows
    )
    assert (whole / "curve.png").read_bytes().startswith(b"\x89PNG")
    assert EventAccumulator(str(whole / "tensorboard")).Reload().Tags()["scalars"]

    killed = subprocess.run([sys.executable, "-c", KILLED, *line.split(), "--out", stopped], check=False)
    assert killed.returncode == -signal.SIGKILL and list(stopped.glob(".*.tmp"))
    assert cli(line, "--out", stopped, "--seed", 2).refused("seed = 1, not 2")
    assert cli(line, "--out", stopped).status == 0
    assert weights(stopped) == weights(whole) and not list(stopped.glob(".*.tmp"))
    assert (stopped / "curve.png").read_bytes() == (whole / "curve.png").read_bytes()


@pytest.mark.parametrize(
    "flags",
    [
        "--algo maskable-ppo --adversary skewed --reward welfare --budget 1",
        "--env PublicDecision --n-outcomes 3 --memory window:4 --slack 2",
        "--env ClassicEnvyFree --n-agents 3 --shield",
        "--env EnvyFree --data DATA",
        "--algo maskable-ppo --adversary live:0.5 --reward deficit-norm=1,welfare=0.01 --budget 1",
        "--algo ppo-planner --adversary live --forecast 2",
        "--algo maskable-ppo --env Deferred --waiting 1 --shield",
    ],
)
@pytest.mark.slow
def test_training_takes_any_environment_flags(cli, tmp_path, flags):
    np.save(tmp_path / "data.npy", random_data("EnvyFree", 0))
    rows = cli(
        "train --json --steps 256 --horizon 10",
        *flags.replace("DATA", str(tmp_path / "data.npy")).split(),
        "--out",
        tmp_path / "run",
    ).json
    env = make(rows[0]["env"], n_agents=7, forecast=rows[0].get("forecast"))
    assert make_policy(tmp_path / "run", env).name == str(tmp_path / "run")


def test_a_full_folder_is_never_overwritten_unasked(cli, tmp_path):
    line = "train --steps 128 --horizon 5 --out"
    (tmp_path / "notes.txt").write_text("mine")
    assert cli(line, tmp_path).refused("not empty", "--overwrite")
    assert cli(line, tmp_path, "--overwrite").status == 0
    first = weights(tmp_path)
    assert cli(line, tmp_path, "--seed", 1).refused("not empty")
    assert cli(line, tmp_path, "--overwrite", "--memory", "bad").refused("Unknown memory")
    assert cli(line, tmp_path, "--resume").status == 0 and weights(tmp_path) == first
    assert cli(line, tmp_path, "--overwrite", "--seed", 1).status == 0
    assert weights(tmp_path) != first and (tmp_path / "notes.txt").read_text() == "mine"

    checkpoint = tmp_path / "checkpoint.safetensors"
    for damaged in (checkpoint.read_bytes()[:-4] + b"oops", checkpoint.read_bytes()[:500]):
        checkpoint.write_bytes(damaged)
        assert cli(line, tmp_path, "--resume", "--seed", 1).refused("damaged", "--overwrite")


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("train --algo pop", "Did you mean 'ppo'"),
        ("train --algo minimax --env EnvyFree", "BoundedProportional with full memory only"),
        ("train --algo minimax-anytime --network dense --env Chores", "plays Proportional and BoundedProportional"),
        ("train --algo minimax-anytime --env GroupProportional", "one requirement for each agent or for each pair"),
        ("train --network dense", "Leave network out"),
        ("train --algo ppo-planner", "such as forecast=64"),
        ("train --steps 0", "at least 1"),
    ],
)
def test_a_mistake_leaves_no_folder(cli, tmp_path, line, words):
    assert cli(line, "--out", tmp_path / "run").refused(words) and not any(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("name", "damage", "words"),
    [
        ("policy.safetensors", lambda content: content[:-1] + b"x", "damaged.*checksum"),
        ("policy.safetensors", lambda content: b"", "damaged"),
        ("policy.json", lambda content: content[:40], "damaged"),
        ("policy.json", lambda content: b"[]", "no fairgym-policy file"),
        ("policy.json", lambda content: content.replace(b'"hidden": 32', b'"hidden": 8'), "do not fit"),
        ("policy.json", lambda content: content.replace(b'"hidden"', b'"width"'), "'hidden' is missing"),
        ("policy.json", lambda content: content.replace(b'"ppo"', b'"PPO"'), "'PPO' is missing or unknown"),
        ("policy.json", lambda content: content.replace(b'"version": 1', b'"version": 99'), "Upgrade fairgym"),
        (
            "policy.json",
            lambda content: content.replace(b"Proportional", b"EnvyFree"),
            "trained for EnvyFree.*fairgym train",
        ),
    ],
)
def test_a_damaged_or_foreign_policy_is_refused(tmp_path, name, damage, words):
    folder = shutil.copytree(WEIGHTS / "ppo-Proportional", tmp_path / "policy")
    (folder / name).write_bytes(damage((folder / name).read_bytes()))
    with pytest.raises(ValueError, match=words):
        make_policy(folder, make("Proportional"))


@pytest.mark.slow
def test_without_torch_policies_play_and_training_names_the_extra(tmp_path):
    script = "import sys; sys.modules['torch'] = None; from fairgym_experiments.cli import main; main(sys.argv[1:])"
    playing, training = (
        subprocess.run([sys.executable, "-c", script, *line], capture_output=True, text=True, check=False)
        for line in (["compare", "--policies", "ppo", "--horizon", "5"], ["train", "--out", tmp_path])
    )
    assert playing.returncode == 0 and training.returncode == 2 and "fairgym[train]" in training.stderr


def test_a_run_stopped_in_its_closing_comparison_resumes(cli, tmp_path):
    line = "train --json --horizon 2 --steps 10 --out"
    rows = cli(line, tmp_path).json
    (tmp_path / "results.json").unlink()
    assert cli(line, tmp_path).json == rows
    weights = (tmp_path / "policy.safetensors").read_bytes()
    (tmp_path / "policy.safetensors").write_bytes(weights[:-8])
    assert cli("compare --policies", tmp_path).refused("Running the same command again restores it")
    assert cli(line, tmp_path).json == rows and (tmp_path / "policy.safetensors").read_bytes() == weights


def test_data_beside_an_adversary_is_refused_before_training(cli, tmp_path):
    np.save(tmp_path / "data.npy", np.ones((5, 2)))
    run = cli("train --adversary mixed --steps 10 --data", tmp_path / "data.npy", "--out", tmp_path / "run")
    assert run.refused("Leave one of them out") and not (tmp_path / "run").exists()


def test_the_closing_table_shows_each_adversary_and_says_which_rows_it_is_on(cli, tmp_path):
    rows = cli("train --json --horizon 3 --steps 10 --adversary mixed --out", tmp_path / "mixed").json
    names = {"mixed", "lower-bound", "pressure", "identical", "skewed", "best-response"}
    assert {row["adversary"] for row in rows} == names and load_results(tmp_path / "mixed") == rows
    assert {row["policy"] for row in rows} == {str(tmp_path / "mixed"), "potential"}
    np.save(data := tmp_path / "data.npy", np.ones((10, 2)))
    line = f"train --overwrite --steps 10 --out {tmp_path / 'run'} --data {data}"
    assert "on the training data" in " ".join(cli(f"{line} --test-share 0").out.split())
    assert {(row["rounds"], row["unseen"]) for row in cli(f"{line} --json").json} == {(2, True)}
    for flags, rounds in (("--test-share 0.3 --start random --horizon 5", 3), (f"--test-data {data}", 10)):
        assert {(row["rounds"], row["unseen"]) for row in cli(f"{line} --json {flags}").json} == {(rounds, True)}
    assert cli("train --test-share 0.2 --out", tmp_path / "none").refused("give data")


def test_with_no_flags_it_follows_the_recipe_of_ppo_robust(cli, tmp_path):
    for name, flags in (("plain", ""), ("live", "--adversary live")):
        assert cli(f"train --horizon 3 --steps 512 {flags} --out", tmp_path / name).status == 0
    plain, live = ((tmp_path / name / "policy.safetensors").read_bytes() for name in ("plain", "live"))
    assert plain == live
