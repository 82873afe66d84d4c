"""The plain compiler gives the tuned one's results, and takes over where Numba's insides have changed."""

import os
import subprocess
import sys

import pytest

from support import BUILT_IN, make, slow

PLAY = """
import hashlib, sys, gymnasium as gym, numpy as np, fairgym, fairgym_agents
for game, n_envs, arguments in {cases}:
    digest, envs = hashlib.sha256(), gym.make_vec(f"fairgym/{{game}}-v0", n_envs, n_agents=3, horizon=30, **arguments)
    policy, (observations, _) = fairgym_agents.make_policy("potential", envs), envs.reset(seed=0)
    for t in range(70):
        actions = policy.predict(observations)[0] if t % 3 else np.arange(n_envs) * t % 3
        observations, *results, infos = envs.step(actions)
        for part in (observations, *results, *infos.values()):
            digest.update(part.tobytes())
    print(game + ":" + digest.hexdigest())
print(any(name.startswith("fairgym.jit.tuned") for name in sys.modules))
"""
ONE = [("Proportional", 1, {})]
RARE = {"adversary": "varied", "memory": "window:4", "reward": "potential"}


def _code_of(game):
    """What its kernel depends on, and the game. Of those with equal kernels, one is enough."""
    made = make(game).unwrapped.settings.game
    return (made.dynamics_type, bool(made.features)), game


def run(script, **variables):
    environment = os.environ | {"FAIRGYM_JIT": "", "FAIRGYM_COMPILE_AFTER": "0"} | variables
    return subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True, text=True, check=False)


@pytest.mark.slow
@pytest.mark.parametrize("half", [0, 1])
def test_the_plain_mode_gives_the_same_trajectories(half):
    """Games share a process, since most of what the plain mode compiles is common to them."""
    games = dict(map(_code_of, BUILT_IN[::-1])).values()
    cases = [*((game, 1024, RARE if game == "Proportional" else {}) for game in games), *ONE][half::2]
    tuned, plain = (run(PLAY.format(cases=cases), FAIRGYM_JIT=mode) for mode in ("tuned", "plain"))
    assert tuned.stderr == plain.stderr == ""
    *digests, is_tuned = tuned.stdout.split()
    assert is_tuned == "True" and len(digests) == len(cases) and plain.stdout.split() == [*digests, "False"]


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
    script = PLAY.format(cases=ONE)
    cache = {"NUMBA_CACHE_DIR": str(tmp_path)} if "JITCodeLibrary" not in change else {}
    changed = run(f"import numba\n{change}\n{script}", **cache)
    assert changed.stdout.split()[0] == run(script).stdout.split()[0]
    assert changed.stderr.count("RuntimeWarning") == 1 and "FAIRGYM_JIT=plain" in changed.stderr


def test_an_unknown_mode_is_refused():
    assert "Did you mean 'plain'" in run(PLAY.format(cases=ONE), FAIRGYM_JIT="plane").stderr
