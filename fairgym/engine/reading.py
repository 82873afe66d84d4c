"""What can be read off a batch of episodes, by name. `envs` is one environment or, by default, all."""

from typing import Any, NamedTuple

import numpy as np

from fairgym.adversaries.draws import EPISODES
from fairgym.engine import replay
from fairgym.engine.settings import Settings
from fairgym.state import MAX_DEFICIT, REPLACED, REWARD, State
from fairgym.support import Array

ALL = slice(None)


class Report(NamedTuple):
    """What the last step came to. Each is an array [B], or for one environment a Python number.

    A reward that is a vector has a further axis. `cost` is None unless the settings ask for one, and
    `replaced` is None unless the game reports it. `counts` has the game's own entries of `info`, if it has any.
    """

    reward: Any
    max_deficit: Any
    bound: Any
    welfare: Any
    terminated: Any
    truncated: Any
    cost: Any = None
    replaced: Any = None
    counts: Any = None

    def info(self) -> dict[str, Any]:
        return info_of(self.max_deficit, self.bound, self.welfare) | self.optional_info()

    def plain_infos(self) -> list[dict[str, Any]]:
        """For a batch, each environment's `info`, without the optional entries."""
        return list(map(info_of, self.max_deficit.tolist(), self.bound.tolist(), self.welfare.tolist()))

    def optional_info(self) -> dict[str, Any]:
        entries = {"cost": self.cost, "replaced": self.replaced} | (self.counts or {})
        return {name: entry for name, entry in entries.items() if entry is not None}


def info_of(max_deficit: Any, bound: Any, welfare: Any) -> dict[str, Any]:
    """What the `info` of a step or a reset holds in every kind of environment."""
    return {"max_deficit": max_deficit, "bound": bound, "welfare": welfare}


@np.errstate(over="ignore")
def _ratios(gaps: Array, sizes: Array) -> Array:
    """x/0 is 0. A division with `where` is slow, and seldom needed."""
    if np.count_nonzero(sizes) == sizes.size:
        return gaps / sizes
    return np.divide(gaps, sizes, out=np.zeros(gaps.shape), where=sizes > 0)


