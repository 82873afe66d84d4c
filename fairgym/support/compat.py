"""Opens the pickles of earlier releases. Those of version 1 named inner classes, and held their attributes.

A name that has moved leads to its new place. One that has gone leads to an inert holder of its
content, from which `upgrade` reads the arguments and the snapshot. A game or an engine of version 1 comes as today's
class, with yesterday's attributes.
"""

import functools
import importlib
import math
import sys
from types import ModuleType
from typing import Any

Fields = dict[str, Any]


class Attributes:
    """Stands in for an object."""


class Items(tuple[Any, ...]):
    """Stands in for a named tuple."""

    def __new__(cls, *items: Any) -> "Items":
        return super().__new__(cls, items)


def _rules(choosers: str, **by_module: str) -> Fields:
    """The names of a module that held several rules."""
    return {f"{name}Chooser": Items for name in choosers.split()} | {
        name: f"fairgym_agents.rules.{module}" for module, name in by_module.items()
    }


_OLD_NAMES: dict[str, Fields] = {
    "fairgym.adversaries": {"Writer": Attributes},
    "fairgym.envs.viewer": {"Viewer": Attributes},
    "fairgym.engine.rewards": {"Transition": "fairgym.rewards.custom"},
    "fairgym.games.base": {"Arithmetic": Items},
    "fairgym.games.classic_envy_free": {"ClassicArithmetic": Items},
    "fairgym.games.custom": {"CustomArithmetic": Items},
    "fairgym.games.envy_free": {"EnvyArithmetic": Items},
    "fairgym.games.proportional": {"ProportionalArithmetic": Items},
    "fairgym.games.public_decision": {"PublicArithmetic": Items},
    "fairgym.jit": {"Fixed": int},
    "fairgym.layout": {"Layout": "fairgym.games.layout"},
    "fairgym.loop": {"Rules": Items, "State": Items},
    "fairgym.memory": {"Memory": Items, "TargetLengths": "fairgym.theory.memory"},
    "fairgym.potential": {"Outlook": Items, "Potential": Items},
    "fairgym.settings": {"Settings": Attributes},
    "fairgym.shield": {"Guard": Attributes},
    "fairgym.solver.grid": {"Grid": Attributes},
    "fairgym.solver.table": {"Table": Attributes},
    "fairgym_agents.asking": {"Asker": Attributes},
    "fairgym_agents.attacks": {"Attack": "fairgym_agents.attacks.exploit"},
    "fairgym_agents.rules.base": {"Desk": Items},
    "fairgym_agents.guarded": {"ShieldedPolicy": "fairgym_agents.shielded_policy"},
    "fairgym_agents.rules.blind": _rules("RoundRobin Random", round_robin="RoundRobin", random="Random"),
    "fairgym_agents.rules.deficits": _rules(
        "Potential Greedy Minmax", potential="PotentialRule", deficit_greedy="DeficitGreedy", minmax="Minmax"
    ),
    "fairgym_agents.rules.perpetual": _rules(
        "Pav Consensus Phragmen",
        perpetual_pav="PerpetualPav",
        perpetual_consensus="PerpetualConsensus",
        perpetual_phragmen="PerpetualPhragmen",
    ),
    "fairgym_agents.rules.utilities": _rules(
        "Maxmin Nash Utilitarian", maxmin_utility="MaxminUtility", nash="Nash", utilitarian="Utilitarian"
    ),
    "fairgym_agents.vec_env": {"FairVecEnv": "fairgym_agents.sb3:SB3VecEnv"},
}
_ARRAYS = ("clock", "gaps", "scale", "shares", "values", "window", "keys", "numbers", "flags")
_ADVERSARIES = ("lower-bound", "pressure", "identical", "skewed", "uniform", "sparse", "mixed", None, None)
_TRAPS = {"RoundRobinTrap": "round-robin", "MaxminTrap": "maxmin", "GreedyTrap": "greedy", "BenadeTrap": "benade"}
_MEMORIES = ("full", "geometric:{}", "polynomial:{}", "logarithmic", "window:{:.0f}")
_REWARDS = ("deficit", "potential", "survival", "welfare")


def _find(module: str, name: str) -> Any:
    if name not in _OLD_NAMES[module]:
        raise AttributeError(f"module {module!r} has no attribute {name!r}")
    if not isinstance(found := _OLD_NAMES[module][name], str):
        return found
    place, _, new_name = found.partition(":")
    return getattr(importlib.import_module(place), new_name or name)


