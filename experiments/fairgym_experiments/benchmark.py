"""Speed beside Gymnasium's CartPole, and how cost grows. Rivals take turns, so they share the machine's moods."""

import functools
import itertools
import os
import statistics
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable, Iterator
from typing import Any

import gymnasium as gym
import numpy as np
from typing_extensions import override

from fairgym import CustomGame, Situation, Stream, Transition, batched
from fairgym.engine import Settings
from fairgym.envs import TASKS
from fairgym.games import GAMES
from fairgym.jit import compiling_after
from fairgym.support import Array
from fairgym_agents import make_policy
from fairgym_agents.factory import fits
from fairgym_experiments.comparing.comparison import compare
from fairgym_experiments.comparing.play import summarise, traces
from fairgym_experiments.reporting.progress import Report
from fairgym_experiments.reporting.report import report_page
from fairgym_experiments.reporting.rows import Row

Timer = Callable[[], float]
"""Does a fixed amount of work, and returns its steps a second."""

STREAM_ROUNDS = 50_000
REPORT_ROWS = (1000, 10_000, 100_000)
STEPS = {1: 3000, 64: 520, 1024: 260}  # in one turn, by the number of environments


def _stepping(env_id: str, n_envs: int, **arguments: Any) -> Timer:
    """Random actions, drawn beforehand, through `gym.make` or `gym.make_vec`."""
    spec = gym.spec(env_id)  # by its id, Gymnasium would warn of a scenario's later version
    env: Any = gym.make(spec, **arguments) if n_envs == 1 else gym.make_vec(spec, n_envs, **arguments)
    n_actions = (env.action_space if n_envs == 1 else env.single_action_space).n
    actions = np.random.default_rng(0).integers(n_actions, size=(STEPS[n_envs], n_envs))
    steps = actions[:, 0].tolist() if n_envs == 1 else list(actions)
    env.reset(seed=0)

    def timer() -> float:
        began = time.perf_counter()
        for action in steps:
            _, _, terminated, truncated, _ = env.step(action)
            if n_envs == 1 and (terminated or truncated):
                env.reset()
        return actions.size / (time.perf_counter() - began)

    return timer


def _streaming(game: str, rounds: int, rule: str = "potential", **arguments: Any) -> Timer:
    """A rule on one long stream, by the path that `compare` takes."""
    settings = Settings(game, horizon=rounds, **arguments)
    policy = make_policy(rule, settings)

    def timer() -> float:
        began = time.perf_counter()
        summarise(traces(settings, policy, [0]), rounds, lambda share: None, settings.game.spec.costs)
        return rounds / (time.perf_counter() - began)

    return timer


def _predicting(name: str, n_envs: int) -> Timer:
    envs: Any = gym.make_vec("fairgym/Proportional-v0", n_envs)
    policy, observations = make_policy(name, envs), envs.reset(seed=0)[0]
    for _ in range(40):
        observations = envs.step(policy.predict(observations)[0])[0]
    seen, calls = (observations[0], 2000) if n_envs == 1 else (observations, 20)

    def timer() -> float:
        began = time.perf_counter()
        for _ in range(calls):
            policy.predict(seen)
        return calls * n_envs / (time.perf_counter() - began)

    return timer


def first_step() -> float:
    """The seconds until a first step, in a new process with no compile cache."""
    script = "import gymnasium as gym; env = gym.make('fairgym:fairgym/Proportional-v0'); env.reset(); env.step(0)"
    with tempfile.TemporaryDirectory() as cache:
        began = time.perf_counter()
        subprocess.run([sys.executable, "-c", script], env=os.environ | {"NUMBA_CACHE_DIR": cache}, check=True)
        return time.perf_counter() - began


@compiling_after(0)
def reports(repeats: int, report: Report) -> list[Row]:
    """The seconds that a comparison with a report takes, on tables of 5 agents whose values differ in size."""
    rows = []
    for done, rounds in enumerate(REPORT_ROWS):
        report(done / len(REPORT_ROWS), f"{rounds:,} rows")
        data, seconds = Stream(np.random.default_rng(0).random((rounds, 5)) * np.linspace(0.2, 1, 5)), []
        for _ in range(1 + min(repeats, 3)):  # the first turn compiles
            began = time.perf_counter()
            page = report_page(compare(data=data, curves=True), "", {"data": data}, [])
            seconds.append(time.perf_counter() - began)
        rows.append({"rows": rounds, "seconds": statistics.median(seconds[1:]), "hindsight": "The dashed line" in page})
    return rows


