"""An environment's observation wrappers as a fixed function, which a policy can take along."""

import copy
import functools
import re
from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np

from fairgym.engine.settings import Settings, settings_of
from fairgym.envs.featured import ActionFeatures
from fairgym.envs.scaled import Scaling
from fairgym.envs.stacking import STACKED, Stacking, stacking_step
from fairgym.envs.task_view import TaskView, task_step_of
from fairgym.envs.tasks import task_named
from fairgym.envs.wrappers import changes_actions, is_observation_wrapper, layers
from fairgym.support import Array

Step = tuple[Any, ...]
"""What one wrapper does: a kind, and its arguments. Pickles hold these, so the kinds are part of that format."""

_NORMALIZING = gym.wrappers.NormalizeObservation, gym.wrappers.vector.NormalizeObservation
_KNOWN_PACKAGES = ("fairgym", "fairgym_agents", "gymnasium", "mo_gymnasium", "stable_baselines3", "sb3_contrib")
# These pass on each observation as it is. StickyAction is noise on the actions, and the others pass those on too.
_HARMLESS = {
    *("FairEnv", "FairVectorEnv", "SB3VecEnv", "SingleShield", "VectorShield"),
    *("SyncVectorEnv", "AsyncVectorEnv", "MOSyncVectorEnv", "DummyVecEnv", "SubprocVecEnv"),
    *("TimeLimit", "OrderEnforcing", "PassiveEnvChecker", "Autoreset", "DictInfoToList", "FlattenObservation"),
    *("RecordEpisodeStatistics", "MORecordEpisodeStatistics", "Monitor", "VecMonitor", "VecCheckNan"),
    *("RecordVideo", "VecVideoRecorder", "RenderCollection", "HumanRendering", "ActionMasker", "StickyAction"),
    *("NormalizeReward", "ClipReward", "TransformReward", "LinearReward", "MONormalizeReward", "MOClipReward"),
    "VecNormalize",  # where it scales observations, that is a step
}
_TRIAL_ROUNDS = 12


def _normalized(mean: Array, variance: Array, epsilon: float, most: float, batch: Array) -> Array:
    return ((batch - mean) / np.sqrt(variance + epsilon)).clip(-most, most).astype(np.float32)


def _by_row(wrapper: Any, batch: Array) -> Array:
    return np.array([wrapper.observation(row.copy()) for row in batch])


class FrozenWrappers:
    """Turns raw observations [B, size] into what the wrappers would make of them.

    A frame stack needs a state of `state_size` numbers for each observation, which is zeros when an episode starts.
    """

    def __init__(self, settings: Settings, steps: list[Step]) -> None:
        makers: dict[str, Callable[..., Any]] = {
            Scaling.kind: functools.partial(Scaling, settings),
            ActionFeatures.kind: lambda: ActionFeatures(settings),
            TaskView.kind: lambda name, version: TaskView(settings, task_named(f"fairgym/{name}-v{version}")),
            STACKED: Stacking,
            "flat": lambda: lambda batch: batch.reshape(len(batch), -1),
            "normalized": lambda *statistics: functools.partial(_normalized, *statistics),
            "by row": lambda wrapper: functools.partial(_by_row, wrapper),
            "by batch": lambda wrapper: lambda batch: wrapper.observations(batch.copy()),
        }
        self.steps = steps
        self._functions = [makers[kind](*arguments) for kind, *arguments in steps]
        self.state_size = sum(getattr(function, "state_size", 0) for function in self._functions)

    def __call__(self, batch: Array, state: Array | None = None) -> Array:
        """Updates `state` in place. Without one, each observation is the first of an episode."""
        state = np.zeros((len(batch), self.state_size)) if state is None else state
        for function in self._functions:
            if isinstance(function, Stacking):
                batch, state = function(batch, state[:, : function.state_size]), state[:, function.state_size :]
            else:
                batch = function(batch)
        return batch


def normalizing_layers(env: Any) -> list[Any]:
    """The wrappers behind the steps of the kind "normalized", in their order."""
    chain = reversed([*layers(env, most=1)])
    return [layer for layer in chain if isinstance(layer, _NORMALIZING) or vars(layer).get("norm_obs")]


def normalizing_step(layer: Any) -> Step:
    """For Gymnasium's `NormalizeObservation` or Stable-Baselines3's `VecNormalize`, with its statistics of now."""
    mean, variance = layer.obs_rms.mean.copy(), layer.obs_rms.var.copy()
    return "normalized", mean, variance, layer.epsilon, vars(layer).get("clip_obs", np.inf)


