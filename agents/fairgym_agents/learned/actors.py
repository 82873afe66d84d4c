"""The part of a model that scores the actions, as a plain torch module and as arrays. This file needs torch."""

import copy
import itertools
from typing import Any

import torch
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.torch_layers import FlattenExtractor
from stable_baselines3.dqn.policies import DQNPolicy
from torch import nn

from fairgym.support import Array
from fairgym_agents.learned.task_networks import DeficitCostNetwork, NetworkPolicy, PooledNetwork

_ACTIVATIONS = {"mlp-tanh": nn.Tanh, "mlp-relu": nn.ReLU}
_OURS = {"pooled": PooledNetwork, "deficit-cost": DeficitCostNetwork}
NETWORKS = (*_ACTIVATIONS, *_OURS)
_SLOPE = 1e-13


def actor_of(model: Any) -> nn.Module | None:
    """From a torch module, or from a stock policy of Stable-Baselines3. It shares the model's weights."""
    if type(model) is DQNPolicy and model.features_extractor_class is FlattenExtractor:
        return model.q_net.q_net
    if type(model) is NetworkPolicy and model.features_extractor_class is FlattenExtractor:
        return model.mlp_extractor.actor
    if type(model) is ActorCriticPolicy and model.features_extractor_class is FlattenExtractor:
        return nn.Sequential(*model.mlp_extractor.policy_net, model.action_net)
    return model if isinstance(model, nn.Module) and not hasattr(model, "obs_to_tensor") else None


def network_name(actor: nn.Module) -> str:
    """One of NETWORKS, or else the class as module:Class."""
    kinds = [type(layer) for layer in actor] if type(actor) is nn.Sequential else []
    for name, activation in _ACTIVATIONS.items():
        is_mlp = kinds == [nn.Linear, activation] * (len(kinds) // 2) + [nn.Linear]
        if is_mlp and all(layer.bias is not None for layer in list(actor.children())[::2]):
            return name
    own = f"{type(actor).__module__}:{type(actor).__qualname__}"
    return next((name for name, kind in _OURS.items() if type(actor) is kind), own)


def _first_of_equals(actor: nn.Module, inputs: Any, scores: torch.Tensor) -> torch.Tensor:
    """Equal actions can differ in their last bits, by their place in the batch. A slight slope outweighs that."""
    slope = _SLOPE * (1 + scores.abs().amax(dim=-1, keepdim=True))
    return scores - slope * torch.arange(scores.shape[-1])


def _made_exact(actor: nn.Module) -> nn.Module:
    actor.register_forward_hook(_first_of_equals)
    return actor.double()


def in_float64(actor: nn.Module) -> nn.Module:
    """A copy of one of NETWORKS, whose choices then depend on neither the batch nor the processor."""
    return _made_exact(copy.deepcopy(actor)) if network_name(actor) in NETWORKS else actor


def weights_of(actor: nn.Module) -> dict[str, Array]:
    """Those of NETWORKS are trained in float32, and so lose nothing in it."""
    tensors = {name: tensor.detach().cpu() for name, tensor in actor.state_dict().items()}
    is_single = all(torch.equal(tensor, tensor.float().to(tensor)) for tensor in tensors.values())
    if is_single and network_name(actor) in NETWORKS:
        tensors = {name: tensor.float() for name, tensor in tensors.items()}
    return {name: tensor.numpy().copy() for name, tensor in tensors.items()}


def _blank(name: str, space: Any, weights: dict[str, Array]) -> nn.Module:
    if name == "pooled":
        return PooledNetwork(space, hidden=len(weights["read.0.bias"]))
    if name in _OURS:
        return _OURS[name](space)
    sizes = [space.shape[0], *(len(weights[f"{place}.bias"]) for place in range(0, len(weights), 2))]
    layers = [layer for pair in itertools.pairwise(sizes) for layer in (nn.Linear(*pair), _ACTIVATIONS[name]())]
    return nn.Sequential(*layers[:-1])


def made_actor(network: Any, space: Any, weights: dict[str, Array]) -> nn.Module:
    """`network` is one of NETWORKS, or a class that takes the observation space."""
    with torch.random.fork_rng(devices=[]):
        try:
            actor = _made_exact(_blank(network, space, weights)) if isinstance(network, str) else network(space)
            actor.load_state_dict({name: torch.tensor(array) for name, array in weights.items()})
        except (KeyError, RuntimeError, TypeError) as error:
            raise ValueError(
                f"The weights do not fit the network {getattr(network, '__name__', network)} ({error!s:.200}). "
                "An entry needs a class that is made from the observation space alone."
            ) from None
    return actor
