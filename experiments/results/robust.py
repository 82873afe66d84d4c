"""Print the tables on training against a live adversary, and draw the trade-off between fairness and welfare.

python robust.py FOLDER [recipes] [shipped] [food_bank] [trade_off]

Each model and each figure is kept in FOLDER. So a run that was stopped goes on where it was.
"""

import functools
import hashlib
import json
import statistics
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import torch
from stable_baselines3 import PPO

from common import (
    SHIELD,
    TRAINING_SEEDS,
    TUNING,
    WORDS,
    Rows,
    cases,
    compare,
    exploit,
    label,
    picture,
    printed,
    run,
    sized,
)
from fairgym.engine import Settings
from fairgym.envs import ActionFeatures
from fairgym.envs.featured import OFFERED, PRIORITY, WELFARE_SHARE
from fairgym_agents import FeatureObservation, LiveAdversary, SymmetricPolicy, make_sb3_env
from fairgym_experiments.reporting import pictures

PICTURE = picture("trade-off.png")
ATTACK_SEEDS = cases((21, 22, 23))
RECIPES: dict[str, dict[str, Any]] = {
    "SymmetricPolicy": {},
    "the same, with share=0": {"share": 0},
    "MlpPolicy with FeatureObservation": {"stock": True},
}
FOOD_BANK: dict[str, Any] = {"game": "FoodBank", "share": 0}
SETTINGS: tuple[dict[str, Any], ...] = (
    {},
    {"horizon": 1024},
    *({"n_agents": n} for n in (2, 8, 16)),
    {"memory": "geometric:0.9"},
    *({"env": game} for game in ("EnvyFree", "PublicDecision", "ProportionalVoting")),
)
WEIGHTS = sized((0.01, 0.1, 1), (0.1,))
PRICES = (0.3, 3)
RIVALS = (("potential", {}), ("priced", {}), ("softmax", {}), ("dual", SHIELD), ("minimax-anytime", {}))


def path_of(*what: Any) -> Path:
    return Path(WORDS[0], hashlib.sha256(repr(what).encode()).hexdigest()[:16])


def kept(function: Callable[..., Any]) -> Callable[..., Any]:
    @functools.wraps(function)
    def once(*args: Any, **kwargs: Any) -> Any:
        if not (path := path_of(function.__name__, args, sorted(kwargs.items())).with_suffix(".json")).exists():
            path.write_text(json.dumps([function(*args, **kwargs), function.__name__, args, kwargs]))
        return json.loads(path.read_text())[0]

    return once


@kept
def trained(
    seed: int, game: str = "Proportional", share: float = 0.75, weight: float = 0.1, stock: bool = False
) -> str:
    """The file of a model from the manual's lines."""
    began = time.process_time()
    adversary = LiveAdversary(share)
    envs: Any = make_sb3_env(game, 256, adversary=adversary, reward={"deficit-norm": 1, "welfare-regret": weight})
    network, envs = ("MlpPolicy", FeatureObservation(envs)) if stock else (SymmetricPolicy, envs)
    model = PPO(network, envs, learning_rate=lambda left: 2e-3 * left, seed=seed, **TUNING)
    adversary.follow(model)
    model.learn(sized(1_500_000, 1)).save(path := path_of(seed, game, share, weight, stock).with_suffix(".zip"))
    print(f"Trained in {time.process_time() - began:.0f} s of processor time.", file=sys.stderr)
    return str(path)


class FeatureRule:
    """No learning: the action with the most priority plus `price` times the share of value, as the features show."""

    def __init__(self, price: float) -> None:
        self.price = price
        self.features = ActionFeatures(Settings("Proportional"), sharp=False)

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> Any:
        shown = self.features(observation).reshape(len(observation), -1, self.features.n_columns)
        return (shown[..., OFFERED] + shown[..., PRIORITY] + self.price * shown[..., WELFARE_SHARE]).argmax(1), None


def player(policy: str | float) -> Any:
    return policy if isinstance(policy, str) else FeatureRule(policy)


@kept
def played(policy: str | float, adversary: str, seed: int = 0, **arguments: Any) -> dict[str, Any]:
    episodes = {} if adversary == "best-response" else {"episodes": 256}
    (row,) = compare(policies={"it": player(policy)}, adversaries=[adversary], seed=seed, **episodes, **arguments)
    return {name: row.get(name) for name in ("peak_deficit", "welfare", "settling_effort")}


