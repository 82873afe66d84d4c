"""Live use: one round in, one decision out, without end and in constant memory."""

import contextlib
import copy
import dataclasses
import functools
import math
import os
import threading
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, TypeVar, cast

import numpy as np
from typing_extensions import override

from fairgym.engine import Engine, EngineShield, FullHistory, Settings
from fairgym.envs import FairEnv, game_of
from fairgym.games import entitlements_of, preset_of
from fairgym.support import Array, limits
from fairgym.support.checks import names_attribute, whole_number
from fairgym.support.labels import as_names
from fairgym.support.models import is_model
from fairgym.support.pickling import Pickled
from fairgym.theory import shield_config
from fairgym_agents import standing
from fairgym_agents.checked import CheckedPolicy
from fairgym_agents.factory import (
    check_statistics,
    checksum_of,
    is_named_rule,
    make_policy,
    policy_for,
    takes_seed,
    trained_files,
)
from fairgym_agents.joining import can_join, for_more_agents, with_one_more
from fairgym_agents.policy import Policy, generator_in
from fairgym_agents.rules.vertex import ConstantBound
from fairgym_agents.storeroom import Settlement, Storeroom
from fairgym_agents.tally import Tally, read_worths

Method = TypeVar("Method", bound=Callable[..., Any])


def _alone(method: Method) -> Method:
    """No other thread uses the allocator while this method runs."""

    @functools.wraps(method)
    def locked(self: "Allocator", *args: Any, **kwargs: Any) -> Any:
        with self._lock:
            return method(self, *args, **kwargs)

    return cast(Method, locked)


