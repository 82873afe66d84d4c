"""An environment's observation wrappers as a fixed function, which a policy can take along."""

import copy
import functools
from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np

from fairgym.engine.settings import Settings, settings_of
from fairgym.envs.scaled import ScaledObservation, Scaling
from fairgym.envs.wrappers import is_observation_wrapper, layers
from fairgym.support import Array

Step = tuple[Any, ...]
"""What one wrapper does: a kind, and its arguments. Pickles hold these, so the kinds are part of that format."""

_NORMALIZING = gym.wrappers.NormalizeObservation, gym.wrappers.vector.NormalizeObservation
_KNOWN_PACKAGES = ("fairgym", "gymnasium", "mo_gymnasium", "stable_baselines3", "sb3_contrib")
_TRIAL_ROUNDS = 6


def _normalized(mean: Array, variance: Array, epsilon: float, most: float, batch: Array) -> Array:
    return ((batch - mean) / np.sqrt(variance + epsilon)).clip(-most, most).astype(np.float32)


def _by_row(wrapper: Any, batch: Array) -> Array:
    return np.array([wrapper.observation(row.copy()) for row in batch])


class FrozenWrappers:
    """Turns raw observations [B, size] into what the wrappers would make of them."""

    def __init__(self, settings: Settings, steps: list[Step]) -> None:
        makers: dict[str, Callable[..., Callable[[Array], Array]]] = {
            "scaled": lambda: Scaling(settings),
            "normalized": lambda *statistics: functools.partial(_normalized, *statistics),
            "by row": lambda wrapper: functools.partial(_by_row, wrapper),
            "by batch": lambda wrapper: lambda batch: wrapper.observations(batch.copy()),
        }
        self._functions = [makers[kind](*arguments) for kind, *arguments in steps]

    def __call__(self, batch: Array) -> Array:
        for function in self._functions:
            batch = function(batch)
        return batch


def normalizing_step(layer: Any) -> Step:
    """For Gymnasium's `NormalizeObservation` or Stable-Baselines3's `VecNormalize`, with its statistics of now."""
    mean, variance = layer.obs_rms.mean.copy(), layer.obs_rms.var.copy()
    return "normalized", mean, variance, layer.epsilon, vars(layer).get("clip_obs", np.inf)


def freeze(env: Any) -> list[Step]:
    """The steps of `env`'s observation wrappers, from the inside out. Of a list of environments, the first counts.

    Raises ValueError if what they show is no fixed function of one raw observation.
    """
    settings, chain = settings_of(env), list(layers(env, most=1))
    if hasattr(chain[-1], "parent_pipes") or hasattr(chain[-1], "remotes"):
        return _steps_elsewhere(chain[-1]) + _steps(chain[:-1])
    ours = next((k for k, layer in enumerate(chain) if isinstance(layer, gym.Env | gym.vector.VectorEnv)), len(chain))
    outer, inner = chain[:ours], chain[ours:]
    if not any(map(_is_opaque, inner)):
        return _steps(chain)
    steps = _steps(_copied(inner))
    _check_in_play(_copied(inner), FrozenWrappers(settings, copy.deepcopy(steps)), inner)
    return steps + _steps(outer)


def _is_opaque(layer: Any) -> bool:
    """Whether only a trial can show what this layer does to observations."""
    foreign = type(layer).__module__.partition(".")[0] not in _KNOWN_PACKAGES
    return foreign or (is_observation_wrapper(layer) and not isinstance(layer, (ScaledObservation, *_NORMALIZING)))


def _steps(chain: list[Any]) -> list[Step]:
    steps: list[Step] = []
    for layer in filter(is_observation_wrapper, reversed(chain)):
        if isinstance(layer, ScaledObservation):
            steps.append(("scaled",))
        elif isinstance(layer, _NORMALIZING) or "norm_obs" in vars(layer):
            steps.append(normalizing_step(layer))
        elif isinstance(layer, gym.ObservationWrapper):
            steps.append(("by row", layer))
        elif isinstance(layer, gym.wrappers.vector.VectorizeTransformObservation):
            steps.append(("by row", layer.wrapper))
        elif isinstance(layer, gym.vector.VectorObservationWrapper):
            steps.append(("by batch", layer))
        else:
            raise _not_fixed([layer])
    return steps


def _steps_elsewhere(envs: Any) -> list[Step]:
    """For environments in other processes, whose wrappers can be seen only in one that is made anew."""
    if hasattr(envs, "env_fns"):
        steps = freeze(envs.env_fns[0]())
        if all(kind != "normalized" for kind, *_ in steps):
            return steps
    elif not envs.env_is_wrapped(gym.ObservationWrapper)[0] and envs.observation_space.shape == (
        settings_of(envs).layout.size,
    ):
        return []
    raise ValueError(
        "This environment keeps its observation wrappers in other processes, where they cannot be copied. "
        "Pass a single environment with the same wrappers, and with the same statistics if they keep any."
    )


def _copied(chain: list[Any]) -> list[Any]:
    """A copy whose statistics stand still. Wrappers that only look on are left out, since they may write files."""
    copies: dict[int, Any] = {}
    try:
        for layer in reversed([*layers(chain[0])]):
            looks_on = "env" in vars(layer) and not (_is_opaque(layer) or is_observation_wrapper(layer))
            copies[id(layer)] = copies[id(layer.env)] if looks_on else copy.deepcopy(layer, copies)
            if isinstance(layer, _NORMALIZING):
                copies[id(layer)].update_running_mean = False
    except Exception as error:  # a user's wrapper may hold anything
        raise ValueError(
            f"{type(layer).__name__} cannot be copied ({error}). Pass the environment without that wrapper, and if "
            "it changes observations, make the same change in the model."
        ) from error
    return list(layers(copies[id(chain[0])], most=1))


def _check_in_play(chain: list[Any], frozen: FrozenWrappers, originals: list[Any]) -> None:
    """Play a few rounds, and see that the frozen wrappers turn each raw observation into the one that was shown."""
    env, engine, batched = chain[0], chain[-1].engine, isinstance(chain[0], gym.vector.VectorEnv)
    observation, raw, shown = env.reset(seed=0)[0], [], []
    for t in range(_TRIAL_ROUNDS):
        raw.append(engine.observe()[0])
        shown.append(observation[0] if batched and not isinstance(observation, dict) else observation)
        if engine.n_ended:
            break
        action = int(np.roll(np.flatnonzero(engine.on_offer()[0]), t)[0])
        observation = env.step(np.full(env.num_envs, action) if batched else action)[0]
    try:
        np.testing.assert_allclose(frozen(np.array(raw[::-1])), shown[::-1], rtol=1e-4, atol=1e-5)
    except Exception as error:  # also whatever a wrapper raises outside its environment
        raise _not_fixed(list(filter(_is_opaque, originals))) from error


def _not_fixed(suspects: list[Any]) -> ValueError:
    return ValueError(
        f"What {' or '.join(type(layer).__name__ for layer in suspects)} shows is not an array that follows from one "
        "observation alone, so a policy cannot take it along. Use a plain gymnasium.ObservationWrapper, or write a "
        "class whose predict makes the same change and keeps the past in its state."
    )
