"""Print the figures of the page on Matching.

python matching.py
"""

import time
from typing import Any

import numpy as np
import torch
from sb3_contrib import MaskablePPO

from common import Rows, cases, compare, printed, sized
from fairgym_agents import Allocator, FeatureObservation, make_sb3_env
from fairgym_experiments.reporting.output import number

HORIZON = sized(128, 4)


def trained(seed: int) -> MaskablePPO:
    """By the page's lines."""
    reward = {"deficit-norm": 1, "welfare-regret": 0.1}
    envs: Any = FeatureObservation(make_sb3_env("Matching", 64, adversary="skewed", reward=reward))
    return MaskablePPO("MlpPolicy", envs, 2e-3, n_steps=32, batch_size=512, gamma=0.9, seed=seed).learn(
        sized(100_000, 1)
    )


def seconds_a_round() -> float:
    allocator = Allocator(100, "Matching", n_items=20)
    rounds = np.random.default_rng(0).random((sized(2000, 1), 20, 100))
    for _ in range(2):  # the first pass compiles
        began = time.process_time()
        for table in rounds:
            allocator.decide(table)
    return (time.process_time() - began) / len(rounds)


@printed
def policies() -> Rows:
    yield ["policy", "welfare", "mean peak", "peak under attack"]
    entrants: list[tuple[str, Any, dict[str, Any]]] = [
        *((f"{rule}", rule, {}) for rule in ("utilitarian", "proportional-fair", "potential", "random")),
        ("dual, shielded", "dual", {"budget": 1}),
        ("MaskablePPO", [trained(seed) for seed in cases((100, 200, 300))], {}),
    ]
    for name, policy, shield in entrants:
        setting = {"policies": {name: policy}, "horizon": HORIZON, **shield}
        (row,) = compare("Matching", adversaries=["skewed"], episodes=256, **setting)
        (attacked,) = compare("Matching", adversaries=["best-response"], **setting)
        peaks = (number(one["peak_deficit"], digits=2) for one in (row, attacked))
        yield [name, number(row["welfare"]), *peaks]


if __name__ == "__main__":
    torch.set_num_threads(1)
    policies()
    print(f"With 100 agents and 20 items, Allocator.decide takes {1000 * seconds_a_round():.2f} ms a round.")
