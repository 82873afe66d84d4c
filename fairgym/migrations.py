"""Every earlier form of what users have stored. All other code knows only the current forms.

Each format has one function here, which upgrades it as it is loaded. docs/contributing.md lists today's versions.

- Policies: the version also fixes the networks and their features. Up to version 4, and in a checkpoint of version 1,
  only the shape of the weights tells which network they are for.
- Cells: in versions 1 and 2, a search has no stream and no growth, and curves hold the paper's bound.
- Allocators: version 4 holds its latest 1,000 ids itself, and lacks the agents' sums of shares. Version 3 lacks ids and
  recorded decisions. Version 2 also lacks later states, the policy's checksum, what was owed and the full history.
  Version 1 also holds a window's unfilled slots.
- Pickles: versions 1 and 2 name the module of each class, and version 1 also holds inner objects.

Pickles name this module, so it never moves, and `blank` and `made` keep their meaning.
"""

import functools
import importlib
import math
import sys
from collections.abc import Iterator
from types import ModuleType
from typing import Any

import numpy as np

Fields = dict[str, Any]

# Classes by name. A pickle holds a class's name without its module, so a class may move. One that is renamed needs a
# row in _RENAMED.

PACKAGES = ("fairgym", "fairgym_agents", "fairgym_experiments")
pickled_bases: list[type] = []
_RENAMED = {"FairVecEnv": "SB3VecEnv"}
_IMPORTED_LATE = {
    "AdversaryEnv": "fairgym_agents.adversary_env",
    "SB3TaskEnv": "fairgym_agents.sb3",
    "SB3VecEnv": "fairgym_agents.sb3",
    "StrategicEnv": "fairgym_agents.strategic",
    "TwoPlayerEnv": "fairgym.envs.two_player",
}


def is_ours(kind: type) -> bool:
    return kind.__module__.partition(".")[0] in PACKAGES


def _with_subclasses(kinds: list[type]) -> Iterator[type]:
    for kind in kinds:
        yield kind
        yield from _with_subclasses(kind.__subclasses__())


@functools.cache
def class_named(name: str) -> Any:
    name = _RENAMED.get(name, name)
    for module in [_IMPORTED_LATE[name]] if name in _IMPORTED_LATE else PACKAGES:
        importlib.import_module(module)
        for kind in _with_subclasses(pickled_bases):
            if kind.__name__ == name and is_ours(kind):
                return kind
    raise ValueError(f"This pickle holds a {name}, which this fairgym does not know. Upgrade it.")


def blank(name: str, *args: Any) -> Any:
    """An object of the class with this name, for a pickle to fill."""
    kind = class_named(name)
    return kind.__new__(kind, *args)


def made(name: str, *args: Any) -> Any:
    """An object of the class with this name, made from these arguments."""
    return class_named(name)(*args)


# The table of moved classes. Pickles of versions 1 and 2 name modules.


class _Attributes:
    """Stands in for an object whose class has gone."""


class _Items(tuple[Any, ...]):
    """Stands in for a named tuple whose class has gone."""

    def __new__(cls, *items: Any) -> "_Items":
        return super().__new__(cls, items)


