"""Train one network on the reward ggf and on deficit-norm, and print both kinds of measure for each.

python fair_welfare.py
"""

from typing import Any

import torch
from stable_baselines3 import PPO
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from typing_extensions import override

from common import TRAINING_SEEDS, TUNING, Rows, compare, printed, sized
from fairgym_agents import LiveAdversary, make_sb3_env
from fairgym_experiments.reporting.output import number

GAME, STEPS = "BoundedProportional", sized(1_000_000, 1)  # bounded, so that utilities have one unit under attack too
MEASURES = ["generalized_gini", "alpha_fair", "jain_index"]
COLUMNS = {"generalized_gini": 1, "alpha_fair": 1, "jain_index": 3, "final_deficit": 2, "peak_deficit": 2}


class Standing(BaseFeaturesExtractor):
    """What either reward needs: the values, each utility against the mean, and the deficits if the item is missed."""

    def __init__(self, space: Any, blocks: dict[str, slice], n_agents: int) -> None:
        super().__init__(space, 3 * n_agents)
        self.blocks = blocks

    @override
    def forward(self, observations: torch.Tensor) -> torch.Tensor:
        values, utilities, missed = (
            observations[:, self.blocks[name]] for name in ("values", "utilities", "if_missed")
        )
        return torch.hstack([values, (utilities - utilities.mean(dim=1, keepdim=True)).asinh(), missed.asinh()])


def trained(reward: str, seed: int) -> PPO:
    streams = LiveAdversary(share=0)  # `uniform` and `skewed`, and never an attack
    envs: Any = make_sb3_env(GAME, 256, adversary=streams, reward=reward, utilities=True)
    shown = {"blocks": envs.settings.layout.slices, "n_agents": 4}
    network = {"features_extractor_class": Standing, "features_extractor_kwargs": shown}
    model = PPO("MlpPolicy", envs, lambda left: 2e-3 * left, policy_kwargs=network, seed=1000 * seed, **TUNING)
    streams.follow(model)
    return model.learn(STEPS)


@printed
def measures() -> Rows:
    policies: dict[str, Any] = {
        f"PPO on {reward}": [trained(reward, seed) for seed in TRAINING_SEEDS] for reward in ("ggf", "deficit-norm")
    }
    policies["potential"] = "potential"
    yield ["rounds", "policy", *(name.replace("_", " ") for name in COLUMNS)]
    for adversary in ("uniform", "skewed", "best-response"):
        episodes: dict[str, Any] = {} if adversary == "best-response" else {"episodes": 256}
        for row in compare(GAME, policies=policies, adversaries=[adversary], measures=MEASURES, seed=21, **episodes):
            cells = (number(row[name], row.get(f"{name}_ci"), digits=digits) for name, digits in COLUMNS.items())
            yield [f"{adversary}", row["policy"], *cells]


if __name__ == "__main__":
    torch.set_num_threads(1)
    measures()
