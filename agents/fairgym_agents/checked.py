"""Asking any policy for a batch of actions, whoever wrote it, and splitting its state between streams."""

import inspect
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from fairgym.engine import Engine, EngineShield, Settings
from fairgym.support import Array
from fairgym.support.checks import Misfit, accepts
from fairgym_agents.policy import Policy


def _has_layers(part: Any) -> bool:
    """SB3's recurrent models keep (layers, batch, size)."""
    return getattr(part, "ndim", 0) == 3


def take_state(state: Any, rows: Array, batch: int) -> Any:
    """The policy's state for some `rows` of a batch."""
    if state is None:
        return None
    if isinstance(state, tuple):
        return tuple(part[:, rows] if _has_layers(part) else take_state(part, rows, batch) for part in state)
    if not isinstance(state, np.ndarray) or state.shape[:1] != (batch,):
        raise ValueError(
            f"A search must split the policy's state between streams, but got {state!r:.80}. "
            "Return the state as an array with one row for each observation, or a tuple of such arrays."
        )
    return state[rows]


def join_states(states: list[Any]) -> Any:
    if isinstance(states[0], tuple):
        parts = zip(*states, strict=True)
        return tuple(np.concatenate(own, axis=1) if _has_layers(own[0]) else join_states(list(own)) for own in parts)
    if states[0] is None:
        return None
    if len({state.shape[1:] for state in states}) > 1:  # a long window of a policy's own has filled further in some
        size = max(state.shape[1] for state in states)
        states = [np.pad(state, ((0, 0), (0, size - state.shape[1]))) for state in states]
    return np.concatenate(states)


def with_rows_of(new: Any, marked: Array, old: Any) -> Any:
    """The state `old`, with the `marked` rows [B] of `new`."""
    rows = np.arange(len(marked))
    return take_state(join_states([old, new]), rows + len(rows) * marked, 2 * len(rows))


AS_POLICY = "For a network or a function of observations, pass fairgym_agents.as_policy(model, env)."


def _as_taken(engine: Engine, chances: Array) -> Array:
    """[B, actions]: with the chance of each action that is not on offer moved to the one that takes its place."""
    moved = np.zeros(chances.shape)
    envs = np.arange(len(chances))
    for action in range(chances.shape[1]):
        moved[envs, engine.actions_taken(np.full(len(envs), action))] += chances[:, action]
    return moved


class Step(NamedTuple):
    """One step of a round, after it is taken: the `actions` [B], and what the policy gets next.

    `playing` [B] says which rounds took it, or is None if all did.
    """

    actions: Array
    observations: Array
    state: Any
    playing: Array | None


