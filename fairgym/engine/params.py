"""The settings as the compiled loop takes them, and the state that they call for."""

from typing import Any, NamedTuple

import numpy as np

from fairgym.adversaries.generators import CommonGenerators, Generators
from fairgym.engine import replay
from fairgym.engine.discounting import Keeping, compiled_memory
from fairgym.engine.paying import Payer, compiled_reward
from fairgym.engine.settings import Settings
from fairgym.games.base import Game
from fairgym.games.custom import Adapter
from fairgym.games.dynamics import Dynamics
from fairgym.games.fields import size_of
from fairgym.jit import fixed, record
from fairgym.state import SCALARS, State
from fairgym.support import limits
from fairgym.theory.potential import Potential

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
        source = (CommonGenerators if specialize and all(member.common for member in members) else Generators)(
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
    size, n = game.dynamics.size, game.n_agents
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