_RULES = "fairgym_agents.rules."
_MOVED = {
    "fairgym.adversaries.bisection": "Bisection",
    "fairgym.adversaries.optimal": "OptimalAdversary",
    "fairgym.adversaries.situation": "Situation",
    "fairgym.balance": "Imbalance",
    "fairgym.engine.rewards": "Transition",
    "fairgym.games.tabled": "TabledDynamics",
    "fairgym.layout": "Layout",
    "fairgym.memory": "TargetLengths",
    "fairgym.support.batching": "Batched",
    "fairgym.theory.memory.target_lengths": "TargetLengths",
    "fairgym_agents.attacks": "Attack",
    "fairgym_agents.attacks.exploit": "Attack",
    "fairgym_agents.explaining": "Explanation Option",
    "fairgym_agents.guarded": "ShieldedPolicy",
    "fairgym_agents.live": "LiveAdversary",
    "fairgym_agents.remembering": "RememberingPolicy UtilitiesPolicy",
    "fairgym_agents.shielded_policy": "ShieldedPolicy",
    "fairgym_agents.storeroom": "Settlement",
    "fairgym_agents.vec_env": "FairVecEnv",
    _RULES + "approval": "Approval",
    _RULES + "barrier": "BarrierRule",
    _RULES + "benade": "Benade",
    _RULES + "blind": "RoundRobin Random",
    _RULES + "deficit_greedy": "DeficitGreedy",
    _RULES + "dual": "Dual",
    _RULES + "headroom": "Headroom",
    _RULES + "like": "Like BalancedLike",
    _RULES + "maxmin_utility": "MaxminUtility",
    _RULES + "minmax": "Minmax",
    _RULES + "nash": "Nash",
    _RULES + "optimal": "Optimal",
    _RULES + "pace": "Pace",
    _RULES + "perpetual": "PerpetualPav PerpetualConsensus PerpetualPhragmen",
    _RULES + "perpetual_consensus": "PerpetualConsensus",
    _RULES + "perpetual_pav": "PerpetualPav",
    _RULES + "perpetual_phragmen": "PerpetualPhragmen",
    _RULES + "perpetual_quota": "PerpetualQuota",
    _RULES + "potential": "PotentialRule",
    _RULES + "priced": "Priced",
    _RULES + "proportional_fair": "ProportionalFair",
    _RULES + "random": "Random",
    _RULES + "random_dictator": "RandomDictator",
    _RULES + "softmax": "Softmax",
    _RULES + "utilitarian": "Utilitarian",
    _RULES + "utilities": "MaxminUtility Nash Utilitarian",
    _RULES + "walk": "Walk",
}
# Version 1 also held inner objects. Those whose classes have gone only hand over their content.
_GONE_OBJECTS = {
    "fairgym.adversaries": "Writer",
    "fairgym.envs.viewer": "Viewer",
    "fairgym.settings": "Settings",
    "fairgym.shield": "Guard",
    "fairgym.solver.grid": "Grid",
    "fairgym.solver.table": "Table",
    "fairgym_agents.asking": "Asker",
}
_GONE_TUPLES = {
    "fairgym.games.base": "Arithmetic",
    "fairgym.games.classic_envy_free": "ClassicArithmetic",
    "fairgym.games.custom": "CustomArithmetic",
    "fairgym.games.envy_free": "EnvyArithmetic",
    "fairgym.games.proportional": "ProportionalArithmetic",
    "fairgym.games.public_decision": "PublicArithmetic",
    "fairgym.loop": "Rules State",
    "fairgym.memory": "Memory",
    "fairgym.potential": "Outlook Potential",
    _RULES + "base": "Desk",
    _RULES + "benade": "BenadeChooser",
    _RULES + "blind": "RoundRobinChooser RandomChooser",
    _RULES + "perpetual": "PavChooser ConsensusChooser PhragmenChooser",
    _RULES + "utilities": "MaxminChooser NashChooser UtilitarianChooser",
}


def _old_class(module: str, name: str) -> Any:
    if name in _MOVED.get(module, "").split():
        return class_named(name)
    if name in _GONE_OBJECTS.get(module, "").split():
        return _Attributes
    if name in _GONE_TUPLES.get(module, "").split():
        return _Items
    if (module, name) == ("fairgym.jit", "Fixed"):
        return int
    raise AttributeError(f"module {module!r} has no attribute {name!r}")


def install(package: str) -> None:
    """Let pickle find the old names of one package."""
    for name in {*_MOVED, *_GONE_OBJECTS, *_GONE_TUPLES, "fairgym.jit"}:
        if name.partition(".")[0] == package:
            module = sys.modules.setdefault(name, ModuleType(name))
            vars(module)["__getattr__"] = functools.partial(_old_class, name)


# Pickles.

_ROBUST_FEATURES = 8  # for each action, where the plain scorer has 18
_COARSE_INPUTS = 12  # for each agent, in the network of minimax in version 1 of the policy format
_LARGEST_SHOWN = 1e15
_ARRAYS = ("clock", "gaps", "scale", "shares", "values", "window", "keys", "numbers", "flags")
_ADVERSARIES = ("lower-bound", "pressure", "identical", "skewed", "uniform", "sparse", "mixed", None, None)
_TRAPS = {"RoundRobinTrap": "round-robin", "MaxminTrap": "maxmin", "GreedyTrap": "greedy", "BenadeTrap": "benade"}
_MEMORIES = ("full", "geometric:{}", "polynomial:{}", "logarithmic", "window:{:.0f}")
_REWARDS = ("deficit", "potential", "survival", "welfare")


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
    if kind in _TRAPS:
        return f"{_TRAPS[kind]}-trap:{adversary.epsilon}"
    return {"Bisection": "bisection", "OptimalAdversary": "optimal"}[kind]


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
    name = fields["name"]
    options = {}
    arguments = _game(fields["game"]) | {"slack": fields.get("slack")}
    arguments["memory"] = "window:1" if "leaving" in fields["layout"].shapes else "full"
    if "_weights" in fields:
        options = {"weights": fields["_weights"]}
    elif name == "potential":
        options = {"p": fields["rule"][0][0], "ties": "welfare" if fields["rule"][1] else "first"}
    elif name == "benade":
        n = fields["game"].n_agents
        steepness = fields["rule"][1]
        options = {"horizon": round(n * math.log(n) / math.expm1(steepness**2 / 2))}
    elif name == "random":
        options = {"seed": fields["_generator"]}
    for inner in ("rule", "_desk", "_kernels", "_generator", "_weights", "_features", "table", "state_size"):
        fields.pop(inner, None)
    return {"name": name, "arguments": arguments, "options": options}