class CheckedPolicy:
    """Checks that a policy fits and what its `predict` returns, and gives the masks to a policy that takes them."""

    def __init__(self, policy: Any, settings: Settings) -> None:
        if not hasattr(policy, "predict"):
            raise ValueError(f"{policy!r:.80} is no policy. Give a name, or an object with predict(). {AS_POLICY}")
        if not accepts(policy.predict, None, state=None, episode_start=None, deterministic=True):
            raise ValueError(
                f"{type(policy).__name__}.predict takes other arguments than Stable-Baselines3's. "
                "Write predict(self, observation, state=None, episode_start=None, deterministic=True)."
            )
        if isinstance(policy, Policy) and not policy.fits(settings):
            cure = "Make it from the same environment"
            if policy.has_name:
                cure += ", or pass its name"
            if not policy.settings.memory.agrees_with(settings.memory):
                cure += f". It was made for the memory {policy.settings.memory.label}, which with_memory lets it keep"
            raise Misfit(
                f"This {policy.name} policy was made for {policy.game.name} with {policy.game.n_agents} agents, and "
                f"does not fit these settings. {cure}."
            )
        self.policy = policy
        self.n_actions = settings.game.n_actions
        # A wrapper takes masks only to pass them on.
        self.takes_masks: bool = getattr(policy, "heeds_masks", True) and (
            "action_masks" in inspect.signature(policy.predict).parameters
        )
        self.tells_probabilities = callable(getattr(policy, "action_probabilities", None))
        if self.tells_probabilities and not accepts(policy.action_probabilities, None, None):
            raise ValueError(
                f"{type(policy).__name__}.action_probabilities takes other arguments than fairgym gives. "
                "Write action_probabilities(self, observation, state=None)."
            )

    def act(self, engine: Engine, shield: EngineShield | None, observations: Array, state: Any) -> tuple[Array, Any]:
        """The actions for episodes that began together, as the shield or the game takes them, and the next state."""
        starts = np.full(len(observations), state is None and engine.is_fresh())
        masks = (lambda: shield.verdict().allowed) if shield else engine.on_offer
        actions, state = self.ask(observations, state, starts, masks)
        self.last_asked = actions  # before a shield or the game replaces them
        return shield.correct(np.require(actions, requirements=("C", "W"))) if shield else engine.actions_taken(
            actions
        ), state

    def play_round(
        self,
        engine: Engine,
        shield: EngineShield | None,
        observations: Array,
        state: Any,
        restarts: bool = False,
        first: tuple[Array, Any] | None = None,
    ) -> Iterator[Step]:
        """Settle the waiting rounds, and yield after each step. A round that ends early waits for the others.

        With `restarts`, an episode that has ended starts anew instead. `first` is what `act` is to give at first.
        """
        playing = None
        while True:
            actions, after = first or self.act(engine, shield, observations, state)
            state = after if playing is None else with_rows_of(after, playing, state)
            observations = engine.step(actions, restarts, playing)
            yield Step(actions, observations, state, playing)
            if engine.settings.game.spec.steps == 1 or not (going_on := engine.steps_taken() > 0).any():
                return
            playing = None if going_on.all() else going_on
            restarts = False
            first = None

    def ask(
        self, observations: Array, state: Any, starts: Array, masks: Callable[[], Array], deterministic: bool = True
    ) -> tuple[Array, Any]:
        extra = {"action_masks": masks()} if self.takes_masks else {}
        answer = self.policy.predict(
            observations, state=state, episode_start=starts, deterministic=deterministic, **extra
        )
        actions = np.asarray(answer[0] if isinstance(answer, tuple) and len(answer) == 2 else ()).reshape(-1)
        whole = actions.dtype.kind in "iu" and len(actions) == len(observations)
        actions = actions.astype(np.int64, copy=False) if whole else actions
        if not whole or actions.view(np.uint64).max(initial=0) >= self.n_actions:  # a negative one is then huge
            raise ValueError(
                f"For a batch of {len(observations)} observations, predict must return (actions, state), with one "
                f"whole number from 0 to {self.n_actions - 1} for each. It returned {answer!r:.200}."
            )
        return actions, answer[1]

    def probabilities(self, engine: Engine, shield: EngineShield | None, observations: Array, state: Any) -> Array:
        """[B, actions]: the chance that `act` takes each action, for a policy that `tells_probabilities`."""
        if shield is None:
            chances = self.ask_probabilities(observations, state, engine.on_offer)
            return _as_taken(engine, chances) if engine.settings.game.spec.reports_replaced else chances
        verdict = shield.verdict()
        return verdict.redirect(self.ask_probabilities(observations, state, lambda: verdict.allowed))

    def ask_probabilities(self, observations: Array, state: Any, masks: Callable[[], Array]) -> Array:
        """A policy whose `predict` takes masks is taken to draw among the actions that they allow."""
        answer = self.policy.action_probabilities(observations, state)
        try:
            chances = np.asarray(answer, dtype=float)
        except (TypeError, ValueError):
            chances = np.zeros(0)
        shape = len(observations), self.n_actions
        in_half = not (np.frexp(chances)[0] * 2**11 % 1).any()  # float16 and bfloat16 have at most 11 binary digits
        if chances.shape != shape or not (
            chances.min(initial=0) >= 0
            and np.abs(chances @ np.ones(shape[1]) - 1).max(initial=0) < (0.02 if in_half else 1e-4)
        ):
            raise ValueError(
                f"For a batch of {shape[0]} observations, action_probabilities must return an array of shape {shape}, "
                f"whose rows are not negative and sum to 1. It returned {answer!r:.200}."
            )
        if self.takes_masks or in_half:
            chances = (chances + 1e-300) * (masks() if self.takes_masks else 1)
            chances /= chances.sum(axis=1, keepdims=True)
        return chances
