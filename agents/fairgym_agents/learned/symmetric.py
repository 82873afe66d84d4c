"""A torch network that treats all actions alike, and the Stable-Baselines3 policies around it."""

from collections.abc import Callable
from typing import Any

import torch
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.torch_layers import FlattenExtractor
from typing_extensions import override

from fairgym.engine import settings_of
from fairgym.envs import ActionFeatures, is_observation_wrapper, is_raw_space, is_revised, layers, settings_of_space
from fairgym.support import Array
from fairgym.support.checks import whole_number
from fairgym.support.models import calling_learner
from fairgym_agents.featured import FeatureObservation
from fairgym_agents.learned.features import OFFERED
from fairgym_agents.learned.networks import score_actions, scorer_layers

HIDDEN = 32
_FIXED = {"features_extractor_class": FlattenExtractor, "activation_fn": torch.nn.Tanh, "ortho_init": True}


def _scorer(hidden: int, n_features: int, last_gain: float) -> torch.nn.ParameterDict:
    weights = torch.nn.ParameterDict()
    for name, shape in scorer_layers(hidden, n_features).items():
        weights[f"{name}_weight"] = torch.nn.init.orthogonal_(torch.empty(shape), last_gain if name == "out" else 1)
        weights[f"{name}_bias"] = torch.zeros(shape[1])
    return weights


class Scorers(torch.nn.Module):
    """An actor and a critic over each action's features. With no `describe`, the observations are those already.

    It stands where Stable-Baselines3 has its MLP, and gives the logits and the value themselves.
    """

    def __init__(self, n_features: int, hidden: int, describe: Callable[[Array], Array] | None = None) -> None:
        super().__init__()
        self.n_features, self.describe = n_features, describe
        self.actor, self.critic = _scorer(hidden, n_features, 0.01), _scorer(hidden, n_features, 1)

    def _features(self, observations: torch.Tensor) -> torch.Tensor:
        if self.describe and torch.jit.is_tracing():
            raise ValueError(
                "torch.jit.trace cannot follow the features, which NumPy works out, and would keep them as constants. "
                "Make the network for an environment in FeatureObservation, and trace that."
            )
        if self.describe:
            observations = torch.from_numpy(self.describe(observations.detach().cpu().numpy()))
        return observations.reshape(len(observations), -1, self.n_features).to(self.actor["own_bias"])

    def _logits(self, features: torch.Tensor) -> torch.Tensor:
        return score_actions(torch, dict(self.actor), features) + 1e4 * (features[..., OFFERED] - 1)

    def _value(self, features: torch.Tensor) -> torch.Tensor:
        scores, offered = score_actions(torch, dict(self.critic), features), features[..., OFFERED]
        return (scores * offered).sum(1, keepdim=True) / offered.sum(1, keepdim=True)

    @override
    def forward(self, observations: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        """The logits [batch, actions] and the values [batch, 1] of observations [batch, size]."""
        features = self._features(observations)
        return self._logits(features), self._value(features)

    def forward_actor(self, observations: torch.Tensor) -> torch.Tensor:
        """The logits alone."""
        return self._logits(self._features(observations))

    def forward_critic(self, observations: torch.Tensor) -> torch.Tensor:
        """The values alone."""
        return self._value(self._features(observations))


def _check_unchanged(env: Any) -> None:
    for layer in layers(env):
        if is_observation_wrapper(layer) and not isinstance(layer, FeatureObservation):
            raise ValueError(
                "A symmetric network reads raw observations, or those of FeatureObservation, and "
                f"{type(layer).__name__} changes them. Leave that wrapper out, or give VecNormalize norm_obs=False."
            )


class SymmetricNetwork(Scorers):
    """An actor and a critic that treat all agents alike, and in public decisions all outcomes too.

    Its weights fit any game and size, so `load_state_dict` moves them to a network for another environment.

    Args:
        env: The environment whose observations it gets, which are raw or those of `FeatureObservation`.
        hidden: The number of units in each layer.
    """

    def __init__(self, env: Any, hidden: int = HIDDEN) -> None:
        space = getattr(env, "single_observation_space", getattr(env, "observation_space", env))
        describe = None
        if space is not env:
            _check_unchanged(env)
        if is_raw_space(space):
            describe = ActionFeatures(settings_of_space(space) if space is env else settings_of(env), sharp=False)
        elif not ActionFeatures.shows(space):
            raise ValueError(
                "A symmetric network reads the raw observations of a fairgym environment, or those of "
                "FeatureObservation. Leave out other wrappers that change them."
            )
        super().__init__(ActionFeatures.n_columns, whole_number("hidden", hidden, 1), describe)


class _Symmetric:
    """Replaces the layers of a Stable-Baselines3 policy. The algorithms of `fairgym train` bring their own network."""

    observation_space: Any
    optimizer_class: Any
    optimizer_kwargs: dict[str, Any]
    _checked_env = 0  # its id

    def __init__(
        self, *args: Any, hidden: int = HIDDEN, make_network: Callable[[], Scorers] | None = None, **kwargs: Any
    ) -> None:
        if kwargs.get("net_arch") is not None:
            raise ValueError("A symmetric policy has fixed layers. Give their size as policy_kwargs={'hidden': 64}.")
        for name, usual in _FIXED.items():
            if kwargs.get(name, usual) is not usual and is_revised(args[0] if args else kwargs["observation_space"]):
                raise ValueError(f"A symmetric policy has its own features and layers. Leave {name} out.")
        self.hidden = hidden
        self._make_network = make_network
        super().__init__(*args, **kwargs)

    def _check_env_of(self, learner: Any) -> None:
        """Refuse an environment whose observations the network would misread."""
        env = learner and learner.get_env()
        if self._make_network or env is None or self._checked_env == id(env):
            return
        _check_unchanged(env)
        space = self.observation_space
        if is_raw_space(space) and not settings_of_space(space).game.is_like(settings_of(env).game):
            raise ValueError(
                "This symmetric policy was made for another game, and would misread this one. Load it with "
                "custom_objects={'observation_space': env.observation_space}."
            )
        self._checked_env = id(env)

    def forward(self, *args: Any, **kwargs: Any) -> Any:
        learner = calling_learner("collect_rollouts")
        self._check_env_of(learner if learner and learner.policy is self else None)
        return super().forward(*args, **kwargs)  # type: ignore[misc]

    def _build(self, lr_schedule: Any) -> None:
        if is_revised(self.observation_space):  # a model of an earlier release still loads
            self._check_env_of(calling_learner("_setup_model"))
        network = self._make_network() if self._make_network else SymmetricNetwork(self.observation_space, self.hidden)
        self.mlp_extractor: Any = network
        self.action_net: Any = torch.nn.Identity()
        self.value_net: Any = torch.nn.Identity()
        self.optimizer: Any = self.optimizer_class(network.parameters(), lr=lr_schedule(1), **self.optimizer_kwargs)

    def _get_constructor_parameters(self) -> dict[str, Any]:
        return super()._get_constructor_parameters() | {"hidden": self.hidden, "net_arch": None}  # type: ignore[misc]


class SymmetricPolicy(_Symmetric, ActorCriticPolicy):
    """`SymmetricNetwork` as a policy for PPO and A2C. `policy_kwargs` may give its `hidden`."""


class MaskableSymmetricPolicy(_Symmetric, MaskableActorCriticPolicy):
    """`SymmetricNetwork` as a policy for MaskablePPO. `policy_kwargs` may give its `hidden`."""
