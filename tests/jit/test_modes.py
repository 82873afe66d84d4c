"""The plain compiler gives the tuned one's results, and takes over where Numba's insides have changed."""

import os
import subprocess
import sys

import pytest

from support import BUILT_IN, make, slow

PLAY = """
import hashlib, sys, gymnasium as gym, numpy as np, fairgym, fairgym_agents
digest = hashlib.sha256()
for n_envs, arguments in {cases}:
    envs = gym.make_vec("fairgym/{game}-v0", n_envs, n_agents=3, horizon=30, **arguments)
    policy, (observations, _) = fairgym_agents.make_policy("potential", envs), envs.reset(seed=0)
    for t in range(70):
        actions = policy.predict(observations)[0] if t % 3 else np.arange(n_envs) * t % 3
        observations, *results, infos = envs.step(actions)
        for part in (observations, *results, *infos.values()):
            digest.update(part.tobytes())
print(digest.hexdigest(), any(name.startswith("fairgym.jit.tuned") for name in sys.modules))
"""
ONE = [(1, {})]
RARE = {"adversary": "varied", "memory": "window:4", "reward": "potential"}


def _code_of(game):
    """What its kernel depends on, and the game. Of those with equal kernels, one is enough."""
    made = make(game).unwrapped.settings.game
    return (made.dynamics_type, bool(made.features)), game


def run(script, **variables):
    environment = os.environ | {"FAIRGYM_JIT": "", "FAIRGYM_COMPILE_AFTER": "0"} | variables
    return subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True, text=True, check=False)


@pytest.mark.parametrize(
    ("game", "cases"),
    [slow(game, [(1024, RARE), *ONE * (game == BUILT_IN[0])]) for game in dict(map(_code_of, BUILT_IN[::-1])).values()],
    ids=str,
)
def test_the_plain_mode_gives_the_same_trajectories(game, cases):
    tuned, plain = (run(PLAY.format(game=game, cases=cases), FAIRGYM_JIT=mode) for mode in ("tuned", "plain"))
    assert tuned.stderr == plain.stderr == ""
    assert (tuned.stdout.split()[1], plain.stdout.split()[1]) == ("True", "False")
    assert tuned.stdout.split()[0] == plain.stdout.split()[0]


@pytest.mark.parametrize(
    "change",
    [
        slow("import numba.core.codegen as inner; del inner.JITCodeLibrary"),
        slow("import fairgym.jit.tuned.unboxing as inner; del inner._field"),
        slow("import fairgym.jit.tuned.indexing as inner; del inner.part"),  # the probe has no slices
    ],
    ids=["at import", "in the probe", "in a later kernel"],
)
def test_without_one_of_numbas_private_names_it_falls_back_with_one_warning(change, tmp_path):
    script = PLAY.format(game="Proportional", cases=ONE)
    cache = {"NUMBA_CACHE_DIR": str(tmp_path)} if "JITCodeLibrary" not in change else {}
    changed = run(f"import numba\n{change}\n{script}", **cache)
    assert changed.stdout.split()[0] == run(script).stdout.split()[0]
    assert changed.stderr.count("RuntimeWarning") == 1 and "FAIRGYM_JIT=plain" in changed.stderr


def test_an_unknown_mode_is_refused():
    assert "Did you mean 'plain'" in run(PLAY.format(game="Proportional", cases=ONE), FAIRGYM_JIT="plane").stderr