def freeze(env: Any) -> list[Step]:
    """The steps of `env`'s observation wrappers, from the inside out. Of a list of environments, the first counts.

    Raises ValueError if what they show is no fixed function of the latest raw observations, or if they change actions.
    It also does for a wrapper that is not known to be harmless, and cannot be tried out.
    """
    settings, chain = settings_of(env), list(layers(env, most=1))
    if (wrapper := changes_actions(env)) not in (None, "StickyAction"):
        raise _changes_actions(str(wrapper))
    _refuse_unknown(
        [
            type(layer).__name__
            for layer in chain
            if "venv" in vars(layer) and _is_opaque(layer) and not is_observation_wrapper(layer)
        ]
    )
    if hasattr(chain[-1], "parent_pipes") or hasattr(chain[-1], "remotes"):
        outside = [layer for layer in chain[:-1] if "env" in vars(layer) and _is_opaque(layer) and not _is_step(layer)]
        steps = _steps_elsewhere(chain[-1]) + _steps(chain[:-1])
        _refuse_unknown([type(layer).__name__ for layer in outside])
        return steps
    ours = next((k for k, layer in enumerate(chain) if isinstance(layer, gym.Env | gym.vector.VectorEnv)), len(chain))
    outer, inner = chain[:ours], chain[ours:]
    if not any(map(_is_opaque, inner)):
        return _steps(chain)
    steps = _steps(_copied(inner))
    _check_in_play(_copied(inner), FrozenWrappers(settings, copy.deepcopy(steps)), inner)
    return steps + _steps(outer)


def _is_opaque(layer: Any) -> bool:
    """Whether only a trial can show what this layer does to observations."""
    known = type(layer).__module__.partition(".")[0] in _KNOWN_PACKAGES
    is_plain = known and (type(layer).__name__ in _HARMLESS or isinstance(layer, _NORMALIZING))
    is_plain |= bool(vars(layer).get("changes_nothing", getattr(type(layer), "changes_nothing", False)))
    return not (is_plain or (known and "_view" in vars(layer)))


def _is_step(layer: Any) -> bool:
    return is_observation_wrapper(layer) or type(layer).__name__ == "DtypeObservation"


def _refuse_unknown(names: list[str]) -> None:
    if names:
        raise ValueError(
            f"fairgym cannot try out what {' or '.join(names)} does to observations and actions. If it changes "
            "neither, give its class the attribute changes_nothing = True. Otherwise make the change in the model, or "
            "in a gymnasium.ObservationWrapper of a single environment."
        )


def _changes_actions(wrapper: str) -> ValueError:
    return ValueError(
        f"{wrapper} changes actions, and a policy cannot take that along. "
        "Pass the environment without it, and a function that gives the game's own actions."
    )


def _steps(chain: list[Any]) -> list[Step]:
    steps: list[Step] = []
    for layer in filter(_is_step, reversed(chain)):
        if "_view" in vars(layer):
            steps.append(layer._view.step)
        elif type(layer) is gym.wrappers.FlattenObservation and isinstance(layer.env.observation_space, gym.spaces.Box):
            steps.append(("flat",))
        elif stacking := stacking_step(layer):
            steps.append(stacking)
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
    task = task_step_of(envs.observation_space)
    has_raw_shape = envs.observation_space.shape == (settings_of(envs).layout.size,)
    if hasattr(envs, "env_fns"):
        steps = freeze(envs.env_fns[0]())
        if all(kind != "normalized" for kind, *_ in steps):
            return steps
    elif not envs.env_is_wrapped(gym.ObservationWrapper)[0] and (task or has_raw_shape):
        if envs.env_is_wrapped(gym.ActionWrapper)[0]:
            raise _changes_actions("A wrapper in the other processes")
        names = re.findall(r"<(\w+)(?=<)", envs.env_method("__str__", indices=0)[0])[:-1]  # the last is the game
        if set(names) <= _HARMLESS:
            return [task] if task else []
    raise ValueError(
        "This environment keeps its wrappers in other processes, where they cannot be copied. "
        "Pass a single environment with the same wrappers, and with the same statistics if they keep any."
    )


def _copied(chain: list[Any]) -> list[Any]:
    """A copy whose statistics stand still. Wrappers that only look on are left out, since they may write files."""
    copies: dict[int, Any] = {}
    try:
        for layer in reversed([*layers(chain[0])]):
            looks_on = "env" in vars(layer) and not (_is_opaque(layer) or _is_step(layer))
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
        count, taken = (int(column[0]) for column in engine.last_steps())
        if count and (count, taken) != (t + 1, action):
            raise _changes_actions(" or ".join(type(layer).__name__ for layer in originals if _is_opaque(layer)))
        if not count:  # the episode has started anew
            break
    try:
        state = np.zeros((1, frozen.state_size))
        # Out of order, a wrapper shows that it has a memory of its own.
        made = [frozen(one[None], state)[0] for one in raw] if state.size else frozen(np.array(raw[::-1]))[::-1]
        np.testing.assert_allclose(made, shown, rtol=1e-4, atol=1e-5)
    except Exception as error:  # also whatever a wrapper raises outside its environment
        raise _not_fixed(list(filter(_is_opaque, originals))) from error


def _not_fixed(suspects: list[Any]) -> ValueError:
    return ValueError(
        f"What {' or '.join(type(layer).__name__ for layer in suspects)} shows is not an array that follows from one "
        "observation alone, so a policy cannot take it along. Use a plain gymnasium.ObservationWrapper, or write a "
        "class whose predict makes the same change and keeps the past in its state."
    )
