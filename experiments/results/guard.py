"""The figures of `guarded`, of `minimax-anytime`, and of other policies behind the guard.

python guard.py [games] [sizes] [envy] [anyone] [training] [speed]
"""

import tempfile
import timeit
from typing import Any

import gymnasium as gym
from stable_baselines3 import PPO

from common import TINY, Rows, cases, compare, on_random_streams, printed, run, searched, sized
from fairgym.engine import Settings
from fairgym.games import GAMES, preset_of
from fairgym_agents import make_policy
from fairgym_agents.factory import fits
from fairgym_agents.rules import RULES
from fairgym_experiments import train

FRESH_SEEDS = cases((11, 12, 13))
GUARD: dict[str, Any] = {"budget": 1, "fallback": "minimax-anytime"}
DETERMINISTIC = cases([*(name for name, rule in RULES.items() if rule.deterministic), "priced:0"])


def peak(policy: Any, game: str = "Proportional", seeds: Any = FRESH_SEEDS, **arguments: Any) -> float:
    """The largest that `best-response` finds on these seeds."""
    return max(searched(policy, game, seed=seed, **arguments)[0]["peak_deficit"] for seed in seeds)


def best_rule(game: str) -> tuple[str, float]:
    """The deterministic rule with the lowest peak. One is not searched if a plain adversary already does more harm."""
    rules = [name for name in DETERMINISTIC if fits(name, game, {"n_agents": 4})]
    adversaries = [name for name in ("pressure", "hunter", "inflation") if fits(None, game, {"adversary": name})]
    rows = compare(game, policies=rules, adversaries=adversaries, n_agents=4, episodes=4)
    floors = {name: max(row["peak_deficit"] for row in rows if row["policy"] == name) for name in rules}
    peaks: dict[str, float] = {}
    for name in sorted(rules, key=floors.__getitem__):
        if not peaks or floors[name] < min(peaks.values()):
            peaks[name] = peak(name, game, FRESH_SEEDS[:1], n_agents=4)
    return min(peaks.items(), key=lambda one: one[1])


def game_row(game: str) -> list[str]:
    stream = preset_of(game).get("adversary", "skewed")
    played = [on_random_streams(name, [stream], game, n_agents=4)[0] for name in ("guarded", "potential")]
    rule, least = best_rule(game)
    peaks = f"{peak('guarded', game, n_agents=4):.2f}", f"{least:.2f} (`{rule}`)"
    return [game, *peaks, f"`{stream}`", *(f"{row['welfare']:.3f} ({row['peak_deficit']:.2f})" for row in played)]


@printed
def games() -> Rows:
    """`guarded` in every game, with four agents."""
    yield ["game", "peak of guarded", "of the best rule", "stream", "welfare of guarded", "of potential"]
    yield from map(game_row, cases(list(GAMES)))


def size_row(n: int, horizon: int) -> list[str]:
    setting = {"n_agents": n, "horizon": horizon}
    guarded = peak("guarded", seeds=FRESH_SEEDS if n < 16 else FRESH_SEEDS[:1], effort=1, **setting)
    return [f"{n}, {horizon:,}", f"{guarded:.2f}", f"{peak('potential', seeds=FRESH_SEEDS[:1], **setting):.2f}"]


@printed
def sizes() -> Rows:
    yield ["agents, rounds", "guarded", "potential"]
    for n, horizon in cases(((2, sized(256, 4)), (4, 1024), (8, 256), (16, 256), (64, 256))):
        yield size_row(n, horizon)


@printed
def envy() -> Rows:
    yield ["game", "minimax-anytime"]
    for game in cases(("EnvyFree", "BoundedEnvyFree")):
        yield [game, f"{peak('minimax-anytime', game):.2f}"]


@printed
def anyone() -> Rows:
    """Policies that care nothing for fairness, behind the guard."""
    yield ["policy", "peak"]
    untrained = PPO("MlpPolicy", gym.make("fairgym/Proportional-v0"), seed=0, device="cpu")
    for name, policy in cases((("utilitarian", "utilitarian"), ("an untrained MlpPolicy", untrained))):
        yield [name, f"{peak(policy, **GUARD):.2f}"]


@printed
def training() -> Rows:
    """The convex potential before training, and after it on three seeds. Each meets one seed of the search."""
    yield ["game", "untrained", "seed 0", "seed 1", "seed 2"]
    for game in cases(("Proportional", "EnvyFree", "BoundedEnvyFree")):
        cells = []
        for seed, steps in ((0, 1), *((seed, sized(None, 2)) for seed in (0, 1, 2))):
            with tempfile.TemporaryDirectory() as folder:
                train("minimax-anytime", folder, game, seed=seed, steps=steps, horizon=4)
                cells.append(f"{peak(folder, game, FRESH_SEEDS[:1]):.2f}")
        yield [game, *cells]


@printed
def speed() -> Rows:
    """Microseconds for a decision in 64 environments of `skewed`, over whole episodes."""
    yield ["policy", "time"]
    for name in ("potential", "guarded"):
        envs = gym.make_vec("fairgym/Proportional-v0", 64, adversary="skewed")
        policy = make_policy(name, Settings("Proportional"))
        observations, _ = envs.reset(seed=0)
        state = None
        seconds = []
        for _ in range(4 if TINY else 3 * 257):
            began = timeit.default_timer()
            actions, state = policy.predict(observations, state)
            seconds.append(timeit.default_timer() - began)
            observations, *_ = envs.step(actions)
        yield [name, f"{1e6 * sum(seconds[-257:]) / 257:.0f}"]


if __name__ == "__main__":
    run(games, sizes, envy, anyone, training, speed)