def _own_adversary(situation: Situation) -> Array:
    return situation.rng.random(situation.shape) / (1 + situation.deficits.clip(0))


def _own_reward(step: Transition) -> Any:
    return step.welfare - step.deficits.sum(axis=-1)


class _OwnGame(CustomGame):
    """BoundedProportional. Like the two above, it takes one environment or a batch."""

    sigma2 = largest_value = 1

    def __init__(self, n_agents: int) -> None:
        self.requirements = self.actions = range(n_agents)
        self.moves = 1 / n_agents - np.eye(n_agents)

    @override
    def next_gaps(self, gaps: Array, values: Array) -> Array:
        return gaps[..., None, :] + self.moves * values[..., None, :]


def _cases(games: list[str]) -> Iterator[tuple[str, str, int, Callable[[], Timer]]]:
    for game in games:
        for n_envs in (1, 64, 1024):
            yield game, "random actions", n_envs, functools.partial(_stepping, f"fairgym/{game}-v0", n_envs)
        # Against lower-bound, deficits stay positive, which is when a rule has most to compute.
        for rule in ("potential", "barrier")[: 1 + fits("barrier", game, {})]:
            yield (
                game,
                f"{rule} rule",
                1,
                functools.partial(_streaming, game, STREAM_ROUNDS, rule, adversary="lower-bound"),
            )
    for task in TASKS.values():
        if task.arguments["game"] in games:
            yield task.name, "random actions", 64, functools.partial(_stepping, task.id, 64)
    if "Proportional" not in games:
        return
    stepping = functools.partial(_stepping, "fairgym/Proportional-v0", 64)
    yield "Proportional", "bandit reports", 64, functools.partial(stepping, adversary="kinds", reports="bandit")
    for kind, part in (("adversary", _own_adversary), ("reward", _own_reward), ("game", _OwnGame)):
        yield "Proportional", f"own {kind}", 64, functools.partial(stepping, **{kind: part})
        yield "Proportional", f"own batched {kind}", 64, functools.partial(stepping, **{kind: batched(part)})
    for name, n_envs in itertools.product(("potential", "ppo"), (1, 1024)):
        yield "Proportional", f"{name}.predict", n_envs, functools.partial(_predicting, name, n_envs)


@compiling_after(0)
def against_cartpole(games: list[str], repeats: int, report: Report) -> list[Row]:
    cases, rows = list(_cases(games)), []
    for done, (game, mode, n_envs, make_timer) in enumerate(cases):
        report(done / len(cases), f"{game}, {mode}, {n_envs}")
        ours, theirs = make_timer(), _stepping("CartPole-v1", n_envs)
        _, *pairs = [(ours(), theirs()) for _ in range(1 + repeats)]  # the first turn compiles and warms up
        ratios = [fast / slow for fast, slow in pairs]
        speed, cartpole = map(statistics.median, zip(*pairs, strict=True))
        row = {
            "env": game,
            "mode": mode,
            "n_envs": n_envs,
            "steps_per_second": speed,
            "cartpole_steps_per_second": cartpole,
        }
        rows.append(row | {"ratio": statistics.median(ratios), "ratio_min": min(ratios), "ratio_max": max(ratios)})
    return rows


@compiling_after(0)
def scaling(repeats: int, report: Report) -> list[Row]:
    cases = [("Proportional", n, 10**6 // n) for n in (10, 100, 1000)]
    cases += [("EnvyFree", n, 10**7 // n**2) for n in (10, 30, 100)]
    cases += [("Proportional", 4, 10**power) for power in (5, 6, 7)]
    rows = []
    for done, (game, n, rounds) in enumerate(cases):
        report(done / len(cases), f"{game}, {n} agents, {rounds:,} rounds")
        timer = _streaming(game, rounds, n_agents=n, adversary="lower-bound")
        timer()
        speed = statistics.median(timer() for _ in range(min(repeats, 3)))
        tracemalloc.start()
        timer()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        cost = {"ns_per_round": 1e9 / speed, "ns_per_requirement": 1e9 / speed / GAMES[game](n).n_requirements}
        rows.append({"env": game, "n_agents": n, "rounds": rounds, **cost, "peak_mib": peak / 2**20})
    return rows