def install(package: str) -> None:
    """Let pickle find the old names of one package."""
    for name in (name for name in _OLD_NAMES if name.partition(".")[0] == package):
        try:
            module = importlib.import_module(name)
        except ModuleNotFoundError:
            module = sys.modules[name] = ModuleType(name)
        vars(module)["__getattr__"] = functools.partial(_find, name)


def _game(game: Any) -> Fields:
    fields = vars(game)
    if "custom" in fields:
        return {"game": fields["custom"], "n_agents": fields["n_agents"]}
    own = {
        "ClassicEnvyFree": {"value_set": fields.get("value_set")},
        "PublicDecision": {"n_outcomes": fields["n_actions"]},
    }
    return {"game": fields["name"], "n_agents": fields["n_agents"], **own.get(fields["name"], {})}


def _adversary(settings: Any) -> Any:
    if settings.writer is None:
        return _ADVERSARIES[settings.source]
    adversary = settings.writer.adversary
    if not settings.writer.built_in:
        return adversary
    kind = type(adversary).__name__
    return {"Bisection": "bisection", "OptimalAdversary": "optimal"}.get(
        kind
    ) or f"{_TRAPS[kind]}-trap:{adversary.epsilon}"


def _play(engine: Any, viewers: Any = ()) -> Fields:
    settings = engine.settings
    kind, parameter, custom = settings.memory
    arguments = _game(settings.game) | {
        "adversary": _adversary(settings),
        "data": settings.stream,
        "memory": _MEMORIES[kind].format(parameter) if custom is None else custom,
        "horizon": settings.horizon,
        "slack": settings.slack,
        "reward": settings.reward_function or _REWARDS[settings.reward_kind],
        "p": settings.potential[0],
    }
    writers = [getattr(one.adversary, "recipients", None) if one.built_in else one.adversary for one in engine.writers]
    snapshot = dict(zip(_ARRAYS, engine.state, strict=True))
    snapshot |= {"started": engine.started, "generators": engine._generators, "writers": writers}
    return {"arguments": arguments, "snapshot": snapshot, "histories": [list(one._history) for one in viewers if one]}


def _shield(guard: Any) -> Fields | None:
    return None if guard is None else {"budget": guard.budget if guard.budget < math.inf else None}


def _policy(fields: Fields) -> Fields:
    name, options = fields["name"], {}
    arguments = _game(fields["game"]) | {"slack": fields.get("slack")}
    arguments["memory"] = "window:1" if "leaving" in fields["layout"].shapes else "full"
    if "_weights" in fields:
        options = {"weights": fields["_weights"]}
    elif name == "potential":
        options = {"p": fields["rule"][0][0], "ties": "welfare" if fields["rule"][1] else "first"}
    elif name == "benade":
        n, steepness = fields["game"].n_agents, fields["rule"][1]
        options = {"horizon": round(n * math.log(n) / math.expm1(steepness**2 / 2))}
    elif name == "random":
        options = {"seed": fields["_generator"]}
    for inner in ("rule", "_desk", "_kernels", "_generator", "_weights", "_features", "table", "state_size"):
        fields.pop(inner, None)
    return {"name": name, "arguments": arguments, "options": options}


def _duel(duel: Any) -> Fields:
    return _play(duel.engine, [duel.viewer])


def upgrade(thing: Any, fields: Fields) -> Fields:
    """What `thing` would store today, from the attributes that it stored in version 1."""
    kinds, take = {kind.__name__ for kind in type(thing).__mro__}, fields.pop
    if "FairEnv" in kinds:
        stored = _play(take("engine"), [take("_viewer")])
    elif "FairVectorEnv" in kinds:
        stored = _play(take("engine"), take("_viewers"))
    elif "Shield" in kinds:
        stored = {"shield": _shield(take("_guard", None) or take("_guards")[0])}
    elif "SB3VecEnv" in kinds:
        stored = {"shield": _shield(take("_guard"))}
    elif "TwoPlayerEnv" in kinds:
        stored = _duel(take("_duel"))
    elif "AdversaryEnv" in kinds:
        stored = _duel(take("_duel")) | {"policy": take("_ask").policy, "state": take("_state")}
        stored["reseeded"] = take("_policy") == "random"
        del fields["_allocators_env"]
    elif "Allocator" in kinds:
        stored = _play(take("_engine")) | {"policy": take("_ask").policy, "state": take("_state")}
        stored |= {"shield": _shield(take("_guard")), "received": take("_received"), "attainable": take("_attainable")}
        del stored["histories"]
    else:
        stored = _policy(fields)
    return stored | {"attributes": {name: value for name, value in fields.items() if name not in thing.rebuilt}}
