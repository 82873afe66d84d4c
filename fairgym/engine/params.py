"""The settings as the compiled loop takes them, with memory and the reward, and the state that they call for."""

from typing import Any, NamedTuple

import numpy as np
from typing_extensions import override

from fairgym.adversaries.generators import CommonGenerators, Generators, UsualGenerators
from fairgym.engine import replay
from fairgym.engine.settings import Settings
from fairgym.games.base import Game
from fairgym.games.custom import Adapter
from fairgym.games.dynamics import Dynamics, GameState
from fairgym.games.layout import size_of
from fairgym.jit import compilable, fixed, record, row
from fairgym.rewards import pay_any, pay_common
from fairgym.rewards.objectives import Objectives
from fairgym.state import REWARD, SCALARS, State, window_slot
from fairgym.support import Array, limits
from fairgym.theory.memory import Memory, discount
from fairgym.theory.potential import Potential

# How memory acts on the gaps, compiled. A window's slot holds what one round added to both kinds of gaps.


class Keeping(NamedTuple):
    """A memory as kernels take it. This one is the full memory, so a kernel with it holds none of the code below."""

    key: int
    parameter: float
    window: int

    def clear_window(self, state: State, env: int) -> None:
        """Before a new episode."""

    def before_round(self, game: Dynamics, state: State, env: int) -> None:
        """Discount the gaps, and drop what leaves the window."""

    def after_round(self, game: Dynamics, state: State, env: int) -> None:
        """Set the next discount, and note in the window what the round added."""


record(Keeping)


@compilable
def _discount(gaps: Array, gamma: float, slot: Array, windowed: bool) -> None:
    """Under a window, the slot holds the gaps until the round has ended."""
    for q in range(len(gaps)):
        gaps[q] = gamma * gaps[q] - slot[q]
        slot[q] = gaps[q] if windowed else 0.0


class Discounting(Keeping):
    @override
    def clear_window(self, state: State, env: int) -> None:
        for slot in range(min(self.window, state.scalars[env].rounds_played + 1)):
            for q in range(state.window.shape[2]):
                state.window[env, slot, q] = 0.0

    @override
    def before_round(self, game: Dynamics, state: State, env: int) -> None:
        now = state.scalars[env]
        slot = state.window[env, window_slot(game, state, env)]
        _discount(row(state.gaps, env), now.gamma, slot, self.window > 0)
        _discount(row(state.proportional_gaps, env), now.gamma, slot[game.size :], self.window > 0)
        now.gamma = 1.0

    @override
    def after_round(self, game: Dynamics, state: State, env: int) -> None:
        now = state.scalars[env]
        now.gamma = discount(self.key, self.parameter, now.rounds_played + 1.0)
        if self.window:
            slot = state.window[env, window_slot(game, state, env)]
            for q in range(game.size):
                slot[q] = state.gaps[env, q] - slot[q]
            for i in range(game.n_agents):
                slot[game.size + i] = state.proportional_gaps[env, i] - slot[game.size + i]
            now.length = min(now.rounds_played + 1, self.window)


def compiled_memory(memory: Memory) -> Keeping:
    return (Discounting if memory.forgets else Keeping)(memory.key(), memory.parameter, memory.window)


@compilable
def _swap(own: Array, start: int, width: int) -> None:
    """Exchange a slot with the first, which is where a reward looks for its fields."""
    for k in range(width if start else 0):
        own[k], own[start + k] = own[start + k], own[k]


class Payer(NamedTuple):
    """`objectives` has the key of each entry of the reward. The entries of a vector end the reward's own row."""

    objectives: Array
    weights: Array
    is_vector: bool
    slot_starts: Array
    slot_width: int

    def before_step(self, game: Dynamics, state: State, env: int, s: GameState, action: int) -> float:
        """Pay the agents' utilities, which the step may take off show. Returns the most welfare that is on offer."""
        vector = row(state.reward_state, env)
        count = len(self.objectives)
        for k in range(count):
            if self.objectives[k] < 0:
                vector[len(vector) - count + k] = game.worth(s.values, action, -1 - self.objectives[k])
        return game.best_welfare(s, action)

    def after_step(self, game: Dynamics, potential: Potential, state: State, env: int, best: float) -> None:
        vector = row(state.reward_state, env)
        count = len(self.objectives)
        for k in range(count):
            if self.objectives[k] >= 0:
                _swap(vector, self.slot_starts[k], self.slot_width)
                amount = pay_any(self.objectives[k], game, potential, state, env, best)
                _swap(vector, self.slot_starts[k], self.slot_width)
                if self.is_vector:
                    vector[len(vector) - count + k] = amount
                else:
                    state.step_outputs[REWARD, env] += self.weights[k] * amount


