"""From a comparison's arguments to its cells."""

import itertools
import os
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from fairgym.adversaries import BEST_RESPONSE, SEARCHES, Challenger, check_adversary_name
from fairgym.engine import Settings, declared_arguments
from fairgym.games import memory_of, preset_of
from fairgym.support.checks import names_argument, whole_number
from fairgym.support.models import is_model
from fairgym.support.parts import name_of
from fairgym.theory import ShieldConfig, make_memory
from fairgym_agents.factory import check_policy_name, check_statistics, fits, warn_of_another_memory
from fairgym_agents.guard import check_budget
from fairgym_agents.rules import BASELINES
from fairgym_experiments.comparing.cell import Cell, Evaluation

DEFAULT_POLICIES = ("guarded", *BASELINES, "priced", "optimistic", "vertex")  # those that fit
_LABELLED = ("n_agents", "memory", "horizon")  # the settings that name every cell, swept or not
DEFAULT_ADVERSARIES = (
    *("lower-bound", "pressure", "uniform", "identical", "skewed", "sparse"),
    *("hunter", "inflation", BEST_RESPONSE),
)


class Source(NamedTuple):
    """Where a cell's rounds come from: the environment's `arguments` say, or else a `search` finds them."""

    arguments: dict[str, Any]
    search: str | None = None


Players = dict[str, Any]
"""By label, a policy, or a list of its training runs."""


class Sweep(NamedTuple):
    """Who plays, and where. Most are `compare`'s arguments of the same names, and `arguments` are the environment's.

    `players` is None for the default rules. Each of `shields` is played in turn, and those with a budget get the
    `fallback`.
    """

    players: Players | None
    adversaries: Any
    games: list[Any]
    seed: Any
    shields: list[ShieldConfig | None]
    arguments: dict[str, Any]
    fallback: Any = None

    def cells(self, evaluation: Evaluation) -> list[Cell]:
        if self.fallback is not None:
            check_policy_name(self.fallback)
            check_budget(next(filter(_has_budget, self.shields), None))
        sources = sources_of(self.adversaries, self.arguments, evaluation.effort)
        check_statistics(evaluation.vec_normalize, policies_in(self.players))
        scenarios = [
            (game, dict(zip(swept, values, strict=True)), seed)
            for game in self.games
            for swept in [self._swept(game)]
            for *values, seed in itertools.product(*swept.values(), listed(self.seed))
        ]
        cells = [cell for scenario in scenarios for cell in self._cells_of(sources, evaluation, *scenario)]
        if len(scenarios) == 1:  # in a sweep, a policy or adversary that misfits one setting is skipped there
            _check_each_side(cells)
        return cells

    def _swept(self, game: Any) -> dict[str, list[Any]]:
        """The values of each argument that is given a list. Where a user's game takes one, that is its own affair."""
        declared = declared_arguments() if isinstance(game, str) else declared_arguments(own=())
        names = [name for name, argument in declared.items() if argument.sweeps and name in self.arguments]
        ours = [name for name in names if name in _LABELLED or isinstance(game, str) or not names_argument(game, name)]
        return {name: listed(self.arguments[name]) for name in ours}

    def _cells_of(
        self, sources: dict[str, Source], evaluation: Evaluation, game: Any, swept: dict[str, Any], seed: int
    ) -> list[Cell]:
        preset, seed = preset_of(game), whole_number("seed", seed, 0)
        setting = self.arguments | swept | {"memory": memory_of(game, swept.get("memory"))}
        make_memory(setting["memory"])
        shared = {"env": game if isinstance(game, str) else name_of(game)} | {
            name: setting.get(name) for name in _LABELLED
        }
        shared |= {"memory": _label(setting["memory"]), "seed": seed}
        shared |= {
            name: value for name, value in swept.items() if name not in shared and len(listed(self.arguments[name])) > 1
        }
        if self.adversaries is None:
            if "adversary" in preset and "data" not in sources:
                searches = {name: one for name, one in sources.items() if one.search}
                own = preset.get("generators", [preset["adversary"]])
                sources = {name: Source({"adversary": name}) for name in own} | searches
            sources = {name: one for name, one in sources.items() if fits(None, game, setting | one.arguments)}
        rules = *DEFAULT_POLICIES, *preset.get("rules", ())
        played = setting | next(iter(sources.values()), Source({})).arguments
        players = self.players or {name: name for name in rules if fits(name, game, played)}
        if not (sources and players):
            Settings(game, **played)  # which says why nothing fits
        for label, given in players.items():
            for _, policy in _runs(given):
                warn_of_another_memory(policy, label, setting["memory"])
        return [
            Cell(
                labels={"policy": player, "adversary": opponent, **shared, **self._budget(shield), **run},
                game=game,
                arguments={key: value for key, value in (setting | source.arguments).items() if value is not None},
                policy=policy,
                seed=seed,
                search=source.search,
                evaluation=evaluation._replace(
                    shield=shield,
                    fallback=self.fallback if _has_budget(shield) else None,
                    worst_case=evaluation.worst_case and opponent == next(iter(sources)),  # once for each policy
                    vec_normalize=evaluation.vec_normalize if is_model(policy) else None,
                ),
            )
            for (player, given), shield in itertools.product(players.items(), self.shields)
            for (run, policy), (opponent, source) in itertools.product(_runs(given), sources.items())
        ]

    def _budget(self, shield: ShieldConfig | None) -> dict[str, Any]:
        """The columns, where any shield has a budget."""
        if not any(map(_has_budget, self.shields)):
            return {}
        columns: dict[str, Any] = {"budget": shield.budget if shield else None}
        if self.fallback is not None:
            columns["fallback"] = _label(self.fallback) if _has_budget(shield) else None
        return columns


