"""Live use: one round in, one decision out, without end."""

import contextlib
import copy
import dataclasses
import functools
import math
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar, cast

import numpy as np
from typing_extensions import override

from fairgym.data import Stream, load_stream
from fairgym.engine import Engine, EngineShield, FullHistory, Settings
from fairgym.envs import FairEnv, game_of
from fairgym.games import FAINTEST, LIMIT, NOBODY, TOO_LARGE, TOO_SMALL, by_position, preset_of, sizes_for
from fairgym.migrations import upgrade_rule_state
from fairgym.support import Array, limits
from fairgym.support.checks import known_name, whole_number
from fairgym.support.labels import as_names
from fairgym.support.pickling import Pickled
from fairgym.theory import keeps_invariant, shield_config
from fairgym_agents.allocator import standing
from fairgym_agents.allocator.explanations import explanations
from fairgym_agents.allocator.logs import Round, joins_in, logged_rounds, recorded_arguments, stretches
from fairgym_agents.allocator.receipts import Receipts, id_text, read_state
from fairgym_agents.allocator.recipes import (
    arguments_in,
    can_join,
    check_same,
    for_more_agents,
    live_policy,
    recipe_of,
    stored_options,
    with_one_more,
    with_options,
)
from fairgym_agents.allocator.state import Settlement, Storeroom, Tally, add_worths
from fairgym_agents.checked import CheckedPolicy
from fairgym_agents.factory import (
    check_statistics,
    checksum_of,
)
from fairgym_agents.guard import check_budget
from fairgym_agents.policy import Policy, generator_in
from fairgym_agents.rules.vertex import ConstantBound
from fairgym_agents.wrappers import ShieldedPolicy

Method = TypeVar("Method", bound=Callable[..., Any])


def _alone(method: Method) -> Method:
    """No other thread uses the allocator while this method runs."""

    @functools.wraps(method)
    def locked(self: "Allocator", *args: Any, **kwargs: Any) -> Any:
        with self._lock:
            return method(self, *args, **kwargs)

    return cast(Method, locked)


def _offered(engine: Engine, values: Array, forecast: Array | None) -> Array:
    return engine.offer(values, np.zeros(()) if forecast is None else forecast)


def _with_copied_generator(policy: Any) -> Any:
    generator = generator_in(policy)
    return policy if generator is None else policy.seeded(copy.deepcopy(generator))