class Allocator(Pickled):
    """Decides live rounds, one at a time, without end and in constant memory. Several threads may share one.

    Args:
        agents: Their number, or their names, as a list, an array or an Index.
        env: A game's name or id, or "module:Class".
        policy: Anything that `make_policy` takes.
        shield: Play behind the shield.
        budget: Play behind a shield that also keeps every deficit within this many items, while some action can.
        guarantee: Play behind the shield with this bound: "potential" or "barrier".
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
        "_state",
        "_tally",
        "_storeroom",
        "_lock",
        "_read_worths",
        "_history",
    )
    _lock: threading.RLock
    _weights: str | None = None  # the checksum of the files from which the policy was loaded
    _skipped = 0  # lines of input in which nobody was present

    def __init__(
        self,
        agents: int | Sequence[str],
        env: str = "Proportional",
        policy: Any = "potential",
        *,
        shield: bool = False,
        budget: float | None = None,
        guarantee: str | None = None,
        seed: int = 0,
        vec_normalize: Any = None,
        **arguments: Any,
    ) -> None:
        self._lock, given = threading.RLock(), as_names(agents)
        names, n_agents = given or [], agents if given is None else len(given)
        if len(set(names)) < len(names):
            raise ValueError(f"A name comes twice among the agents {names!r:.200}. Give each her own.")
        if names and arguments.get("entitlements") is not None and isinstance(game_of(env), str):
            arguments["entitlements"] = entitlements_of(arguments["entitlements"], names)
        if arguments.get("entitlements") is None and "entitlements" in preset_of(game_of(env)):
            arguments["entitlements"] = [1] * whole_number("n_agents", n_agents, 2, limits.AGENTS)  # not invented ones
        made = FairEnv(game_of(env), **{"n_agents": n_agents, "horizon": math.inf, **arguments})
        check_statistics(vec_normalize, [policy])
        settings = made.settings
        self.agents = names or settings.agent_names
        self.actions = settings.action_names if settings.stream else settings.game.action_names(self.agents)
        self.actions = self.agents if settings.game.spec.defers else self.actions
        self._build(
            settings, policy_for(policy, made, seed, vec_normalize), None, Tally(*np.zeros((5, len(self.agents))))
        )
        self._weights = checksum_of(policy, vec_normalize)
        self._shield = EngineShield.of(self._engine, shield_config(shield, budget, guarantee))

    def _build(self, settings: Settings, policy: Any, state: Any, tally: Tally) -> None:
        self.settings, self._engine = settings, Engine(settings, 1, external_rounds=True)
        self._engine.reset()
        self._policy, self._state, self._tally = CheckedPolicy(policy, settings), state, tally
        self._read_worths = settings.game.kernel(read_worths, settings.game.dynamics)
        self._history = FullHistory(settings, 1) if settings.memory.forgets else None
        self._storeroom = Storeroom([None] * (settings.game.spec.lead + 1))
        for slot in range(settings.game.spec.lead):
            self._engine.stock(slot, settings.game.rounds.after_the_data()[0])

    def _shield_arguments(self) -> dict[str, Any] | None:
        return self._shield.config.arguments() if self._shield else None

    def _stored_parts(self) -> dict[str, Any]:
        """Those that only some allocators have."""
        parts: dict[str, Any] = (
            {"storeroom": dataclasses.asdict(self._storeroom)} if self.settings.game.spec.defers else {}
        )
        return parts | ({"history": (self._history.shadow.packed(), self._history.peaks)} if self._history else {})

    def _restore_parts(self, stored: dict[str, Any]) -> None:
        """Earlier releases did not keep the full history, and it cannot be worked out afterwards."""
        self._storeroom = Storeroom(**stored["storeroom"]) if "storeroom" in stored else self._storeroom
        self._history = FullHistory(self.settings, 1) if "history" in stored else None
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
        policy = self._policy.policy
        return {
            "arguments": self.settings.arguments(),
            "snapshot": self._engine.snapshot(),
            "shield": self._shield_arguments(),
            "policy": policy
            if (generator := generator_in(policy)) is None
            else policy.seeded(copy.deepcopy(generator)),
            "state": copy.deepcopy(self._state),
            **self._tally._asdict(),
            **self._stored_parts(),
        }

    @override
    def _rebuild(
        self, arguments: dict[str, Any], snapshot: dict[str, Any], shield: Any, policy: Any, state: Any, **sums: Any
    ) -> None:
        self._lock, settings = threading.RLock(), Settings(**arguments)
        self._build(settings, policy, state, Tally.stored(settings.game, sums))
        self._restore_parts(sums)
        self._engine.restore(snapshot)
        self._shield = EngineShield.restored(self._engine, shield)

    def _recipe(self) -> dict[str, Any]:
        """All that two allocators must share for one to go on from the other, by the arguments' names."""
        game, policy = self.settings.game, self._policy.policy
        arguments = self.settings.arguments_for_policy() | {"memory": self.settings.arguments()["memory"]}
        arguments |= {"env": game.name, "n_actions": game.n_actions, "own_game": not game.compiled}
        del arguments["game"]
        name = policy.name if isinstance(policy, Policy) and policy.has_name else standing.OWN
        recipe = {"agents": self.agents, **{key: standing.plain(value) for key, value in arguments.items()}}
        recipe |= {"policy": str(Path(name).resolve()) if trained_files(name) else name}  # type: ignore[arg-type]
        return recipe | {"shield": self._shield_arguments()}

    def _standing(self, slots: list[int] | None = None) -> dict[str, Any]:
        """What a file holds: of a window the filled slots, or only these `slots`."""
        policy = self._policy.policy
        drawing = {} if generator_in(policy) is None else {"seed": policy.generator}
        return {
            "recipe": self._recipe(),
            "weights": self._weights,
            "options": policy.options if is_named_rule(policy) else drawing,
            "actions": self.actions,
            "rounds": self.rounds,
            "skipped": self._skipped,
            "arrays": self._engine.arrays(whole_window=False, slots=slots),
            "state": self._state,
            **self._tally._asdict(),
            **self._stored_parts(),
        }

    @_alone
    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the allocator's state to a file, in one step, so that a kill leaves the old file or the new.

        Args:
            path: The file, which holds JSON.
        """
        standing.write_standing(path, self._standing())

    @classmethod
    def load(cls, path: str | os.PathLike[str], **own: Any) -> "Allocator":
        """The allocator that `save` wrote. Loading runs no code from the file.

        Args:
            path: The file.
            **own: Your own `policy`, `memory` or game (`env`, and its arguments), which a file cannot hold.
        """
        stored = standing.read_standing(path)
        recipe = stored["recipe"]
        arguments = {key: value for key, value in recipe.items() if key not in ("n_actions", "own_game", "shield")}
        needed = [key for key, value in arguments.items() if isinstance(value, dict) and value == standing.OWN]
        needed += ["env"] * (recipe["own_game"] or names_attribute(recipe["env"]))
        needed += ["policy"] * (names_attribute(recipe["policy"]) or is_model(recipe["policy"]))
        if absent := [key for key in needed if key not in own]:
            raise ValueError(f"{path} was saved with your own {absent[0]}. Pass it again: load(path, {absent[0]}=...).")
        if recipe["shield"]:
            arguments |= {"shield": True, **recipe["shield"]}
        allocator = cls(**arguments | own)
        allocator.resume(path)
        return allocator

    @_alone
    def resume(self, path: str | os.PathLike[str]) -> None:
        """Resume from a saved state.

        Args:
            path: A file that `save` wrote, with the same agents and settings.
        """
        stored, mine = standing.read_standing(path), self._recipe()
        p = stored["recipe"].get("p")
        pinned = can_join(self.settings) and mine.get("p") is None and p is not None  # as when an agent has joined
        mine |= {"p": p} if pinned else {}
        for key in {**stored["recipe"], **mine}:
            theirs, ours = stored["recipe"].get(key), cast(Any, mine.get(key))
            if not np.array_equal(theirs, ours):
                raise ValueError(
                    f"{path} was saved with {key} = {theirs!r:.200}, not {ours!r:.200}. "
                    "Go on with the same agents and settings, or use another file."
                )
        if stored.get("weights") not in (None, self._weights) and self._weights is not None:
            raise ValueError(
                f"{path} was saved with another policy: the weights, the shield or the statistics of {mine['policy']} "
                "have changed since. Put the earlier ones back, or use another file."
            )
        policy = self._policy.policy
        if pinned:
            shield, arguments = self._shield_arguments(), self.settings.arguments() | {"p": p}
            self._build(Settings(**arguments), policy, None, self._tally)
            self._shield = EngineShield.restored(self._engine, shield)
        if is_named_rule(policy):
            policy = make_policy(policy.name, self.settings, **stored["options"])
        elif takes_seed(policy) or (generator_in(policy) and "seed" in stored["options"]):
            policy = policy.seeded(stored["options"].get("seed", 0))
        self._policy, self._state, self.actions = (
            CheckedPolicy(policy, self.settings),
            stored["state"],
            stored["actions"],
        )
        self._tally = Tally.stored(self.settings.game, stored)
        self._skipped = stored.get("skipped", 0)
        self._restore_parts(stored)
        self._engine.restore(stored["arrays"])

    @_alone
    def decide(self, values: Any, forecast: Any = None, label: str | None = None) -> Any:
        """Settle one round for good, and return the index in `actions` of the recipient or outcome.

        In Deferred the new item joins the waiting ones, and one of them all is settled. The result is then a
        `Settlement`, which says which item that is and who gets it. While the storeroom still fills, it is None.

        Args:
            values: [agents], or a table [outcomes, agents]. A dict, a Series or a frame is matched to the agents by
                name. In a dict, an agent's entry may be her values for the outcomes. With absences, NaN, None or a
                missing name marks an absent agent.
            forecast: With `forecast=k`, your predictions of the next k rounds, each in the form of `values`.
                By default they are all 0.
            label: In Deferred, the item's name.
        """
        t = self.arrived + 1
        flat = self.settings.game.rounds.checked(self._in_order(values, t), f"round {t}")
        return self.settle(flat, None if forecast is None else self._checked_forecast(forecast), label)

    def _in_order(self, values: Any, t: int) -> Any:
        game = self.settings.game
        return game.rounds.in_order(
            values, f"round {t}", self.agents, self.actions if len(game.round_shape) == 2 else None
        )

    def _checked_forecast(self, forecast: Any) -> Array:
        if not self.settings.forecast:
            raise ValueError("This allocator shows its policy no forecast. Make it with forecast=k, for k rounds.")
        first = self.rounds + 2
        if isinstance(forecast, list | tuple):
            forecast = [self._in_order(values, t) for t, values in enumerate(forecast, start=first)]
        return self.settings.forecast.checked(self.settings.game, forecast, self.agents, first)

    @_alone
    def settle(self, values: Array, forecast: Array | None = None, label: str | None = None) -> Any:
        """As `decide`, with no checks.

        Args:
            values: A round that is already checked, and flat as the engine holds it.
            forecast: [k, …], already checked.
            label: In Deferred, the item's name.
        """
        if not self.settings.game.spec.defers:
            return self._play(values, forecast)
        storeroom = self._storeroom
        if storeroom.closed:
            raise ValueError("This allocation is finished, and its waiting items are settled. Start a new one.")
        if storeroom.arrived < self.settings.game.spec.lead:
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

    def _play(self, values: Array, forecast: Array | None = None) -> Any:
        """The round's action, or in a game with several steps a round, the list of them."""
        engine, game, actions, tally = self._engine, self.settings.game, [], self._tally
        observations = engine.offer(values, np.zeros(()) if forecast is None else forecast)
        shown = engine.shown_values(0)
        if self._history:
            self._history.before_round(engine)
        with engine.undoing(restarting=False) if game.spec.steps > 1 else contextlib.nullcontext():
            for step in self._policy.play_round(engine, self._shield, observations, self._state):
                actions.append(int(step.actions[0]))
                self._read_worths.run(shown, actions[-1], *(worths := np.zeros((2, game.n_agents))))
                tally = tally.after(game, shown, *worths)
                shown = engine.shown_values(0)
        self._state, self._tally = step.state, tally
        if history := self._history:
            for action in actions:
                history.shadow.take_step(np.array([action]), np.ones(1, dtype=bool))
            history.after_round(engine, np.ones(1, dtype=bool))
        return actions if game.spec.steps > 1 else actions[0]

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
        if policy is None:
            weights, (policy, state) = (
                checksum_of(getattr(earlier, "name", None)),
                for_more_agents(earlier, self._state, made),
            )
        else:
            weights, policy, state = checksum_of(policy), policy_for(policy, made, 0), None
        CheckedPolicy(policy, made.settings)  # so that a misfit changes nothing
        if state is not None and policy.catches_up:
            warnings.warn(
                f"{policy.name} evens out totals since the start, so {name!r} may take everything until she has "
                "caught up. Use a rule that goes by deficits, such as potential, or start a new allocator.",
                stacklevel=3,
            )
        engine, history, shield, self._weights = self._engine, self._history, self._shield_arguments(), weights
        self._build(made.settings, policy, state, self._tally.with_newcomer())
        self._engine.take_over(engine)
        if history and self._history:
            self._history.shadow.engine.take_over(history.shadow.engine)
            self._history.peaks = history.peaks
        self._history = history and self._history
        self._shield, self.agents = EngineShield.restored(self._engine, shield), [*self.agents, name]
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
        """c_t, which holds under the potential rule or behind the shield. Behind the barrier's, the barrier's bound.

        Under `vertex` it is that rule's own.
        """
        shield, own = self._shield, getattr(self._policy.policy, "guarantee", None)
        if isinstance(own, ConstantBound) and not shield:
            return float(self.settings.game.spec.lead if self._storeroom.closed else own.deficit)
        return float(shield.bounds()[0]) if shield and shield.has_own_bound else self._engine.report_of(0).bound
