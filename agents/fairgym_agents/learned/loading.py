"""From a shipped name, a trained folder or an SB3 zip to a policy that fits the environment."""

import json
import os
import warnings
import zipfile
from pathlib import Path
from typing import Any

from fairgym.engine.settings import Settings
from fairgym.solver.rounds_left import check_bounded_game
from fairgym.support.checks import Misfit, import_extra
from fairgym_agents.learned.policies import MinimaxPolicy, ScoringPolicy
from fairgym_agents.learned.saved import DESCRIPTION, read_policy

SHIPPED = ("ppo", "minimax")
WEIGHTS = Path(__file__).with_name("weights")


def load_policy(name: str | os.PathLike[str], settings: Settings) -> Any:
    game, n = settings.game.name, settings.game.n_agents
    if Path(name).suffix == ".zip":
        return _load_sb3(Path(name), settings)
    path = Path(name)
    if name in SHIPPED:
        if (path / DESCRIPTION).exists():
            raise ValueError(
                f"{name} names both a shipped policy and a folder here. Write ./{name}, or rename the folder."
            )
        if name == "minimax":
            check_bounded_game("The policy minimax", settings.game, settings.memory)
        path = WEIGHTS / (f"ppo-{game}" if name == "ppo" else f"minimax-{n}")
        if not path.exists() or not settings.game.compiled:
            raise Misfit(f"No shipped {name} weights cover {game} with {n} agents. {_cure(name, settings)}")
    description, weights = read_policy(path)
    algo = description["algo"]
    if description["game"] != game or (algo == "minimax" and description["n_agents"] != n):
        raise ValueError(
            f"The policy {name} was trained for {description['game']} with {description.get('n_agents')} agents, "
            f"and does not fit {game} with {n}. {_cure(algo, settings)}"
        )
    return (MinimaxPolicy if algo == "minimax" else ScoringPolicy)(os.fspath(name), settings, weights)


def _cure(algo: Any, settings: Settings) -> str:
    game = settings.game
    env = "BoundedProportional" if algo == "minimax" else game.name if game.compiled else f"MODULE:{game.name}"
    return f"Train one with: fairgym train --algo {algo} --env {env} --n-agents {game.n_agents} --out DIR"


def _load_sb3(path: Path, settings: Settings) -> Any:
    try:
        with zipfile.ZipFile(path) as archive:
            module = json.loads(archive.read("data"))["policy_class"]["__module__"]
    except (zipfile.BadZipFile, KeyError, TypeError, ValueError):
        raise ValueError(f"{path} is damaged, or no Stable-Baselines3 model. Save it again with model.save.") from None
    warnings.warn(f"Loading {path} unpickles it, which runs code. Load only files that you trust.", stacklevel=4)
    library, algo = "stable_baselines3", "DQN" if ".dqn." in module else "PPO"
    if module.startswith("sb3_contrib"):
        library, algo = "sb3_contrib", "MaskablePPO" if "maskable" in module else "RecurrentPPO"
    model = getattr(import_extra(library, "train"), algo).load(path, device="cpu")
    if model.observation_space.shape != (settings.layout.size,) or model.action_space.n != settings.game.n_actions:
        raise ValueError(
            f"{path} takes observations of shape {model.observation_space.shape}, and this environment gives "
            f"{settings.layout.size} numbers. Use the game and settings that it was trained on."
        )
    return model