def _duel(duel: Any) -> Fields:
    return _play(duel.engine, [duel.viewer])


def _from_attributes(thing: Any, fields: Fields) -> Fields:
    """A pickle of version 2, from the attributes that `thing` stored in version 1."""
    kinds = {kind.__name__ for kind in type(thing).__mro__}
    take = fields.pop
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


def _weights_option(options: Fields, n_agents: int) -> Fields:
    """What tells a policy which network these weights are for."""
    weights = options["weights"]
    if "own_weight" in weights:
        return {"robust": len(weights["own_weight"]) == _ROBUST_FEATURES}
    return {"fine": len(weights["first_weight"]) != _COARSE_INPUTS * n_agents}


def upgrade_pickle(thing: Any, stored: Fields, version: int) -> Fields:
    """What `thing` would store today."""
    kind = type(thing).__name__
    if version == 1 and kind == "ActionFeatures":  # in a network that was pickled whole, it holds its kernel
        return {"attributes": stored | {"rebuilt": (), "_made_from": {}}}
    if version == 1:
        stored = _from_attributes(thing, stored)
    if "received" in stored:
        stored = {"fallback": None} | stored
    if version > 2:
        return stored
    if kind in ("ScoringPolicy", "MinimaxPolicy"):
        stored["options"] = stored["options"] | _weights_option(stored["options"], stored["arguments"]["n_agents"])
    if "snapshot" in stored:
        if stored["arguments"].get("data") and stored["arguments"]["game"] == "GroupProportional":
            groups = stored["arguments"].get("groups") or {}
            groups.update({name: list(map(class_named("Position"), members)) for name, members in groups.items()})
        stored["arguments"] = stored["arguments"] | {"data": _as_played(stored["arguments"].get("data"))}
        stored["snapshot"] = _engine_arrays(stored["snapshot"], stored["arguments"].get("data"))
    if limit := stored["attributes"].get("max_episode_steps"):  # it counted rounds
        stored["attributes"]["_most_rounds"] = limit
    if "received" in stored:
        stored = _allocator_parts(stored, stored["arguments"].get("entitlements"))
        stored["attributes"]["_further_items"] = None if _is_matching(stored["arguments"]) else 0
        if mark := stored["attributes"].get("_history_mark"):
            _upgrade_mark(mark)
    return stored


def _as_played(data: Any) -> Any:
    """A stream in play stays as its game has read it, though ballots and unlisted pairs are now read otherwise."""
    if isinstance(data, list):
        return list(map(_as_played, data))
    return data and data.marked(ranked=data.repeats, missing="zero", in_play=True)


def _engine_arrays(arrays: Fields, data: Any = None) -> Fields:
    """Predictions were once kept in float64, unclipped. An episode of `data` once had no note of its rounds."""
    arrays = {
        name: np.minimum(array, _LARGEST_SHOWN) if name.endswith("predictions") else array
        for name, array in arrays.items()
    }
    if data is not None and not np.any(arrays.get("notes", 0)):
        first = data[0] if isinstance(data, list) else data
        arrays["notes"] = np.tile([0.0, len(first)], (len(arrays["gaps"]), 1))
    return arrays


# Allocators.


def _allocator_parts(stored: Fields, entitlements: Any) -> Fields:
    """Where what was owed is not known, the rounds count as if everyone was present. The full history is lost."""
    most = stored["attainable"]
    if isinstance(entitlements, dict):
        entitlements = list(entitlements.values())
    weights = np.ones(len(most)) if entitlements is None else np.array(entitlements, float)
    sums = {"owed": most * weights / weights.sum(), "missed": 0 * most, "whole": 0 * most + most.max()}
    return sums | {"storeroom": None, "receipts": [], "history": None} | stored


def _is_matching(arguments: Fields) -> bool:
    return "Matching" in (arguments.get("env"), arguments.get("game"))


def _upgrade_mark(mark: Fields) -> None:
    """It once knew a history by the last 256 bytes alone."""
    if "tail" in mark:
        mark |= {"start": max(0, mark["size"] - 256), "sha256": mark.pop("tail")}


def upgrade_allocator(stored: Fields) -> Fields:
    """The content of a `fairgym-allocator` file, decoded."""
    lacking: Fields = {"weights": None, "skipped": 0, "overruled": False, "history_mark": None, "ids_mark": None}
    lacking |= {"origin": None, "further_items": None if _is_matching(stored["recipe"]) else 0}
    lacking |= {"fallback_weights": None, "fallback_options": {}}
    stored = lacking | stored | {"arrays": _engine_arrays(stored["arrays"])}
    recipe = stored["recipe"]
    recipe.setdefault("fallback", None)
    if recipe["shield"] == {"budget": None} and str(recipe["memory"]).startswith("window"):  # it guarded nothing
        recipe["shield"] = None
    if stored["history_mark"]:
        _upgrade_mark(stored["history_mark"])
    return _allocator_parts(stored, stored["recipe"].get("entitlements"))