class Allocator(Pickled):
    """Decides live rounds, one at a time and without end. Several threads may share one.

    Args:
        agents: Their number, or their names, as a list, an array or an Index.
        env: A game's name or id, or "module:Class".
        policy: Anything that `make_policy` takes. A rule that is named without `ties` gets "pace" where that fits.
        shield: Play behind the shield.
        budget: Play behind a shield that also keeps every deficit within this many items, while some action can.
        guarantee: Play behind the shield with this bound: "potential" or "barrier".
        fallback: A policy that decides wherever no action keeps the budget, such as "minimax-anytime".
        seed: For a stochastic rule, or a sampler from `as_policy`.
        vec_normalize: For a Stable-Baselines3 model, the file that `VecNormalize.save` wrote.
        **arguments: The environment's, such as `absences` or `forecast`. A slack or a horizon only informs a
            policy that uses one.

    Attributes:
        actions: The names of the recipients or outcomes.
    """

    rebuilt = (
        "settings",
        "_engine",
        "_shield",
        "_policy",
        "_guarded",
        "_state",
        "_tally",
        "_storeroom",
        "_lock",
        "_add_worths",
        "_history",
        "_receipts",
    )
    _lock: threading.RLock
    _weights: str | None = None  # the checksum of the files from which the policy was loaded
    _fallback_weights: str | None = None
    _skipped = 0  # lines of input that were ignored, or in which nobody was present
    _further_items: int | None = 0  # beyond the first of each round, if that is known
    _origin: str | None = None  # the checksum of a log, until the run that started from it has ended
    _overruled = False  # some decision was not the policy's own
    _history_mark: dict[str, Any] | None = None  # how far its file of decisions reaches

    def __init__(
        self,
        agents: int | Sequence[str],
        env: str = "Proportional",
        policy: Any = "potential",
        *,
        shield: bool = False,
        budget: float | None = None,
        guarantee: str | None = None,
        fallback: Any = None,
        seed: int = 0,
        vec_normalize: Any = None,
        **arguments: Any,
    ) -> None:
        self._lock, self._receipts, given = threading.RLock(), Receipts(), as_names(agents)
        names, n_agents = given or [], agents if given is None else len(given)
        if len(set(names)) < len(names):
            raise ValueError(f"A name comes twice among the agents {names!r:.200}. Give each her own.")
        arguments = by_position(game_of(env), arguments, names) if names else arguments
        if arguments.get("entitlements") is None and "entitlements" in preset_of(game_of(env)):
            arguments["entitlements"] = [1] * whole_number("n_agents", n_agents, 2, limits.AGENTS)  # not invented ones
        made = FairEnv(game_of(env), **{"n_agents": n_agents, "horizon": math.inf, **arguments})
        check_statistics(vec_normalize, [policy])
        settings = made.settings
        settings.check_no_reports("An allocator")
        self.agents = names or settings.agent_names
        self.actions = settings.action_names if settings.stream else settings.game.action_names(self.agents)
        self.actions = self.agents if settings.game.spec.defers else self.actions
        self._build(
            settings, live_policy(policy, made, seed, vec_normalize), None, Tally(*np.zeros((5, len(self.agents))))
        )
        self._weights = checksum_of(policy, vec_normalize)
        self._fallback_weights = checksum_of(fallback)
        self._shield = EngineShield.of(self._engine, shield_config(shield, budget, guarantee))
        self._fall_back_on(None if fallback is None else live_policy(fallback, made, seed + 1))

    def _fall_back_on(self, fallback: Any) -> None:
        """With a fallback, the policy plays as `_guarded`, which carries the shield. The state is then that one's."""
        self._guarded: CheckedPolicy | None = None
        if fallback is not None:
            config = check_budget(self._shield.config if self._shield else None)
            guarded = ShieldedPolicy("guarded", self.settings, self._policy.policy, *config, fallback)
            self._guarded = CheckedPolicy(guarded, self.settings)

    @property
    def _fallback(self) -> Any:
        return self._guarded and self._guarded.policy.fallback

    def _player(self, engine: Engine) -> tuple[CheckedPolicy, EngineShield | None]:
        """Who decides in its engine or a copy of that, and behind which shield."""
        if self._guarded:
            return self._guarded, None
        is_copy = engine is not self._engine
        return self._policy, self._shield.on(engine) if self._shield and is_copy else self._shield

    def _build(self, settings: Settings, policy: Any, state: Any, tally: Tally) -> None:
        self.settings, self._engine = settings, Engine(settings, 1, external_rounds=True)
        self._engine.reset()
        self._policy, self._state, self._tally = CheckedPolicy(policy, settings), state, tally
        self._add_worths = settings.game.kernel(add_worths, settings.game.dynamics)
        self._history = FullHistory(settings, 1) if settings.memory.forgets else None
        self._storeroom = Storeroom([None] * (settings.game.spec.lead + 1))
        for slot in range(settings.game.spec.lead):
            self._engine.stock(slot, settings.game.rounds.after_the_data()[0])

    def _shield_arguments(self) -> dict[str, Any] | None:
        return self._shield.config.arguments() if self._shield else None

    def _stored_parts(self) -> dict[str, Any]:
        history = self._history and (self._history.shadow.packed(), self._history.peaks)
        return {"storeroom": dataclasses.asdict(self._storeroom), "history": history, **self._tally._asdict()}

    def _restore_parts(self, stored: dict[str, Any]) -> None:
        self._storeroom = Storeroom(**stored["storeroom"]) if stored["storeroom"] else self._storeroom
        self._history = FullHistory(self.settings, 1) if stored["history"] else None
        if self._history:
            rows, self._history.peaks = stored["history"]
            self._history.shadow = self._history.shadow.unpacked(rows)

    @override
    @_alone
    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__()

    @override
    def _stored(self) -> dict[str, Any]:
        """Nothing in it changes while it is pickled, though other threads may go on deciding."""
        return {
            "arguments": self.settings.arguments(),
            "snapshot": self._engine.snapshot(),
            "shield": self._shield_arguments(),
            "policy": _with_copied_generator(self._policy.policy),
            "fallback": _with_copied_generator(self._fallback),
            "state": copy.deepcopy(self._state),
            "receipts": self._receipts.listed(),
            **self._stored_parts(),
        }

    @override
    def _rebuild(
        self, arguments: dict[str, Any], snapshot: dict[str, Any], shield: Any, policy: Any, state: Any, **sums: Any
    ) -> None:
        self._lock, settings = threading.RLock(), Settings(**arguments)
        self._build(settings, policy, state, Tally.stored(sums))
        self._restore_parts(sums)
        self._receipts = Receipts(sums["receipts"])
        self._engine.restore(snapshot)
        self._state = upgrade_rule_state(policy, state, self._tally, self.rounds)
        self._shield = EngineShield.restored(self._engine, shield)
        self._fall_back_on(sums["fallback"])

    def _recipe(self) -> dict[str, Any]:
        return recipe_of(self.settings, self.agents, self._policy.policy, self._shield_arguments(), self._fallback)

    def _standing(self, slots: list[int] | None = None) -> dict[str, Any]:
        """What a file holds, but for the ids: of a window the filled slots, or only these `slots`."""
        return {
            "recipe": self._recipe(),
            "weights": self._weights,
            "options": stored_options(self._policy.policy),
            "fallback_weights": self._fallback_weights,
            "fallback_options": stored_options(self._fallback),
            "actions": self.actions,
            "rounds": self.rounds,
            "skipped": self._skipped,
            "further_items": self._further_items,
            "origin": self._origin,
            "overruled": self._overruled,
            "history_mark": self._history_mark,
            "arrays": self._engine.arrays(whole_window=False, slots=slots),
            "state": self._state,
            **self._stored_parts(),
        }

    @_alone
    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the allocator's state to a file, in one step, so that a kill leaves the old file or the new.

        Args:
            path: The file, which holds JSON. Any ids go to a second file, whose name also ends in `.ids`.
        """
        self._receipts.save(path, lambda ids: standing.write_standing(path, self._standing() | ids))

    @classmethod
    def load(cls, path: str | os.PathLike[str], **own: Any) -> "Allocator":
        """The allocator that `save` wrote. Loading runs no code from the file.

        Args:
            path: The file.
            **own: Your own `policy`, `fallback`, `memory` or game (`env`, and its arguments), which a file cannot hold.
        """
        allocator = cls(**arguments_in(standing.read_standing(path)["recipe"], own, path))
        allocator.resume(path)
        return allocator

    @classmethod
    def from_log(cls, log: Any, env: str | None = None, policy: Any = "potential", **arguments: Any) -> "Allocator":
        """An allocator that has recorded a whole log. To correct an old decision, correct the log and call this.

        Args:
            log: A `Stream` with decisions, or the path of a history.
            env: By default a history's own game, or else Proportional.
            policy: Who decides from now on.
            **arguments: The allocator's others. By default the game's arguments are those that a history states.
        """
        log = log if isinstance(log, Stream) else load_stream(log)
        allocator = cls._before(log, env, policy=policy, **arguments)
        for _ in allocator._take_log(log):
            pass
        return allocator

    @classmethod
    def _before(cls, log: Stream, env: str | None, **arguments: Any) -> "Allocator":
        """The allocator before the first round of a log."""
        arguments = recorded_arguments(log, env, after_joins=False) | arguments
        agents = log.agents[: len(log.agents) - len(joins_in(log))]
        allocator = cls(agents, **sizes_for(game_of(arguments["env"]), log.values.shape) | arguments)
        allocator.settings.game.rounds.check_settles_at_once("Starting from a log")
        if allocator.settings.game.is_public and log.outcomes:
            allocator.actions = list(log.outcomes)
        return allocator

    def _take_log(self, log: Stream) -> Iterator[tuple[Round, Any]]:
        """Record each round, and then yield it with its decision."""
        for part, newcomer in stretches(log):
            for played, actions in () if part is None else logged_rounds(self.settings, part):
                answer = self._play(played.values, given=actions)
                self._receipts.add(id_text(played.id), self.settings.game, played.values, answer)
                self._receipts.add_items(played.ids, self.settings.game, played.values, answer)
                yield played, answer
            if newcomer:
                self.add_agent(*newcomer)

    @_alone
    def resume(self, path: str | os.PathLike[str]) -> None:
        """Resume from a saved state.

        Args:
            path: A file that `save` wrote, with the same agents and settings.
        """
        self._resume(*read_state(path), path)

    def _resume(self, stored: dict[str, Any], receipts: Receipts, path: object) -> None:
        mine, p = self._recipe(), stored["recipe"].get("p")
        pinned = can_join(self.settings) and mine.get("p") is None and p is not None  # as when an agent has joined
        check_same(stored, mine | {"p": p} if pinned else mine, self._weights, self._fallback_weights, path)
        policy = self._policy.policy
        fallback = self._fallback
        if pinned:
            shield, arguments = self._shield_arguments(), self.settings.arguments() | {"p": p}
            self._build(Settings(**arguments), policy, None, self._tally)
            self._shield = EngineShield.restored(self._engine, shield)
        policy = with_options(policy, self.settings, stored["options"])
        self._policy = CheckedPolicy(policy, self.settings)
        self._fall_back_on(with_options(fallback, self.settings, stored["fallback_options"]))
        self._tally = Tally.stored(stored)
        self._state = upgrade_rule_state(policy, stored["state"], self._tally, stored["rounds"])
        self._receipts = receipts
        self.actions = stored["actions"]
        for name in ("skipped", "further_items", "origin", "overruled", "history_mark"):
            setattr(self, f"_{name}", stored[name])
        self._restore_parts(stored)
        self._engine.restore(stored["arrays"])

    @_alone
    def decide(self, values: Any, forecast: Any = None, label: str | None = None, id: Any = None) -> Any:
        """Settle one round for good, and return the index in `actions` of the recipient or outcome.

        In Deferred the new item joins the waiting ones, and one of them all is settled. The result is then a
        `Settlement`, which says which item that is and who gets it. While the storeroom still fills, it is None.
        In Matching the result is a list, with each item's recipient, or None for nobody.

        Args:
            values: [agents], or a table [outcomes, agents], or in Matching [items, agents]. A dict, a Series or a frame
                is matched to the agents by name. In a dict, an agent's entry may be her column of the table. With
                absences, NaN, None or a missing name marks an absent agent.
            forecast: With `forecast=k`, your predictions of the next k rounds, each in the form of `values`.
                By default they are all 0.
            label: In Deferred, the item's name.
            id: Text or a whole number that names the request. If it has come before, and the values are the
                same, the earlier answer comes again and nothing changes. With other values it is refused.
        """
        return self.settle(self._checked(values), self._checked_forecast(forecast), label, id)

    @_alone
    def record(self, values: Any, recipient: Any, id: Any = None) -> None:
        """Enter a decision that was made elsewhere. No shield stands in its way.

        Args:
            values: As for `decide`.
            recipient: Her name or her index in `actions`, or the outcome's. In Matching, a list with one for each
                item, in which None is nobody.
            id: As for `decide`. With another recipient than before, it is refused too.
        """
        self._record(self._checked(values), recipient, id_text(id))

    def _record(self, flat: Array, recipient: Any, id: str | None) -> Any:
        game = self.settings.game
        game.rounds.check_settles_at_once("record")
        actions = self._actions_for(flat, recipient)
        answer = game.rounds.decision_from(actions)
        if not (receipt := self._receipts.earlier(id, game, flat)):
            self._receipts.add(id, game, flat, answer := self._play(flat, given=actions))
        elif receipt.answer != answer:
            raise ValueError(f"The id {id!r} was decided otherwise. To correct a decision, use Allocator.from_log.")
        return answer

    @_alone
    def explain(self, values: Any, forecast: Any = None) -> Any:
        """The `Explanation` of what `decide` would do, or in Matching a list of them. It changes nothing.

        Args:
            values: As for `decide`.
            forecast: As for `decide`.
        """
        told = self._explained(self._checked(values), self._checked_forecast(forecast))
        return told if self.settings.game.matches else told[0]

    def _explained(self, values: Array, forecast: Array | None) -> list[Any]:
        self.settings.game.rounds.check_settles_at_once("An explanation")
        engine = self._engine.fork(np.zeros(1, int))
        player, shield = self._player(engine)
        observations = _offered(engine, values, forecast)
        return explanations(engine, shield, player.policy, self._state, self.actions, observations)

    def _checked(self, values: Any) -> Array:
        game, t = self.settings.game, self.arrived + 1
        values = self._in_order(values, t)
        is_one_item = (
            game.matches and isinstance(values, list | tuple | np.ndarray) and len(values) and not np.ndim(values[0])
        )
        return game.rounds.checked([values] if is_one_item else values, f"round {t}")

    def _actions_for(self, values: Array, recipients: Any) -> list[int]:
        """A user's decision on a flat round, checked."""
        game, where = self.settings.game, f"In round {self.rounds + 1}"
        given = list(recipients) if game.matches and as_names(recipients) is not None else [recipients]
        actions = [
            self.actions.index(known_name("outcome" if game.is_public else "recipient", one, self.actions))
            if isinstance(one, str)
            else whole_number("A recipient's index", one, 0, game.n_actions - 1)
            for one in (NOBODY if one is None and game.matches else one for one in given)
        ]
        blocks, present = (
            self.settings.layout.split(_offered(self._engine, values, None)[0]),
            game.rounds.present(values),
        )
        if game.matches and len(actions) != (count := int(blocks["items_left"][0])):
            raise ValueError(f"{where} there are {count} items, and {len(actions)} recipients. Give one for each.")
        for action in actions if game.spec.items else ():
            if action < game.n_agents and not present[action]:
                raise ValueError(f"{where}, {self.actions[action]!r} gets an item, but is absent. Give her a value.")
        if game.matches:
            game.rounds.check_decisions(present[None], np.array([actions]), self.agents, lambda marked: where)
        return actions

    def _in_order(self, values: Any, t: int) -> Any:
        game = self.settings.game
        return game.rounds.in_order(values, f"round {t}", self.agents, self.actions if game.is_public else None)

    def _checked_forecast(self, forecast: Any) -> Array | None:
        if forecast is None:
            return None
        if not self.settings.forecast:
            raise ValueError("This allocator shows its policy no forecast. Make it with forecast=k, for k rounds.")
        first = self.rounds + 2
        if isinstance(forecast, list | tuple):
            forecast = [self._in_order(values, t) for t, values in enumerate(forecast, start=first)]
        return self.settings.forecast.checked(self.settings.game, forecast, self.agents, first)

    @_alone
    def settle(self, values: Array, forecast: Array | None = None, label: str | None = None, id: Any = None) -> Any:
        """As `decide`, with no checks.

        Args:
            values: A round that is already checked, and flat as the engine holds it.
            forecast: [k, …], already checked.
            label: In Deferred, the item's name.
            id: As for `decide`.
        """
        game, id = self.settings.game, id_text(id)
        if receipt := self._receipts.earlier(id, game, values):
            return receipt.repeated()
        answer = self._store(values, label) if game.spec.defers else self._play(values, forecast)
        self._receipts.add(id, game, values, answer)
        return answer

    def _store(self, values: Array, label: str | None) -> Settlement | None:
        storeroom = self._storeroom
        if storeroom.closed:
            raise ValueError("This allocation is finished, and its waiting items are settled. Start a new one.")
        if storeroom.arrived < self.settings.game.spec.lead:
            self._check_unit(values)
            self._engine.stock(storeroom.arrived, values)
            storeroom.add(label)
            return None
        action = self._play(values)
        storeroom.add(label)
        return storeroom.settle(action, self.agents)

    @_alone
    def finish(self) -> list[Settlement]:
        """In Deferred, settle all items that still wait. No item can arrive after that. Elsewhere, do nothing."""
        return list(iter(self.settle_one_left, None))

    @_alone
    def settle_one_left(self) -> Settlement | None:
        """One step of `finish`, or None if no item waits."""
        if not self.waiting:
            self._storeroom.closed = self.settings.game.spec.defers
            return None
        action, self._storeroom.closed = self._play(self.settings.game.rounds.after_the_data()[0]), True
        return self._storeroom.settle(action, self.agents)

    def _check_unit(self, values: Array) -> None:
        """Refuse a flat round in a unit that policies cannot see. One tiny value among ordinary ones does no harm."""
        top = values[: math.prod(self.settings.game.round_shape)].max()
        if 0 < top < FAINTEST and self._tally.attainable.max() < FAINTEST and not self.waiting:
            raise ValueError(f"Up to round {self.arrived + 1}, no value is above {top:.3g}. {TOO_SMALL}")
        gaps = self.settings.layout.slices.get("gaps") if top > LIMIT / 1e9 else None
        if gaps and (most := float(top + np.abs(self._engine.observe()[0, gaps]).max())) > LIMIT:
            raise ValueError(f"In round {self.arrived + 1}, a gap could reach {most:.3g}. {TOO_LARGE}")

    def _play(self, values: Array, forecast: Array | None = None, given: list[int] | None = None) -> Any:
        """The policy is asked even where the actions are `given`, so that its state follows the round."""
        self._check_unit(values)
        engine = self._engine
        game = self.settings.game
        state = self._state
        player, shield = self._player(engine)
        overruled = False
        worths = np.zeros((2, game.n_agents))
        observations, actions = _offered(engine, values, forecast), list[int]()
        if self._history:
            self._history.before_round(engine)
        with engine.undoing(restarting=False) if game.spec.steps > 1 else contextlib.nullcontext():
            while not actions or (game.spec.steps > 1 and engine.steps_taken()[0]):
                (own,), state = player.act(engine, shield, observations, state)
                actions.append(int(own) if given is None else given[min(len(actions), len(given) - 1)])
                overruled |= bool(actions[-1] != own)
                self._add_worths.run(engine.shown_values(0), actions[-1], worths)
                observations = engine.step(np.array(actions[-1:]))
        self._state, self._overruled = state, self._overruled or overruled
        self._tally = self._tally.after(game, values, *worths)
        if self._further_items is not None:
            self._further_items += len(actions) - 1
        if history := self._history:
            for action in actions:
                history.shadow.take_step(np.array([action]), np.ones(1, dtype=bool))
            history.after_round(engine, np.ones(1, dtype=bool))
        return game.rounds.decision_from(actions)

    @_alone
    def add_agent(self, name: str | None = None, entitlement: float | None = None, policy: Any = None) -> None:
        """Take in a new agent, as the last. She counts as having been absent until now, so this needs absences.

        Args:
            name: By default, her number.
            entitlement: In the units of the others'. By default 1, if that is what each of them has.
            policy: Your own policy, made for one more agent. It starts with no state. A named one goes on by itself.
        """
        name, earlier = str(len(self.agents) if name is None else name), self._policy.policy
        if name in self.agents:
            raise ValueError(f"There is an agent {name!r} already. Give the new one another name.")
        made = FairEnv(**with_one_more(self.settings, entitlement))
        state, fallback, of_fallback = self._state, None, None
        if self._guarded:
            state, of_fallback = self._guarded.policy.parts_of(state)
            fallback, of_fallback = for_more_agents(self._fallback, of_fallback, made, "fallback")
        if policy is None:
            weights = checksum_of(getattr(earlier, "name", None))
            policy, state = for_more_agents(earlier, state, made, "policy")
        else:
            weights, policy, state = checksum_of(policy), live_policy(policy, made, 0), None
        CheckedPolicy(policy, made.settings)  # so that a misfit changes nothing
        engine, history, shield, self._weights = self._engine, self._history, self._shield_arguments(), weights
        self._build(made.settings, policy, state, self._tally.with_newcomer())
        self._engine.take_over(engine)
        if history and self._history:
            self._history.shadow.engine.take_over(history.shadow.engine)
            self._history.peaks = history.peaks
        self._history = history and self._history
        self._shield, self.agents = EngineShield.restored(self._engine, shield), [*self.agents, name]
        self._fall_back_on(fallback)
        if self._guarded:
            self._state = self._guarded.policy.state_of(state, of_fallback)
        self.actions = self.agents if made.settings.game.spec.items else self.actions

    @property
    @_alone
    def rounds(self) -> int:
        """How many rounds are settled."""
        return int(self._engine.round(0))

    @property
    @_alone
    def arrived(self) -> int:
        """How many rounds have arrived: those that are settled, and in Deferred the items that wait."""
        return self.rounds + len(self.waiting)

    @property
    @_alone
    def waiting(self) -> list[str]:
        """In Deferred, the labels of the items that wait, oldest first."""
        return self._storeroom.labels

    @property
    @_alone
    def shares(self) -> Array:
        """[agents]: what each received, as a share of all that the rounds offered her."""
        received, attainable = self._tally.received, self._tally.attainable
        return np.divide(received, attainable, out=np.zeros_like(received), where=attainable > 0)

    @property
    @_alone
    def deficits(self) -> Array:
        """[requirements]: the deficits in items, with surpluses as 0."""
        return self._engine.deficits(0)

    @property
    @_alone
    def full_history_peak(self) -> float | None:
        """Under a memory that forgets, the highest deficit so far, had nothing been forgotten.

        It is None under full memory, and where the state was saved by a release that did not keep it.
        """
        return float(self._history.peaks[0]) if self._history else None

    @property
    @_alone
    def bound(self) -> float:
        """The bound on the deficits that is proved for the shield, or else for the policy. With none, it is infinite.

        After a decision that was recorded against the policy's choice, it is infinite while the guarantee's invariant
        fails.
        """
        policy = self._policy.policy
        own: Any = policy.guarantee if isinstance(policy, Policy) else None
        guarantee = self._shield.guarantee if self._shield else own
        if guarantee is None or not self.settings.has_proved_bounds:
            return math.inf
        if isinstance(guarantee, ConstantBound):
            return float(self.settings.game.spec.lead if self._storeroom.closed else guarantee.deficit)
        length = float(self._engine.lengths()[0])
        if self._overruled and not keeps_invariant(guarantee, self.deficits, length):
            return math.inf
        return float(guarantee.bound_at(length))

    @_alone
    def parts_of_all(self) -> tuple[Array, Array]:
        """[agents]: what each received and what she was owed, as parts of all rounds, with those that she missed."""
        return self._tally.parts_of_all(self.settings.game.fair_shares)