class Readings:
    """The half of `Engine` that changes nothing. Unless it says so, no result shares memory with the state."""

    settings: Settings
    n_envs: int
    n_ended: int
    _state: State
    _plain: bool  # the reward is one number, and `info` has nothing optional

    def report(self) -> Report:
        outputs, flags = self._state.step_outputs.copy(), self._state.step_flags.copy()
        entries = outputs[0], outputs[1], outputs[2], outputs[3], flags[0], flags[1], None, None, None
        report = tuple.__new__(Report, entries)
        return report if self._plain else self._completed(report, ALL)

    def report_of(self, env: int) -> Report:
        report = Report(*self._state.step_outputs[:, env].tolist(), *self._state.step_flags[:2, env].tolist())
        return report if self._plain else self._completed(report, env)

    def _completed(self, report: Report, envs: Any) -> Report:
        game = self.settings.game
        reward = self._rewards()[envs].copy() if self.settings.reward.is_vector else report.reward
        cost = None if self.settings.cost is None else self.settings.cost.of(report.max_deficit)
        replaced = self._state.step_flags[REPLACED, envs].copy() if game.spec.reports_replaced else None
        replaced = bool(replaced) if isinstance(replaced, np.bool_) else replaced
        own = self._state.game_state
        counts = {name: own[envs, getattr(game.dynamics.own, name)].astype(kind) for name, kind in game.spec.info}
        counts = {name: count if count.ndim else count.item() for name, count in counts.items()}
        return Report._make((reward, *report[1:-3], cost, replaced, counts or None))

    def _rewards(self) -> Array:
        """[B, entries]: a view of what the last step paid."""
        reward, state = self.settings.reward, self._state
        if reward.is_vector:
            return state.reward_state[:, -len(reward.entries) :]
        return state.step_outputs[REWARD, :, None]

    def ended(self) -> Array:
        """[B]"""
        return self._state.scalars["ended"] > 0

    def max_deficits(self) -> Array:
        """[B]"""
        return self._state.step_outputs[MAX_DEFICIT].copy()

    def best_welfares(self) -> Array:
        """[B]: the most that the last step could have delivered. An engine that is specialized does not keep it."""
        return self._state.scalars["best_welfare"].copy()

    def signed_deficits(self, envs: Any = ALL) -> Array:
        """[…, m] in float64; a surplus is negative."""
        game = self.settings.game
        gaps, scale = self._state.gaps[envs], self._state.scale[envs]
        if game.spec.n_requirements < gaps.shape[-1]:
            gaps, scale = gaps[..., game.tracked], scale[..., game.tracked]
        return _ratios(gaps, game.dynamics.unit * scale)

    def deficits(self, envs: Any = ALL) -> Array:
        return np.maximum(self.signed_deficits(envs), 0.0)

    def potential(self, env: int) -> float:
        deficits = self.deficits(env)
        return float(self.settings.potential.psi(deficits, np.ones_like(deficits), 1.0, deficits.max()))

    def scales(self) -> Array:
        """[B, m]: what each gap is measured in."""
        return self._state.scale[:, self.settings.game.tracked]

    def stored_gaps(self) -> Array:
        """[B, m]: the gaps times the game's unit, free of any rounding by division."""
        return self._state.gaps[:, self.settings.game.tracked]

    def round(self, envs: Any = ALL) -> Array:
        """[…]: how many rounds are settled."""
        return self._state.scalars["rounds_played"][envs].copy()

    def episode_keys(self) -> Array:
        """[B]: random bits that stay the same throughout an episode."""
        return self._state.rng_keys[:, EPISODES].copy()

    def out_of_data(self) -> bool:
        """Whether the first environment has settled the last round of its stream."""
        if (data := self.settings.replay) is None:
            return False
        return self.round(0) == (self._state.adversary_state[0, replay.FIELDS.rows_left] or data.spans[0, 1])

    def is_fresh(self) -> bool:
        """Whether the first environment has yet to take a step."""
        return bool(self._state.scalars["last_action"][0] < 0)

    def steps_taken(self) -> Array:
        """[B]: how many actions the waiting rounds have taken."""
        return self._state.scalars["step"].copy()

    def last_steps(self) -> tuple[Array, Array]:
        """Views [B] that follow play, for a quick check: a count that each step raises by 1, and the last action.

        A restart sets the count to 0.
        """
        return self._state.scalars["steps_played"], self._state.scalars["last_action"]

    def last_actions(self) -> Array:
        """[B]; −1 at the start."""
        return self._state.scalars["last_action"].copy()

    def gammas(self) -> Array:
        """[B]: memory's factor on the gaps before the next step."""
        return self._state.scalars["gamma"].copy()

    def lengths(self) -> Array:
        """[B]: what bounds grow with: M(t), or in a weighted game A(t)."""
        return self._state.scalars["share_sum" if self.settings.game.is_weighted else "length"].copy()

    def waiting_rounds(self, envs: Any = ALL) -> Array:
        """[…, agents] or […, outcomes, agents], with NaN for an absent agent."""
        return self.settings.game.rounds.unflatten(self._state.values[envs])

    def shown_rounds(self, envs: Any = ALL) -> Array:
        """What the next action chooses among: the same, unless the game keeps `values` of its own."""
        own = self.settings.game.state_layout
        if "values" not in own.shapes:
            return self.waiting_rounds(envs)
        return own.split(self._state.game_state[envs])["values"].copy()

    def shown_values(self, env: int) -> Array:
        """The same flat, as the game's dynamics take them."""
        start = self.settings.game.dynamics.own.values
        return (self._state.values[env] if start < 0 else self._state.game_state[env, start:]).copy()

    def present(self) -> Array:
        """[B, agents]: who has a share of the waiting rounds."""
        return self.settings.game.rounds.present(self._state.values)

    def flat_rounds(self) -> Array:
        """[B, width]: the waiting rounds as the game's dynamics takes them."""
        return self._state.values[:, : self.settings.game.dynamics.width].copy()
