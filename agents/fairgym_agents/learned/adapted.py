"""A user's own network or function as a policy."""

import functools
import sys
from typing import Any

import numpy as np
from typing_extensions import override

from fairgym.engine import Engine, Settings, settings_of
from fairgym.envs import FrozenWrappers, Step, freeze
from fairgym.support import Array
from fairgym.support.models import is_model
from fairgym.support.parts import name_of
from fairgym_agents.learned.asking import ask, frozen_model, is_module, memory_size
from fairgym_agents.learned.models import steps_in_training
from fairgym_agents.learned.policies import compiled_symmetric
from fairgym_agents.learned.trying import check_stateless
from fairgym_agents.policy import MaskedPolicy, Policy, draw_from, generator_of


class AdaptedPolicy(MaskedPolicy):
    """Takes the allowed action with the best score. `in_tensors` says whether the model is called with torch's."""

    deterministic: bool | None = None  # a model may hold coins of its own
    has_name = False
    rebuilt = (*Policy.rebuilt, "_wrappers")

    def __init__(self, name: str, settings: Settings, model: Any, steps: list[Step], in_tensors: bool) -> None:
        super().__init__(name, settings)
        self.options = {"model": model, "in_tensors": in_tensors}
        self.see_through(steps)
        self.state_size = self._wrappers.state_size + memory_size(model)

    def see_through(self, steps: list[Step]) -> None:
        self.options["steps"], self._wrappers = steps, FrozenWrappers(self.settings, steps)

    @override
    def fits(self, settings: Settings) -> bool:
        """A model reads the entitlements from its observations, so they may be others than in training."""
        return self.settings.looks_like(settings)

    def answer(self, batch: Array, state: Array) -> Array:
        """The model's scores [B, actions], or its actions [B], checked."""
        frames, own = np.split(state, [self._wrappers.state_size], axis=1)
        answer = ask(self.options["model"], self._wrappers(batch, frames), own, self.options["in_tensors"])
        count, n_actions = len(batch), self.game.n_actions
        if answer.shape == (count, n_actions) and answer.dtype.kind in "biuf" and not np.isnan(answer).any():
            return np.nan_to_num(answer.astype(float), posinf=1e300, neginf=-1e300)
        whole = answer.shape in ((count,), (count, 1)) and answer.dtype.kind in "iu"
        if whole and ((answer >= 0) & (answer < n_actions)).all():
            return answer.reshape(-1).astype(np.int64)
        raise ValueError(
            f"For a batch of {count} observations, {self.name} must return scores of shape {(count, n_actions)} with "
            f"no NaN, or {count} whole numbers from 0 to {n_actions - 1}. It returned {answer!r:.200}."
        )

    def _scores(self, batch: Array, state: Array, allowed: Array) -> Array:
        """[B, actions], with −∞ for a forbidden action. Where the model names one, the next allowed one is best."""
        return self._among(self.answer(batch, state), allowed)

    def _among(self, scores: Array, allowed: Array) -> Array:
        if scores.ndim == 1:
            scores = -((np.arange(self.game.n_actions) - scores[:, None]) % self.game.n_actions)
        return np.where(allowed, scores, -np.inf)

    @override
    def choose_among(self, observations: Array, state: Array, allowed: Array) -> Array:
        return self._scores(observations, state, allowed).argmax(axis=1)

    def chances(self, observations: Array, state: Array, allowed: Array) -> Array:
        """[B, actions]: as `choose_among`, but it gives the chance of each action, and draws none."""
        scores = self._among(answer := self.answer(observations, state), allowed)
        if self.coins is not None and answer.ndim == 2:
            return _softmax(scores)
        return np.eye(self.game.n_actions)[scores.argmax(axis=1)]


def _softmax(scores: Array) -> Array:
    weights = np.exp(scores - scores.max(axis=1, keepdims=True))
    return weights / weights.sum(axis=1, keepdims=True)


