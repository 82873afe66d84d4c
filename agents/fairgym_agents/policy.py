"""What all built-in policies share: Stable-Baselines3's `predict`."""

from typing import Any, ClassVar, Self

import numpy as np
from typing_extensions import override

from fairgym.engine import Settings
from fairgym.support import Array, limits
from fairgym.support.checks import whole_number
from fairgym.support.pickling import Pickled
from fairgym.theory import Bound

# A BoundedProportional observation without the blocks that all games share.
GAME_BLOCKS = frozenset({"deficits", "values", "gaps", "scale", "if_received", "if_missed"})


def generator_of(seed: int | np.random.Generator) -> np.random.Generator:
    return seed if isinstance(seed, np.random.Generator) else np.random.default_rng(whole_number("seed", seed, 0))


def draw_from(chances: Array, draws: Array) -> Array:
    """[B]: the actions that uniform `draws` [B] pick by `chances` [B, actions]. None of them has the chance 0."""
    sums = chances.cumsum(axis=1)
    return (sums <= draws[:, None] * sums[:, -1:]).sum(axis=1)


def narrowed(allowed: Array, action_masks: Any) -> Array:
    """[B, actions]: what both allow, or `allowed` alone where they agree on nothing."""
    both = allowed & np.reshape(action_masks, allowed.shape).astype(bool)
    return np.where(both.any(axis=1, keepdims=True), both, allowed)