@kept
def exploited(policy: str | float, env: str = "Proportional", **arguments: Any) -> float:
    return exploit(player(policy), env, peak=True, seed=24, time_limit=3000, **arguments).peak_deficit or 0


def searched(policy: str | float, **arguments: Any) -> float:
    return max(played(policy, "best-response", seed, **arguments)["peak_deficit"] for seed in ATTACK_SEEDS)


def peak(policy: str | float, **arguments: Any) -> float:
    return max(searched(policy, **arguments), exploited(policy, **arguments))


def spread(figures: list[float], digits: int) -> str:
    """The median, and in brackets the range."""
    cell = f"{statistics.median(figures):.{digits}f}"
    return f"{cell} ({min(figures):.{digits}f} to {max(figures):.{digits}f})" if len(figures) > 1 else cell


def on_stream(policies: list[Any], adversary: str, **arguments: Any) -> list[str]:
    rows = [played(policy, adversary, **arguments) for policy in policies]
    return [spread([row["welfare"] for row in rows], 3), spread([row["peak_deficit"] for row in rows], 2)]


@printed
def recipes() -> Rows:
    yield ["policy", "peak under attack", "welfare on skewed", "mean peak there"]
    entrants: dict[str, list[Any]] = {
        name: [trained(seed, **recipe) for seed in TRAINING_SEEDS] for name, recipe in RECIPES.items()
    }
    entrants |= {f"a rule on the features, price {price:g}": [price] for price in PRICES}
    for name, policies in entrants.items():
        yield [name, spread([peak(policy) for policy in policies], 2), *on_stream(policies, "skewed")]


@printed
def shipped() -> Rows:
    """The paper's rule meets only one seed of the search, so the ratio errs on the high side."""
    yield ["setting", "peak", "the rule's", "ratio", "welfare", "the rule's"]
    for setting in cases(SETTINGS):
        mine = peak("ppo-robust", **setting)
        rule = played("potential", "best-response", ATTACK_SEEDS[0], **setting)["peak_deficit"]
        stream = "spatial" if setting.get("env") == "ProportionalVoting" else "skewed"
        welfare = (f"{played(policy, stream, **setting)['welfare']:.3f}" for policy in ("ppo-robust", "potential"))
        name = ", ".join(f"{key} {value}" for key, value in setting.items()) or "the defaults"
        yield [name, *(f"{figure:.2f}" for figure in (mine, rule, mine / rule)), *welfare]


@printed
def food_bank() -> Rows:
    yield ["policy", "welfare on donations", "mean peak"]
    mine = [trained(seed, **FOOD_BANK) for seed in TRAINING_SEEDS]
    yield ["the recipe", *on_stream(mine, "donations", env="FoodBank")]
    for policy, arguments in (("potential", {}), ("dual", {"budget": 1})):
        yield [f"{policy}", *on_stream([policy], "donations", env="FoodBank", **arguments)]


def trade_off() -> None:
    """One training seed for each weight, and one seed of the search."""

    def point(policy: Any, **arguments: Any) -> tuple[float, float]:
        worst = played(policy, "best-response", ATTACK_SEEDS[0], **arguments)["peak_deficit"]
        return played(policy, "skewed", **arguments)["welfare"], worst

    learned = {f"{weight:g}": point(trained(0) if weight == 0.1 else trained(0, weight=weight)) for weight in WEIGHTS}
    rivals = {label(policy, arguments): point(policy, **arguments) for policy, arguments in RIVALS}
    print(learned | rivals)
    with pictures.figure(6.4, 3.8) as drawn:
        axes = drawn.add_subplot(xlabel="welfare on skewed", ylabel="worst peak deficit found", yscale="log")
        axes.plot(*zip(*learned.values(), strict=True), "o-", label="PPO, by the weight of welfare")
        for name, place in learned.items():
            axes.annotate(name, place, (-4, -10), textcoords="offset points", ha="right")
        for (name, place), marker in zip(rivals.items(), "s^vDP", strict=True):
            axes.plot(*place, marker, label=name)
        axes.set_yticks(ticks := [6, 8, 12, 16, 32, 64], map(str, ticks))
        axes.minorticks_off()
        axes.grid(alpha=0.25)
        axes.legend(frameon=True, framealpha=1)
        pictures.save(drawn, PICTURE)


if __name__ == "__main__":
    torch.set_num_threads(1)
    Path(WORDS[0]).mkdir(parents=True, exist_ok=True)
    run(recipes, shipped, food_bank, trade_off, chosen=WORDS[1:])
