"""The algorithms of `fairgym train`: what each needs, how it trains, and how its weights play.

Only `hyperparameters` and `train` import torch, so that trained policies play without it.
"""

from collections.abc import Callable
from typing import Any, ClassVar

from typing_extensions import override

from fairgym.engine import Settings
from fairgym.envs import ActionFeatures
from fairgym.solver import check_bounded_game
from fairgym.support import Array
from fairgym.support.checks import whole_number
from fairgym.support.parts import Part, by_name
from fairgym_agents.learned import policies
from fairgym_agents.learned.anytime_value import anytime_layers, check_anytime_game
from fairgym_agents.learned.features import N_FEATURES
from fairgym_agents.learned.networks import Layers, Weights, is_fine, scorer_layers, value_layers
from fairgym_agents.learned.outlook import N_OUTLOOK, check_plannable

MakeEnvs = Callable[..., Any]
"""Takes a number of environments, and arguments that replace the run's own. Gives an `SB3VecEnv`."""


class Learner(Part):
    """`game` and `defaults` stand for arguments of `train` that are not given. `axes` label the learning curve."""

    game = "Proportional"
    defaults: ClassVar[dict[str, Any]] = {}
    sparring_partners: ClassVar[tuple[str, ...]] = ()  # the closing comparison's adversaries, if it meets none
    policy: ClassVar[Any] = policies.ScoringPolicy

    @classmethod
    def check(cls, settings: Settings) -> None:
        """Raises ValueError where it cannot train."""

    @classmethod
    def plays(cls, description: dict[str, Any], settings: Settings) -> bool:
        """Whether the policy of this `policy.json` was trained for these settings."""
        return bool(description["game"] == settings.game.name)

    @classmethod
    def layers(cls, description: dict[str, Any], weights: Weights) -> Layers:
        robust = len(weights["own_weight"]) == ActionFeatures.n_columns
        return scorer_layers(description["hidden"], ActionFeatures.n_columns if robust else N_FEATURES)

    @classmethod
    def hyperparameters(cls, settings: Settings) -> Any:
        from fairgym_agents.learned import ppo

        return ppo.LIVE if settings.challenger else ppo.hyperparameters(settings.arguments()["reward"])

    @classmethod
    def axes(cls, config: Any) -> tuple[str, str]:
        return "rounds played", "mean reward per round"

    @classmethod
    def environments(cls, make: MakeEnvs, config: Any, budget: float | None) -> Any:
        """What `train` plays in, if anything."""
        return make(config.n_envs)

    @classmethod
    def train(cls, run: Any, envs: Any, settings: Settings, config: Any) -> dict[str, Array]:
        from fairgym_agents.learned import ppo

        scorers = ppo.robust_scorers if settings.challenger else ppo.plain_scorers
        return ppo.train_ppo(run, envs, cls is MaskablePpo, config, scorers)


class Ppo(Learner):
    name = "ppo"


class MaskablePpo(Learner):
    name = "maskable-ppo"


class Planner(Learner):
    name, policy = "ppo-planner", policies.PlannerPolicy
    defaults: ClassVar[dict[str, Any]] = {"budget": 1.0, "reward": "welfare-regret", "adversary": "seasonal"}

    @classmethod
    @override
    def check(cls, settings: Settings) -> None:
        check_plannable(cls.name, settings)

    @classmethod
    @override
    def layers(cls, description: dict[str, Any], weights: Weights) -> Layers:
        return scorer_layers(description["hidden"], N_OUTLOOK)

    @classmethod
    @override
    def hyperparameters(cls, settings: Settings) -> Any:
        from fairgym_agents.learned import planning

        return planning.HYPERPARAMETERS

    @classmethod
    @override
    def environments(cls, make: MakeEnvs, config: Any, budget: float | None) -> Any:
        from fairgym_agents.learned.planning import FORECAST_ERRORS, PlanningEnvs

        groups = [make(config.n_envs // len(FORECAST_ERRORS), forecast_error=error) for error in FORECAST_ERRORS]
        assert budget is not None
        return PlanningEnvs(groups, budget)

    @classmethod
    @override
    def train(cls, run: Any, envs: Any, settings: Settings, config: Any) -> dict[str, Array]:
        from fairgym_agents.learned import planning, ppo

        def as_followed(model: Any) -> Any:
            """The model itself sees only outlooks."""
            weights = {name: tensor.detach().numpy() for name, tensor in model.policy.mlp_extractor.actor.items()}
            return cls.policy(cls.name, settings, weights)

        return ppo.train_ppo(run, envs, True, config, planning.PlannerScorers, as_followed)


class ValueLearner(Learner):
    """Learns a value against the worst item, and so plays in no environment."""

    sparring_partners = ("pressure", "lower-bound")

    @classmethod
    @override
    def environments(cls, make: MakeEnvs, config: Any, budget: float | None) -> None:
        return None


class Minimax(ValueLearner):
    name, game, policy = "minimax", "BoundedProportional", policies.MinimaxPolicy

    @classmethod
    @override
    def check(cls, settings: Settings) -> None:
        check_bounded_game("The minimax learner", settings.game, settings.memory)
        whole_number("n_agents, for the minimax learner,", settings.game.n_agents, 2, 16)

    @classmethod
    @override
    def plays(cls, description: dict[str, Any], settings: Settings) -> bool:
        return super().plays(description, settings) and description["n_agents"] == settings.game.n_agents

    @classmethod
    @override
    def layers(cls, description: dict[str, Any], weights: Weights) -> Layers:
        n = description["n_agents"]
        return value_layers(n, description["hidden"], is_fine(weights["first_weight"], n))

    @classmethod
    @override
    def hyperparameters(cls, settings: Settings) -> Any:
        from fairgym_agents.learned import minimax

        return minimax.hyperparameters(settings.game.n_agents)

    @classmethod
    @override
    def axes(cls, config: Any) -> tuple[str, str]:
        return "backups", f"rounds under a quick attack, at slack {config.attacks[-1][0]:g}"

    @classmethod
    @override
    def train(cls, run: Any, envs: Any, settings: Settings, config: Any) -> dict[str, Array]:
        from fairgym_agents.learned import minimax

        return minimax.train_minimax(run, settings.game.n_agents, config)


class Anytime(ValueLearner):
    name, policy = "minimax-anytime", policies.AnytimePolicy
    defaults: ClassVar[dict[str, Any]] = {"guarantee": "barrier"}

    @classmethod
    @override
    def check(cls, settings: Settings) -> None:
        check_anytime_game(cls.name, settings)

    @classmethod
    @override
    def plays(cls, description: dict[str, Any], settings: Settings) -> bool:
        """One network serves both games, and the policy itself refuses all others."""
        return True

    @classmethod
    @override
    def layers(cls, description: dict[str, Any], weights: Weights) -> Layers:
        return anytime_layers(description["hidden"])

    @classmethod
    @override
    def hyperparameters(cls, settings: Settings) -> Any:
        from fairgym_agents.learned import anytime

        return anytime.Hyperparameters()

    @classmethod
    @override
    def axes(cls, config: Any) -> tuple[str, str]:
        return "updates", "the estimated peak deficit over √t"

    @classmethod
    @override
    def train(cls, run: Any, envs: Any, settings: Settings, config: Any) -> dict[str, Array]:
        from fairgym_agents.learned import anytime

        return anytime.train_anytime(run, config)


LEARNERS = by_name(Ppo, MaskablePpo, Planner, Minimax, Anytime)