def _has_budget(shield: ShieldConfig | None) -> bool:
    return shield is not None and shield.budget is not None


def _runs(given: Any) -> list[tuple[dict[str, int], Any]]:
    """Each policy of one label, after the column that tells it from the others."""
    return [({"run": run}, policy) for run, policy in enumerate(given)] if is_runs(given) else [({}, given)]


def is_runs(given: Any) -> bool:
    return type(given) in (list, tuple)


def policies_in(players: Players | None) -> list[Any]:
    return [policy for given in (players or {}).values() for _, policy in _runs(given)]


def _check_runs(given: Any) -> None:
    for _, policy in _runs(given):
        check_policy_name(policy)


def players_of(policies: Any) -> Players:
    players = labelled("policy", policies, _check_runs)
    if any(is_runs(given) and not (given and isinstance(policies, Mapping)) for given in players.values()):
        raise ValueError("Several training runs need a label, and at least one run. Pass {'mine': [first, second]}.")
    return players


def _check_each_side(cells: list[Cell]) -> None:
    """Make each policy, each adversary and the shield of one setting, so that a misfit is refused before any play."""
    first = cells[0].labels
    for cell in cells:
        if cell.labels["policy"] == first["policy"] or cell.labels["adversary"] == first["adversary"]:
            settings = cell.prepare()[0].settings
    for shield in {cell.evaluation.shield for cell in cells if cell.evaluation.shield}:
        shield.check(settings.game, settings.memory, settings.potential)


def listed(given: Any) -> list[Any]:
    given = given.tolist() if isinstance(given, np.ndarray) else given
    values = list(given) if isinstance(given, list | tuple | range) else [given]
    values = [value for k, value in enumerate(values) if value not in values[:k]]
    if not values:
        raise ValueError("A list of settings is empty. Give at least one value in each.")
    return values


def _label(thing: Any) -> str:
    if isinstance(thing, str | os.PathLike):
        return os.fspath(thing)
    return getattr(thing, "name", None) or name_of(thing)


def labelled(kind: str, given: Any, check: Callable[[Any], Any]) -> dict[str, Any]:
    things = list(given.values()) if isinstance(given, Mapping) else listed(given)
    by_label = dict(given) if isinstance(given, Mapping) else {_label(thing): thing for thing in things}
    if len(by_label) < len(things) or not things:
        raise ValueError(f"Each {kind} needs a label of its own. Pass a dict, such as {{'first': a, 'second': b}}.")
    for thing in things:
        check(thing)
    return by_label


def _searches(adversary: Any) -> bool:
    return isinstance(adversary, str) and adversary in SEARCHES


def sources_of(adversaries: Any, arguments: dict[str, Any], effort: float | None) -> dict[str, Source]:
    """Each source of rounds, by label."""
    if "adversary" in arguments:
        raise ValueError("compare plays a list of adversaries. Write adversaries=[...].")
    if arguments.get("data") is None:
        chosen = labelled(
            "adversary",
            DEFAULT_ADVERSARIES if adversaries is None else adversaries,
            lambda adversary: _searches(adversary) or check_adversary_name(adversary, list(SEARCHES)),
        )
        if any(isinstance(one, Challenger) for one in chosen.values()):
            raise ValueError("A LiveAdversary follows one policy, for training. To judge policies, use best-response.")
        sources = {label: Source({"adversary": one}) for label, one in chosen.items() if not _searches(one)}
        searches = {label: Source({}, one) for label, one in chosen.items() if _searches(one) and effort != 0}
        if not sources and not searches:
            raise ValueError("An effort of 0 leaves the searches out, and no adversary is left. Give more effort.")
        return sources | searches
    if adversaries is not None:
        raise ValueError("Both data and adversaries would choose the rounds. Leave one of them out.")
    return {"data": Source({"data": arguments["data"]})}