class Policy(Pickled):
    """A policy reads the settings when it is made, and after that observations only.

    `reads` names the blocks of a BoundedProportional observation that its choice depends on, which
    lets `exploit` merge states. `state_size` is how many numbers it carries between rounds, and
    `step_cost` how many times a rule's time it takes for one choice, by which a search narrows.
    """

    deterministic: bool | None = True  # None where it is not known
    guarantee: Bound | None = None  # what is proved for it
    reads: frozenset[str] | None = None
    has_name = True  # `make_policy` makes it again from `name`
    state_size = 0
    step_cost = 1.0
    coins: np.random.Generator | None = None  # what it draws from, if each run is to replace that by its own seed
    rebuilt: ClassVar[tuple[str, ...]] = ("name", "settings", "game", "layout", "options", "state_size")

    def __init__(self, name: str, settings: Settings) -> None:
        self.name, self.settings, self.game, self.layout = name, settings, settings.game, settings.layout
        self.options: dict[str, Any] = {}  # the further arguments that would make it again

    @override
    def _stored(self) -> dict[str, Any]:
        return {"name": self.name, "arguments": self.settings.arguments_for_policy(), "options": self.options}

    @override
    def _rebuild(self, name: str, arguments: dict[str, Any], options: dict[str, Any]) -> None:
        type(self).__init__(self, name, Settings(**arguments), **options)

    @override
    def __repr__(self) -> str:
        return f"<{self.name} policy for {self.game.name}>"

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[Any, Array | None]:
        """The action, or [environments] of them, and the state for the next call.

        Args:
            observation: [size], or a batch [environments, size], as the environment gave it.
            state: What the last call returned, or None at the start.
            episode_start: [environments], which have just begun an episode. By default the observation shows it.
            deterministic: Taken for Stable-Baselines3's sake. No built-in policy changes with it.
        """
        batch, single = self.batch_of(observation)
        state = self._fresh_copy(batch, state, episode_start)
        return self._answered(self.choose(batch, state), state, single)

    def _answered(self, actions: Array, state: Array, single: bool) -> tuple[Any, Array | None]:
        if single:
            return actions[0], state[0] if self.state_size else None
        return actions, state if self.state_size else None

    def choose(self, observations: Array, state: Array) -> Array:
        """Actions [B]. Updates `state` [B, state_size] in place; it is zeros at an episode's start."""
        raise NotImplementedError

    @property
    def generator(self) -> np.random.Generator | None:
        """What it draws from, if it draws: its `coins`, or a generator that it was made with."""
        return self.coins

    def seeded(self, seed: int | np.random.Generator) -> "Policy":
        """The same policy, with another `generator` if it has one."""
        return self

    def remade(self, settings: Settings, **options: Any) -> Self:
        """The same policy for these settings, with these options changed."""
        other = type(self)(self.name, settings, **self.options | options)
        other.has_name = self.has_name
        return other

    def batch_of(self, observation: Any) -> tuple[Array, bool]:
        batch = np.asarray(observation, np.float32, order="C")
        batch = batch if batch.flags.writeable else batch.copy()
        self.layout.check(batch)
        if batch.ndim > 2:
            raise ValueError(f"Give one observation or a flat batch of them, not shape {batch.shape}.")
        if not np.vdot(batch, batch) < np.inf and not np.isfinite(batch).all():  # the first test is the quicker
            raise ValueError(
                "The observation holds NaN or an infinite number, which no environment gives. "
                "Pass observations as they come, with no wrapper that changes them."
            )
        return batch.reshape(-1, self.layout.size), batch.ndim == 1

    def fits(self, settings: Settings) -> bool:
        """Whether observations of these settings mean what they meant in its own."""
        return settings.layout.shapes == self.layout.shapes and self.game.is_like(settings.game)

    def guarantee_in(self, settings: Settings) -> Bound | None:
        """What is proved for it in these settings, which it `fits`."""
        return self.guarantee

    def check_state_size(self, n_envs: int) -> None:
        if (needed := 8 * n_envs * self.state_size) > limits.ENGINE_BYTES:
            raise ValueError(
                f"{self.name} would need {needed / 2**30:,.1f} GiB for {n_envs:,} × {self.game.n_agents:,} agents, "
                f"above the limit of {limits.ENGINE_BYTES // 2**30} GiB. "
                "Use fewer agents or environments, or another policy."
            )

    def needs_state(self) -> bool:
        return self.state_size > 0

    def on_offer(self, batch: Array) -> Array:
        """[B, actions]: the engine's action masks, which observations show wherever a game has them."""
        block = self.layout.slices.get(self.game.spec.mask_block or "")
        return np.ones((len(batch), self.game.n_actions), dtype=bool) if block is None else batch[:, block] > 0

    def allowed(self, batch: Array, action_masks: Any) -> Array:
        """[B, actions]: those on offer that a caller's masks allow too, or all on offer where that leaves none."""
        on_offer = self.on_offer(batch)
        return on_offer if action_masks is None else narrowed(on_offer, action_masks)

    def starting(self, batch: Array) -> Array:
        """[B]: which observations are the first of an episode."""
        return batch[:, self.layout.slices["last_action"]].max(axis=1) == 0

    def _fresh_copy(self, batch: Array, state: Any, episode_start: Any, size: int | None = None) -> Array:
        shape = (len(batch), size or self.state_size)
        if not self.state_size:
            return np.zeros(shape)
        self.check_state_size(len(batch))
        fresh = self.starting(batch)
        if episode_start is not None:
            fresh |= np.asarray(episode_start, dtype=bool).reshape(-1)
        if state is None:
            if self.needs_state() and not fresh.all():
                raise ValueError(
                    f"{self.name} remembers earlier rounds, but got no state in mid-episode. "
                    "Pass it back each round: action, state = policy.predict(observation, state)."
                )
            return np.zeros(shape)
        state = np.array(state, dtype=float, order="C", ndmin=2)
        if state.shape != shape:
            raise ValueError(
                f"The state has shape {state.shape}, but {self.name} needs {shape} for these observations. "
                "Pass the state that its last call returned."
            )
        state[fresh] = 0
        return state


def generator_in(policy: Any) -> np.random.Generator | None:
    return policy.generator if isinstance(policy, Policy) else None


class MaskedPolicy(Policy):
    """Its `predict` also takes `action_masks`, so behind a shield it chooses among what the shield allows."""

    def choose_among(self, observations: Array, state: Array, allowed: Array) -> Array:
        """As `choose`, with `allowed` [B, actions]."""
        raise NotImplementedError

    @override
    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
        action_masks: Any = None,
    ) -> tuple[Any, Array | None]:
        batch, single = self.batch_of(observation)
        state = self._fresh_copy(batch, state, episode_start)
        return self._answered(self.choose_among(batch, state, self.allowed(batch, action_masks)), state, single)
