"""What can be read off a batch of episodes, by name. `envs` is one environment or, by default, all."""

from typing import Any, NamedTuple

import numpy as np

from fairgym.engine import replay
from fairgym.engine.settings import Settings
from fairgym.state import MAX_DEFICIT, REPLACED, REWARD, State
from fairgym.support import Array

ALL = slice(None)


class Report(NamedTuple):
    """What the last step came to. Each is an array [B], or for one environment a Python number.

    A reward that is a vector has a further axis. `cost` is None unless the settings ask for one, and
    `replaced` is None without absences. `counts` has the game's own entries of `info`, if it has any.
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

    def optional_info(self) -> dict[str, Any]:
        entries = {"cost": self.cost, "replaced": self.replaced} | (self.counts or {})
        return {name: entry for name, entry in entries.items() if entry is not None}


def info_of(max_deficit: Any, bound: Any, welfare: Any) -> dict[str, Any]:
    """What the `info` of a step or a reset holds in every kind of environment."""
    return {"max_deficit": max_deficit, "bound": bound, "welfare": welfare}


class Readings:
    """The half of `Engine` that changes nothing. No result shares memory with the state."""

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
        reward = self._rewards()[envs].copy() if self.settings.reward.is_vector else report.reward
        cost = None if self.settings.cost is None else self.settings.cost.of(report.max_deficit)
        replaced = self._state.step_flags[REPLACED, envs].copy() if self.settings.game.absences else None
        replaced = bool(replaced) if isinstance(replaced, np.bool_) else replaced
        fields, own = self.settings.game.info_fields, self._state.game_state[envs]
        counts = {name: own[:, place].astype(np.int64) if own.ndim > 1 else int(own[place]) for name, place in fields}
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
        if game.n_requirements < gaps.shape[-1]:
            gaps, scale = gaps[..., game.tracked], scale[..., game.tracked]
        with np.errstate(over="ignore"):
            return np.divide(gaps, game.dynamics.unit * scale, out=np.zeros(gaps.shape), where=scale > 0)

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

    def out_of_data(self) -> bool:
        """Whether the first environment has settled the last round of its stream."""
        if (data := self.settings.replay) is None:
            return False
        return self.round(0) == (self._state.adversary_state[0, replay.FIELDS.rows_left] or data.spans[0, 1])

    def is_fresh(self) -> bool:
        """Whether the first environment has yet to settle a round."""
        return not self._state.scalars["rounds_played"][0]

    def last_actions(self) -> Array:
        """[B]; −1 at the start."""
        return self._state.scalars["last_action"].copy()

    def gammas(self) -> Array:
        """[B]: γ(t), memory's factor on the gaps in the waiting round."""
        return self._state.scalars["gamma"].copy()

    def lengths(self) -> Array:
        """[B]: what bounds grow with: M(t), or with absences A(t)."""
        return self._state.scalars["share_sum" if self.settings.game.absences else "length"].copy()

    def waiting_rounds(self, envs: Any = ALL) -> Array:
        """[…, agents] or […, outcomes, agents], with NaN for an absent agent."""
        return self.settings.game.unflatten(self._state.values[envs])

    def shown_rounds(self, envs: Any = ALL) -> Array:
        """The same, but in a game that `defers`, […, slots, agents]: all the items that wait."""
        return self.settings.game.shown_rounds(self._state.game_state[envs], self._state.values[envs])

    def present(self) -> Array:
        """[B, agents]: who is present in the waiting rounds."""
        game = self.settings.game
        shares = self._state.values[:, game.dynamics.width - game.n_agents : game.dynamics.width]
        return shares > 0 if game.absences else np.ones(shares.shape, dtype=bool)

    def actions_taken(self, actions: Array) -> Array:
        """[B]: what becomes of these actions in the waiting rounds. An absent agent or an empty slot is replaced."""
        game, own = self.settings.game, self._state.game_state
        if game.defers and not self._state.values[:, game.n_agents].all():  # some item has not arrived
            return np.array([game.dynamics.action_taken(*pair) for pair in zip(own, actions.tolist(), strict=True)])
        if not (game.absences and game.items):
            return actions
        return np.where(self.present(), (np.arange(game.n_agents) - actions[:, None]) % game.n_agents, np.inf).argmin(1)

    def forecasts(self) -> Array:
        """[B, k, …]: the predictions of the rounds after the waiting ones."""
        return self._predictions()[self._forecast_slots()]

    def _predictions(self) -> Array:
        """[B, k, …]: a view, in which round t has the slot t mod k."""
        assert self._state.forecasts is not None
        return self._state.forecasts.predictions.reshape(self.n_envs, -1, *self.settings.game.round_shape)

    def _forecast_slots(self) -> tuple[Array, Array]:
        k = self.settings.game.forecast
        return np.arange(self.n_envs)[:, None], (self.round()[:, None] + 1 + np.arange(k)) % k

    def flat_rounds(self) -> Array:
        """[B, width]: the waiting rounds as the game's dynamics takes them."""
        return self._state.values[:, : self.settings.game.dynamics.width].copy()
