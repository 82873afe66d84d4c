"""The parts of play that run in Python: a user's adversary, reward, memory or game."""

import contextlib
import copy
import dataclasses
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from fairgym.adversaries.base import Situation
from fairgym.adversaries.custom import PythonAdversary
from fairgym.adversaries.draws import ROUNDS
from fairgym.adversaries.mixtures import Mixture
from fairgym.engine.reading import Readings
from fairgym.features import Forecast
from fairgym.games.custom import Adapter
from fairgym.rewards.custom import Transition, checked_reward, checked_rewards
from fairgym.state import MAX_DEFICIT, Scalars
from fairgym.support import Array
from fairgym.support.parts import is_batched, name_of
from fairgym.theory.memory import CustomMemory

_BATCH = -1  # the key of the generator that a batched adversary draws from


def _keeps_state(reward: Any) -> bool:
    return is_batched(reward) and hasattr(reward, "reset")


def _name_of_adversary(adversary: PythonAdversary) -> str:
    return getattr(adversary.adversary, "name", None) or name_of(adversary.adversary)


class PythonParts(Readings):
    """The half of `Engine` that calls them. Each environment has its own copy of a plain adversary."""

    def _take_parts(self, external_rounds: bool) -> None:
        settings = self.settings
        adversary = None if external_rounds else settings.adversary
        self._mixture = mixture = adversary if isinstance(adversary, Mixture) else None
        plain = mixture.in_python if mixture else [adversary] if isinstance(adversary, PythonAdversary) else []
        self._copies = [[copy.deepcopy(one) for _ in range(1 if one.batched else self.n_envs)] for one in plain]
        self._challenger: Any = mixture and mixture.challenger._joining(settings, self.n_envs)
        self._payers = {  # the user's reward functions, by their place in the reward
            place: copy.deepcopy(function) if _keeps_state(function) else function
            for place, function in settings.reward.functions().items()
        }
        self._generators: dict[int, np.random.Generator] = {}
        in_python = plain or self._payers or settings.memory.custom is not None
        self.fits_in_arrays = settings.game.compiled and not in_python
        self.all_compiled = self.fits_in_arrays and not mixture

    @property
    def _adversaries(self) -> list[PythonAdversary]:
        return [one for copies in self._copies for one in copies]

    def adversary_names(self) -> list[str]:
        """Who chooses the rounds of each episode."""
        adversary, mixture = self.settings.adversary, self._mixture
        if adversary is None or isinstance(adversary, PythonAdversary):
            return [_name_of_adversary(adversary) if adversary else "data"] * self.n_envs
        compiled = {member.key(): member.name for member in adversary.members}
        names = [compiled.get(key, "") for key in self._state.scalars["adversary"].tolist()]
        if mixture:
            for env, (is_challenged, place) in enumerate(zip(*mixture.roles(self.episode_keys()), strict=True)):
                if is_challenged and self._challenger.is_following:
                    names[env] = mixture.challenger.name
                elif place < len(mixture.in_python):
                    names[env] = _name_of_adversary(mixture.in_python[place])
        return names

    def situation(self, env: int, ahead: int = 0) -> Situation:
        """For the round that comes so far `ahead` of the next to be settled."""
        game, now = self.settings.game, Scalars._make(self._state.scalars.item(env))
        t = now.rounds_played + ahead
        if t == 0 or env not in self._generators:
            self._generators[env] = np.random.default_rng(self._state.rng_keys[env, ROUNDS])
        return Situation(
            round=t,
            gaps=self._state.proportional_gaps[env] / game.n_agents,
            deficits=self.signed_deficits(env),
            level=now.level,
            last_action=now.last_action if now.last_action >= 0 else None,
            n_actions=game.n_actions,
            shape=game.round_shape,
            rng=self._generators[env],
        )

    def _situations(self, rounds: Array, anew: bool) -> Situation:
        game, state = self.settings.game, self._state
        if anew or _BATCH not in self._generators:
            self._generators[_BATCH] = np.random.default_rng(state.rng_keys[:, ROUNDS])
        return Situation(
            round=rounds,
            gaps=state.proportional_gaps / game.n_agents,
            deficits=self.signed_deficits(),
            level=state.scalars["level"].copy(),
            last_action=self.last_actions(),
            n_actions=game.n_actions,
            shape=(self.n_envs, *game.round_shape),
            rng=self._generators[_BATCH],
        )

    def _pay(self, values: Array, previous: Array, played: Array) -> None:
        """Reward the step just taken, in the environments that have `played` one."""
        outputs, actions, deficits = self._state.step_outputs, self.last_actions(), self.deficits()
        for place, function in self._payers.items():
            paid = self._rewards()[:, place]
            if is_batched(function):
                step = Transition(values, actions * played, previous, deficits, *outputs[MAX_DEFICIT:].copy())
                np.copyto(paid, checked_rewards(function, function(step), played), where=played)
                continue
            reports, chosen = outputs[MAX_DEFICIT:].T.tolist(), actions.tolist()
            for env in np.flatnonzero(played).tolist():
                step = Transition(values[env], chosen[env], previous[env], deficits[env], *reports[env])
                paid[env] = checked_reward(function(step))

    def _draw_rounds(self, due: Array, resetting: bool) -> None:
        """Set memory's factor and the waiting round, in the environments in which a round is `due`."""
        settings, state, rounds = self.settings, self._state, self.round()
        if not (envs := np.flatnonzero(due).tolist()):
            return
        for function in self._payers.values():
            if _keeps_state(function) and not rounds[envs].all():
                function.reset(due & (rounds == 0))
        if isinstance(settings.memory, CustomMemory):
            for env in envs:
                state.scalars["gamma"][env] = settings.memory.custom_discount(int(rounds[env]))
        if self._mixture:
            self._draw_mixed(self._mixture, due, resetting)
        elif self._copies:
            self._draw_by(self._copies[0], envs, resetting)

    def _draw_mixed(self, mixture: Mixture, due: Array, resetting: bool) -> None:
        """The compiled adversaries have drawn a round everywhere, which these replace in their own episodes."""
        challenged, places = mixture.roles(self.episode_keys())
        for place, copies in enumerate(self._copies):
            if own := np.flatnonzero(due & (places == place)).tolist():
                self._draw_by(copies, own, resetting)
        envs = np.flatnonzero(due & challenged)
        if self._challenger and (rounds := self._challenger.challenge(self, envs)) is not None:
            self._state.values[envs, : rounds.shape[1]] = rounds

    def _draw_by(self, copies: list[PythonAdversary], envs: list[int], resetting: bool) -> None:
        game, state = self.settings.game, self._state
        draw = self._draw_batch if copies[0].batched else self._draw_each
        starting = [env for env in envs if not self.round(env)] if game.spec.lead else []
        for slot in range(game.spec.lead if starting else 0):
            draw(copies, starting, slot, resetting)
            for env in starting:
                game.dynamics.stock(state.game_state[env], state.values[env], slot)
        draw(copies, envs, game.spec.lead, resetting)

    def _draw_batch(self, copies: list[PythonAdversary], envs: Sequence[int], ahead: int, resetting: bool) -> None:
        game, some = self.settings.game, None if len(envs) == self.n_envs else np.isin(np.arange(self.n_envs), envs)
        situations = self._situations(self.round() + ahead, anew=resetting and some is None and not ahead)
        copies[0].draw_batch(game, situations, some, self._state.values[:, : game.dynamics.width])

    def _draw_each(self, copies: list[PythonAdversary], envs: Sequence[int], ahead: int, resetting: bool) -> None:
        game = self.settings.game
        for env in envs:
            self._state.values[env, : game.dynamics.width] = copies[env].draw(game, self.situation(env, ahead))
            if self.settings.forecast and not copies[env].adaptive:
                self._predict_script(self.settings.forecast, copies[env], env)

    def _predict_script(self, forecast: Forecast, script: PythonAdversary, env: int) -> None:
        """A fixed sequence is the same in every episode, so its forecast is exact whatever the error."""
        game, now = self.settings.game, self.situation(env)
        first = forecast.length if now.round else 1
        times = range(now.round + first, now.round + forecast.length + 1)
        flat = np.array([script.draw(game, dataclasses.replace(now, round=t)) for t in times])
        forecast.show(self._state, game.rounds.unflatten(flat), env, first)

    def _tabulate(self) -> None:
        """Have a user's game work out, for the compiled loop, what each action would do."""
        if not isinstance(game := self.settings.game, Adapter):
            return
        state, window = self._state, self.settings.memory.window
        carried = state.scalars["gamma"][:, None] * state.gaps
        if window:
            carried -= state.window[np.arange(self.n_envs), self.round() % window, : carried.shape[1]]
        game.tabulate(carried, state.scale, state.values)

    @contextlib.contextmanager
    def undoing(self, restarting: bool) -> Iterator[None]:
        """Put the state back if the work inside fails halfway. It may take one round, and with `restarting` restart."""
        state, window = self._state, self.settings.memory.window
        # A round changes one slot of the window, and only a restart changes the rest.
        slots = (np.arange(self.n_envs), self.round() % window) if window and not restarting else ...
        arrays = state.scalars.view(np.int64), *state[1:-1], *(state.forecasts or ())  # records are slow to copy
        saved = [(array, (array[slots] if array is state.window else array).copy()) for array in arrays if array.size]
        generators, n_ended = dict(self._generators), self.n_ended
        positions = [generator.bit_generator.state for generator in generators.values()]
        try:
            yield
        except BaseException:
            for array, content in saved:
                array[slots if array is state.window else ...] = content
            for generator, position in zip(generators.values(), positions, strict=True):
                generator.bit_generator.state = position
            self._generators, self.n_ended = generators, n_ended
            raise