class SamplingPolicy(AdaptedPolicy):
    """Draws from the softmax of the allowed actions' scores, whatever `deterministic` says.

    `in_chances` says that the model returns probabilities, and no logits.
    """

    deterministic = False
    rebuilt = (*AdaptedPolicy.rebuilt, "coins")
    coins: np.random.Generator

    def __init__(self, name: str, settings: Settings, seed: Any = 0, in_chances: bool = False, **options: Any) -> None:
        super().__init__(name, settings, **options)
        self.coins = self.options["seed"] = generator_of(seed)
        self.options["in_chances"] = in_chances

    @override
    def answer(self, batch: Array, state: Array) -> Array:
        answer = super().answer(batch, state)
        if not self.options["in_chances"]:
            return answer
        if not _are_probabilities(answer):
            raise ValueError(
                f"{self.name} returned probabilities at first, and now does not. Return logits throughout."
            )
        return np.log(answer + 1e-300)

    @override
    def seeded(self, seed: int | np.random.Generator) -> "SamplingPolicy":
        return self.remade(self.settings, seed=seed)

    @override
    def choose_among(self, observations: Array, state: Array, allowed: Array) -> Array:
        return draw_from(_softmax(self._scores(observations, state, allowed)), self.coins.random(len(allowed)))

    def action_probabilities(self, observation: Any, state: Any = None, action_masks: Any = None) -> Array:
        """[actions], or [environments, actions]: the chance that `predict` takes each."""
        batch, single = self.batch_of(observation)
        chances = _softmax(self._scores(batch, self._fresh_copy(batch, state, None), self.allowed(batch, action_masks)))
        return chances[0] if single else chances


def as_policy(model: Any, env: Any, sample: bool = False) -> Policy:
    """Make a policy of your own network, for `compare`, `exploit`, `shielded` and `Allocator`.

    The policy takes raw observations, and applies the observation wrappers of `env` itself. It keeps a copy of their
    statistics and of a module's weights, so later training does not change it. It never takes a masked action. The
    frames of a frame stack, and the memory of RecurrentPPO, travel in its `state`.

    Args:
        model: A torch module, a Stable-Baselines3 model, or any function. From observations [batch, size], it gives
            scores [batch, actions], such as logits or Q-values, or else actions [batch].
        env: The single or vector environment that it was trained in, with its wrappers.
        sample: Draw with the seed of the run: from the scores if they are probabilities, and else from their softmax.
            By default the best score wins.
    """
    settings = settings_of(env)
    name = name_of(model)
    if is_model(model) and hasattr(model, "policy"):
        steps = steps_in_training(model, settings, [env])
        model = model.policy
    else:
        steps = freeze(env)
    if isinstance(model, type) or not callable(model):
        raise ValueError(
            f"as_policy takes a torch module, a Stable-Baselines3 model or a function, not {model!r:.80}. "
            "Give a name, a path or a policy's class to make_policy."
        )
    if not sample and (compiled := compiled_symmetric(name, model, settings, steps)):
        return compiled
    options, answer = try_out(name, settings, frozen_model(model), steps, sample)
    if sample and answer.ndim == 1:
        raise ValueError(f"{name} returns actions, and sampling needs scores. Return logits, or leave sample out.")
    return (SamplingPolicy if sample else AdaptedPolicy)(name, settings, **options)


def _asked_afresh(policy: AdaptedPolicy, batch: Array) -> Array:
    return policy.answer(batch, np.zeros((len(batch), policy.state_size)))


def _are_probabilities(answer: Array) -> bool:
    return answer.ndim == 2 and answer.min(initial=0) >= 0 and np.allclose(answer.sum(axis=1), 1, atol=0.02)


def try_out(name: str, settings: Settings, model: Any, steps: list[Step], sample: bool) -> tuple[dict[str, Any], Array]:
    """The options of the model's policy, and its answer to a few observations. A function is first given NumPy's."""
    options = {"model": model, "steps": steps}
    game, rng = settings.game, np.random.default_rng(0)
    engine = Engine(settings.against("uniform"), 2 if game.n_actions > 2 else 3, external_rounds=True)
    engine.reset()
    batch = engine.offer(np.array([game.rounds.from_unit(rng.random(game.n_agents)) for _ in range(engine.n_envs)]))
    errors: list[Exception] = []
    for in_tensors in [True] if is_module(options["model"]) else [False, True][: 1 + ("torch" in sys.modules)]:
        policy = AdaptedPolicy(name, settings, **options, in_tensors=in_tensors)
        try:
            found = _asked_afresh(policy, batch)
        except Exception as error:  # a user's code fails in many ways
            errors.append(error)
        else:
            seen = FrozenWrappers(settings, options["steps"])(batch)
            check_stateless(name, options["model"], functools.partial(_asked_afresh, policy), batch, seen)
            in_chances = {"in_chances": True} if sample and _are_probabilities(found) else {}
            return options | {"in_tensors": in_tensors} | in_chances, found
    reasons = " With a tensor: ".join(dict.fromkeys(f"{type(error).__name__}: {error}" for error in errors))
    raise ValueError(
        f"{name} fails on a batch of this environment's observations. Pass the environment that it was trained in, "
        f"and the part of the network that scores the actions. {reasons}"
    ) from errors[0]
