"""From a shipped name or a trained folder to a policy that fits the environment."""

import os
from pathlib import Path
from typing import Any, ClassVar

from typing_extensions import override

from fairgym.engine import Settings
from fairgym.solver import check_bounded_game
from fairgym.support.checks import Misfit
from fairgym.support.parts import Part, by_name
from fairgym_agents.learned.anytime_value import check_anytime_game
from fairgym_agents.learned.folder import DESCRIPTION
from fairgym_agents.learned.learners import LEARNERS
from fairgym_agents.learned.outlook import check_plannable
from fairgym_agents.learned.saved import read_policy, saved_shield
from fairgym_agents.shielded_policy import ShieldedPolicy


class Shipped(Part):
    """Weights that come with fairgym. `recipe` has the flags of `fairgym train` that make such a policy."""

    recipe: ClassVar[str]
    reads_entitlements = False

    @classmethod
    def folder(cls, settings: Settings) -> str:
        """Raises Misfit where the policy has no meaning."""
        return f"{cls.name}-{settings.game.name}"


class ShippedPpo(Shipped):
    """An example of overfitting; weak under attack."""

    name, recipe = "ppo", "--algo ppo"


class ShippedPpoWelfare(Shipped):
    """Welfare with no state, though dual delivers more."""

    name = "ppo-welfare"
    recipe = "--algo maskable-ppo --adversary varied --reward welfare-regret --guarantee barrier --budget 1"


class ShippedRobust(Shipped):
    """High welfare, and a low worst case with no shield."""

    name, recipe = "ppo-robust", "--adversary live"


class ShippedMinimax(Shipped):
    """Keeps a given slack longest; 2 to 4 agents."""

    name, recipe = "minimax", "--algo minimax"

    @classmethod
    @override
    def folder(cls, settings: Settings) -> str:
        check_bounded_game("The policy minimax", settings.game, settings.memory)
        return f"{cls.name}-{settings.game.n_agents}"


class ShippedAnytime(Shipped):
    """The lowest worst case of a deterministic policy."""

    name, recipe = "minimax-anytime", "--algo minimax-anytime"

    @classmethod
    @override
    def folder(cls, settings: Settings) -> str:
        check_anytime_game(cls.name, settings)
        return cls.name


class ShippedPlanner(Shipped):
    """High welfare from a forecast, and quick to decide."""

    name, recipe, reads_entitlements = "ppo-planner", "--algo ppo-planner --forecast 64", True

    @classmethod
    @override
    def folder(cls, settings: Settings) -> str:
        check_plannable(cls.name, settings)
        return super().folder(settings)


SHIPPED = by_name(ShippedRobust, ShippedAnytime, ShippedPlanner, ShippedMinimax, ShippedPpoWelfare, ShippedPpo)
WEIGHTS = Path(__file__).with_name("weights")


def load_policy(name: str | os.PathLike[str], settings: Settings) -> Any:
    game, n = settings.game.name, settings.game.n_agents
    path = Path(name)
    if isinstance(name, str) and name in SHIPPED:
        if (path / DESCRIPTION).exists():
            raise ValueError(
                f"{name} names both a shipped policy and a folder here. Write ./{name}, or rename the folder."
            )
        path, cure = WEIGHTS / SHIPPED[name].folder(settings), _cure(SHIPPED[name].recipe, settings)
        if not path.exists() or not settings.game.compiled:
            raise Misfit(f"No shipped {name} weights cover {game} with {n} agents. {cure}")
        if settings.game.unequal and not SHIPPED[name].reads_entitlements:
            raise Misfit(f"The shipped {name} was trained with equal entitlements. {cure} --entitlements ...")
    description, weights = read_policy(path)
    learner = LEARNERS[algo := description["algo"]]
    if not learner.plays(description, settings):
        trained_for = learner.game if learner.sparring_partners else None  # it plays no other game
        same_game = description["game"] == game  # then only the number of agents differs
        then, now = (f" with {count} agents" * same_game for count in (description.get("n_agents"), n))
        raise Misfit(
            f"The policy {name} was trained for {description['game']}{then}, "
            f"and does not fit {game}{now}. {_cure(f'--algo {algo}', settings, trained_for)}"
        )
    policy = learner.policy(os.fspath(name), settings, weights)
    shield = saved_shield(description)
    return policy if shield is None else ShieldedPolicy(policy.name, settings, policy, *shield)


def _cure(recipe: str, settings: Settings, env: str | None = None) -> str:
    game = settings.game
    env = env or (game.name if game.compiled else f"MODULE:{game.name}")
    return f"Train one with: fairgym train {recipe} --env {env} --n-agents {game.n_agents} --out DIR"