def upgrade_rule_state(policy: Any, state: Any, tally: Any, rounds: int) -> Any:
    """Under absences, a rule that evens out totals once lacked the agents' sums of shares. The tally estimates them."""
    if isinstance(state, tuple) and type(policy).__name__ == "RememberingPolicy":
        return state[0], upgrade_rule_state(policy.policy, state[1], tally, rounds)
    if type(policy).__name__ == "ShieldedPolicy":
        return upgrade_rule_state(policy.policy, state, tally, rounds)
    is_rule = isinstance(state, np.ndarray) and is_ours(type(policy)) and hasattr(policy, "chooser")
    if not is_rule or state.shape[1] == policy.state_size:
        return state
    whole = tally.attainable + tally.missed
    shares = np.divide(tally.owed, whole, out=np.zeros(len(whole)), where=whole > 0)
    return np.hstack([state, min(rounds, policy.options.get("window", rounds)) * shares[None]])


# Policies and checkpoints.


def _network_of(recipe: Fields, first_layer: Any) -> str:
    """Earlier versions tell the networks of one algorithm apart only by the inputs of their first layer."""
    algo = recipe["algo"]
    if algo == "minimax":
        return "coarse-minimax" if len(first_layer) == _COARSE_INPUTS * recipe["n_agents"] else "minimax"
    if algo in ("ppo", "maskable-ppo"):
        return "robust" if len(first_layer) == _ROBUST_FEATURES else "plain"
    return {"ppo-planner": "planner", "minimax-anytime": "dense"}[algo]


def upgrade_policy(description: Fields, weights: Fields) -> Fields:
    """A `policy.json`. In version 1, the shield did not travel with the policy."""
    if description["version"] == 1:
        description = description | {"shield": False, "budget": None, "guarantee": None}
    if description["version"] < 5:
        first_layer = weights["own_weight"] if "own_weight" in weights else weights["first_weight"]
        description = description | {"network": _network_of(description, first_layer)}
    return {"guarantee": None, "fallback": None} | description


def upgrade_checkpoint(stored: Fields, tensors: Fields) -> tuple[Fields, Fields]:
    """A checkpoint's metadata and tensors. One of PPO or minimax with no weights yet takes today's network."""
    if stored["version"] > 1:
        return stored, tensors
    if stored["recipe"].get("algo") == "minimax-anytime":
        stored["recipe"]["network"] = "dense"
    for name in ("module/mlp_extractor.actor.own_weight", "module/first_weight"):
        if name in tensors:
            stored["recipe"]["network"] = _network_of(stored["recipe"], tensors[name])
    return stored, _engine_arrays(tensors)


# Cells and results.


def upgrade_cell(stored: Fields) -> Fields:
    """A cell's row gets null in the columns that it lacked, and in its curve the bound that is proved for it."""
    row = stored["row"]
    recipe = stored["recipe"]
    if "proved_bound" not in row:
        has_bound = recipe["shield"] or recipe["policy_name"] == "potential"
        row["proved_bound"] = row["bound"] if has_bound else None
    if stored["version"] < 3 and (row["proved_bound"] is None or row["proved_bound"] != row["bound"]):
        row["curve"] = [[t, deficit, None] for t, deficit, _ in row["curve"]]
    row.setdefault("horizon", recipe["arguments"].get("horizon"))
    return {"written": 0.0} | stored | {"row": _comparison_row(row)}


def _comparison_row(row: Fields) -> Fields:
    lacking = ["horizon", "proved_bound", "ceiling", "furthest_behind", "furthest_gap", "furthest_round"]
    if row["slack"] is not None:
        lacking.append("broken")
    return row | {name: None for name in lacking if name not in row}


def upgrade_results(rows: list[Fields]) -> list[Fields]:
    """The rows of a `results.json`, or of a CSV file. Those of the suite `standard` once had fewer columns."""
    lacking: Fields = {"horizon": 256, "budget": None, "search_version": None, "stochastic": False}
    lacking |= {"oblivious_peak": None, "oblivious_peak_ratio": None}
    for measure in ("worst_peak", "oblivious_peak", "mean_deficit", "welfare"):
        lacking |= dict.fromkeys([f"{measure}_best_rule", f"{measure}_best", f"{measure}_to_best"])
    return [
        lacking | {"setting": f"{row['env']}, {row['n_agents']}"} | row
        if "suite" in row and "setting" not in row
        else row
        for row in rows
    ]
