"""Speed beside Gymnasium's CartPole, and how cost grows. Rivals take turns, so they share the machine's moods."""

import functools
import statistics
import time
import tracemalloc
from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np

from fairgym.engine.settings import Settings
from fairgym.games import GAMES
from fairgym_agents import make_policy
from fairgym_experiments.comparing.play import summarise, traces
from fairgym_experiments.reporting.progress import Report
from fairgym_experiments.reporting.rows import Row

Timer = Callable[[], float]
"""Does a fixed amount of work, and returns its steps a second."""

STREAM_ROUNDS = 50_000


def _stepping(env_id: str, n_envs: int) -> Timer:
    """Random actions, drawn beforehand, through `gym.make` or `gym.make_vec`."""
    env: Any = gym.make(env_id) if n_envs == 1 else gym.make_vec(env_id, n_envs)
    n_actions = (env.action_space if n_envs == 1 else env.single_action_space).n
    actions = np.random.default_rng(0).integers(n_actions, size=({1: 3000, 64: 520}.get(n_envs, 260), n_envs))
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


def _streaming(game: str, rounds: int, **arguments: Any) -> Timer:
    """The potential rule on one long stream, by the path that `compare` takes."""
    settings = Settings(game, horizon=rounds, **arguments)
    policy = make_policy("potential", settings)

    def timer() -> float:
        began = time.perf_counter()
        summarise(traces(settings, policy, [0], compiled=True), rounds, lambda share: None)
        return rounds / (time.perf_counter() - began)

    return timer


def against_cartpole(games: list[str], repeats: int, report: Report) -> list[Row]:
    cases: list[tuple[str, str, int, Callable[[], Timer]]] = []
    for game in games:
        for n_envs in (1, 64, 1024):
            cases.append((game, "random actions", n_envs, functools.partial(_stepping, f"fairgym/{game}-v0", n_envs)))
        # Against lower-bound, deficits stay positive, which is when the rule has most to compute.
        cases.append(
            (game, "potential rule", 1, functools.partial(_streaming, game, STREAM_ROUNDS, adversary="lower-bound"))
        )
    rows = []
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