record(Payer)


class CommonPayer(Payer):
    """For one `common` reward. It does not work out the most welfare."""

    @override
    def before_step(self, game: Dynamics, state: State, env: int, s: GameState, action: int) -> float:
        return 0.0

    @override
    def after_step(self, game: Dynamics, potential: Potential, state: State, env: int, best: float) -> None:
        state.step_outputs[REWARD, env] = pay_common(self.objectives[0], game, potential, state, env, best)


def compiled_reward(reward: Objectives, specialize: bool) -> Payer:
    keys = np.array([entry.key() for entry in reward.entries], np.int64)
    weights = np.array([entry.weight for entry in reward.entries])
    kind = CommonPayer if specialize and reward.common else Payer
    return kind(keys, weights, reward.is_vector, reward.slot_starts, reward.slot_width)


_FEW_AGENTS = 8  # up to which a kernel gains from having its sizes compiled in


class Params(NamedTuple):
    """What stays fixed during play. The first three are parts, and a kernel holds the code of just their types."""

    source: Any
    memory: Keeping
    payer: Payer
    potential: Potential
    has_bound: bool
    horizon: float
    slack: float
    first_level: float
    first_scale: float


record(Params)


def compiled_dynamics(game: Game, specialize: bool) -> Dynamics:
    """What the compiled loop plays. With `specialize`, a game of few agents has its sizes and offsets compiled in."""
    if isinstance(game, Adapter):
        return game.tabled_dynamics
    dynamics = game.dynamics
    if not specialize or game.n_agents > _FEW_AGENTS:
        return dynamics
    fields: dict[str, Any] = {name: fixed(size) for name, size in dynamics._asdict().items() if type(size) is int}
    fields |= {name: starts._make(map(fixed, starts)) for name, starts in (("own", dynamics.own), ("at", dynamics.at))}
    return dynamics._replace(**fields)


def make_source(settings: Settings, external_rounds: bool, specialize: bool) -> Any:
    source: Any
    if settings.replay:
        source = settings.replay.table.silenced() if external_rounds else settings.replay.table
    else:
        adversary = None if external_rounds else settings.adversary
        members = adversary.members if adversary else ()
        kind = UsualGenerators if all(member.starts_searches for member in members) else Generators
        source = (CommonGenerators if specialize and all(member.common for member in members) else kind)(
            keys=np.array([member.key() for member in members], np.int64),
            foreseeable=np.array([member.key() for member in members if not member.adaptive], np.int64),
            shuffles=bool(adversary and adversary.shuffles),
        )
    for feature in settings.game.features:
        source = feature.wrap(source, external_rounds)
    return source


def make_params(settings: Settings, external_rounds: bool, time_limit: float, specialize: bool) -> Params:
    return Params(
        source=make_source(settings, external_rounds, specialize),
        memory=compiled_memory(settings.memory),
        payer=compiled_reward(settings.reward, specialize),
        potential=settings.potential,
        has_bound=settings.memory.keeps_local_balance,
        horizon=float(min(settings.horizon, time_limit)),
        slack=np.inf if settings.slack is None else settings.slack,
        first_level=min(max(1.0, settings.slack or 0), limits.LEVEL),
        first_scale=float(settings.game.spec.first_scale),
    )


def make_state(settings: Settings, n_envs: int) -> State:
    game = settings.game
    size = game.dynamics.size
    n = game.n_agents
    # An episode has one adversary, so the members of a mixture can share a row.
    sources = [member.fields for member in settings.adversary.members] if settings.adversary else [replay.FIELDS]
    state = State(
        scalars=np.zeros(n_envs, SCALARS),
        gaps=np.zeros((n_envs, size)),
        scale=np.zeros((n_envs, size)),
        proportional_gaps=np.zeros((n_envs, n)),
        values=np.tile(np.r_[game.rounds.from_unit(np.zeros(n)), np.zeros(game.spec.scratch)], (n_envs, 1)),
        window=np.zeros((n_envs, max(1, settings.memory.window) + (game.spec.steps > 1), size + n)),
        rng_keys=np.zeros((n_envs, 2), dtype=np.uint64),
        agent_order=np.tile(np.arange(n, dtype=float), (n_envs, 1)),
        game_state=np.zeros((n_envs, game.state_layout.size)),
        adversary_state=np.zeros((n_envs, max((size_of(fields, game) for fields in sources), default=0))),
        reward_state=np.zeros((n_envs, settings.reward.state_size)),
        step_outputs=np.zeros((4, n_envs)),
        step_flags=np.zeros((2 + game.dynamics.replaces, n_envs), dtype=bool),
    )
    for feature in game.features:
        state = feature.with_state(state, game)
    return state
