"""Every policy against every adversary, over any number of settings."""

import contextlib
import inspect
import itertools
import os
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from fairgym.adversaries import check_adversary_name
from fairgym.data import as_data
from fairgym.envs.registry import game_of
from fairgym.support import limits
from fairgym.support.checks import whole_number
from fairgym.support.text import say
from fairgym.theory.memory import make_memory
from fairgym.theory.shielding import shielding
from fairgym_agents.attacks.effort import checked as checked_effort
from fairgym_agents.attacks.response import LeftOut
from fairgym_agents.factory import check_policy_name, check_statistics, fits
from fairgym_agents.learned.models import is_model
from fairgym_agents.rules import BASELINES
from fairgym_experiments.comparing import workers
from fairgym_experiments.comparing.cell import Cell
from fairgym_experiments.comparing.remote import run_on_ray
from fairgym_experiments.comparing.store import Store
from fairgym_experiments.comparing.suite import run_suite
from fairgym_experiments.reporting.progress import Report
from fairgym_experiments.reporting.progress import progress as show_progress
from fairgym_experiments.reporting.rows import BEST_RESPONSE, SCENARIO, SEARCHES, Row, ranked

DEFAULT_ADVERSARIES = (
    *("lower-bound", "pressure", "uniform", "identical", "skewed", "sparse"),
    *("hunter", "inflation", BEST_RESPONSE),
)


class Source(NamedTuple):
    """Where a cell's rounds come from: the environment's `arguments` say, or else a `search` finds them."""

    arguments: dict[str, Any]
    search: str | None = None


class CellsFailed(RuntimeError):
    """Some cells of a comparison failed. Its arguments are also its attributes.

    Args:
        rows: The rows of all other cells.
        failures: A line for each cell that failed.
    """

    def __init__(self, rows: list[Row], failures: list[str]) -> None:
        super().__init__("\n".join([f"{len(failures)} of {len(rows) + len(failures)} cells failed:", *failures]))
        self.rows, self.failures = rows, failures


def compare(
    env: str | Sequence[str] = "Proportional",
    *,
    policies: Sequence[Any] | Mapping[str, Any] | None = None,
    adversaries: Sequence[Any] | Mapping[str, Any] | None = None,
    n_agents: int | Sequence[int] | None = None,
    memory: Any = "full",
    horizon: int | Sequence[int] | None = None,
    seed: int | Sequence[int] = 0,
    episodes: int = 16,
    shield: bool = False,
    budget: float | None = None,
    guarantee: str | None = None,
    worst_case: bool = False,
    effort: float | None = None,
    vec_normalize: Any = None,
    jobs: int = 1,
    ray: str | None = None,
    out: str | os.PathLike[str] | None = None,
    curves: bool = False,
    streams: bool = False,
    progress: bool = False,
    suite: str | None = None,
    **arguments: Any,
) -> list[Row]:
    """Play each policy against each adversary, and return a row for each such cell, best policy first.

    Lists in `env`, `n_agents`, `memory`, `horizon` and `seed` make a sweep.

    Args:
        env: A game's name or id, or "module:Class".
        policies: A list of what `make_policy` takes, or a dict that labels them. By default, nine rules.
        adversaries: Names or objects, likewise. By default nine, with "best-response" among them.
            "oblivious" is the same search with the whole stream fixed in advance.
        n_agents: By default the data's, or 4.
        memory: A name such as "geometric:0.9", or an object with `gamma(t)`.
        horizon: The rounds in an episode; by default 256, or all of the data.
        seed: Every policy meets the same episodes of it.
        episodes: How many are played where play is random. A search judges a stochastic policy on at least 256.
        shield: Play behind the shield.
        budget: Play behind a shield that also keeps every deficit within this many items, while some action can.
        guarantee: Play behind the shield with this bound: "potential" or "barrier".
        worst_case: Also run `exploit` on each policy. This needs a slack.
        effort: Scales the searches; by default 1, and 0 leaves them out.
        vec_normalize: For a Stable-Baselines3 model, the file that `VecNormalize.save` wrote.
        jobs: How many local processes play the cells.
        ray: The address of a Ray cluster to play them on, or "local".
        out: A folder that stores each finished cell, and from which a later call resumes.
        curves: Add to each row its `curve`, [points, 3]: the round, the mean largest deficit and the policy's own
            proved bound, which is infinite where it has none. A search's row also gets `growth`, which has the worst
            peak found by each round in the middle.
        streams: Add to each search's row its `stream`, [rounds, agents] or [rounds, outcomes, agents].
        progress: Show progress on standard error.
        suite: "standard" plays that fixed protocol, and returns a row for each setting and policy.
        **arguments: The environment's, such as `data` or `slack`.

    Raises:
        CellsFailed: If some cells failed, and others did not.
    """
    if suite is not None:
        given = {"env": env, "n_agents": n_agents, "memory": memory, "seed": seed, "episodes": episodes}
        given |= {"adversaries": adversaries, "effort": effort, "worst_case": worst_case, "horizon": horizon}
        _check_unchanged(arguments | given | {"shield": shield, "budget": budget, "guarantee": guarantee})
        players = _labelled("policy", ["potential"] if policies is None else policies, check_policy_name)
        return run_suite(suite, players, compare, vec_normalize, jobs=jobs, ray=ray, out=out, progress=progress)
    whole_number("episodes", episodes, 1, limits.BATCH)
    whole_number("jobs", jobs, 1)
    if jobs > 1 and ray:
        raise ValueError("Both jobs and ray would place the cells. Leave one of them out.")
    guarding = shielding(shield, budget, guarantee)
    if worst_case and (arguments.get("slack") is None or arguments.get("data") is not None):
        raise ValueError("A worst case is the first round in which a slack breaks. Give a slack, and no data.")
    effort = None if effort is None else checked_effort(effort)
    if arguments.get("data") is not None:
        arguments["data"] = as_data(arguments["data"])
    sources = _sources(adversaries, arguments, effort)
    players = _labelled("policy", list(BASELINES) if policies is None else policies, check_policy_name)
    check_statistics(vec_normalize, list(players.values()))
    scenarios = list(itertools.product(*map(_listed, (env, n_agents, memory, horizon, seed))))
    cells = []
    for name, n, remembering, rounds, one_seed in scenarios:
        make_memory(remembering)
        game, one_seed = game_of(name), whole_number("seed", one_seed, 0)
        shared = {
            "env": getattr(game, "__name__", game),
            "n_agents": n,
            "memory": _label(remembering),
            "horizon": rounds,
            "seed": one_seed,
        }
        setting = {**arguments, "n_agents": n, "memory": remembering, "horizon": rounds}
        fitting, playing = sources, players
        if adversaries is None:
            fitting = {name: one for name, one in sources.items() if fits(None, game, setting | one.arguments)}
        if policies is None:
            playing = {name: one for name, one in players.items() if fits(one, game, setting)}
        for (player, policy), (opponent, source) in itertools.product(playing.items(), fitting.items()):
            cell = Cell(
                labels={"policy": player, "adversary": opponent, **shared},
                game=game,
                arguments={key: value for key, value in (setting | source.arguments).items() if value is not None},
                policy=policy,
                seed=one_seed,
                episodes=episodes,
                shield=guarding,
                worst_case=worst_case and opponent == next(iter(fitting)),
                search=source.search,
                effort=effort,
                vec_normalize=vec_normalize if is_model(policy) else None,
            )
            cells.append(cell)
    if len(scenarios) == 1:  # in a sweep, a policy or adversary that misfits one setting fails only there
        for cell in cells[:: len(fitting)] + cells[1 : len(fitting)]:
            settings = cell.prepare()[0].settings
        if guarding:
            guarding.kept_in(settings.game, settings.memory, settings.potential)
    with show_progress("Comparing", progress) as report:
        results = _run(cells, jobs, ray, out, report)
    unwanted = ["curve", "growth"] * (not curves) + ["stream"] * (not streams)
    return _rows(cells, results, unwanted)


def _check_unchanged(given: dict[str, Any]) -> None:
    defaults = {name: parameter.default for name, parameter in inspect.signature(compare).parameters.items()}
    for name, value in given.items():
        default = defaults.get(name)
        if value is not None and (default is None or _listed(value) != [default]):
            raise ValueError(f"A suite fixes its own protocol. Leave {name} out; for a shield, pass a shielded policy.")


def _rows(cells: list[Cell], results: dict[int, Row | Exception], unwanted: list[str]) -> list[Row]:
    """The ranked rows. Says on standard error what was left out, and raises what failed."""
    rows = ranked([row for row in results.values() if not isinstance(row, Exception)])
    rows = [{key: value for key, value in row.items() if key not in unwanted} for row in rows]
    errors = {index: error for index, error in results.items() if isinstance(error, Exception)}
    left_out = {index: errors.pop(index) for index, error in list(errors.items()) if isinstance(error, LeftOut)}
    if errors and not rows:
        raise next(iter(errors.values()))
    lines: dict[tuple[str, str, str], list[str]] = {}
    sweep = len({tuple(str(cell.labels[name]) for name in SCENARIO) for cell in cells}) > 1
    for index, reason in left_out.items():
        labels = cells[index].labels
        where = ", ".join(f"{name} {labels[name]}" for name in SCENARIO if labels[name] is not None)
        lines.setdefault((labels["adversary"], f" ({where})" * sweep, str(reason)), []).append(labels["policy"])
    said = [
        f"{search} is left out for {', '.join(names)}{where}: {why}" for (search, where, why), names in lines.items()
    ]
    if not rows:
        raise ValueError(said[0])
    for line in said:
        say(line)
    if errors:
        raise CellsFailed(rows, [f"{cells[i]}: {type(error).__name__}: {error}" for i, error in errors.items()])
    return rows


def _listed(given: Any) -> list[Any]:
    values = list(given) if isinstance(given, list | tuple | range) else [given]
    values = [value for k, value in enumerate(values) if value not in values[:k]]
    if not values:
        raise ValueError("A list of settings is empty. Give at least one value in each.")
    return values


def _label(thing: Any) -> str:
    if isinstance(thing, str | os.PathLike):
        return os.fspath(thing)
    return getattr(thing, "name", None) or getattr(thing, "__name__", type(thing).__name__)


def _labelled(kind: str, given: Any, check: Callable[[Any], Any]) -> dict[str, Any]:
    things = list(given.values()) if isinstance(given, Mapping) else _listed(given)
    labelled = dict(given) if isinstance(given, Mapping) else {_label(thing): thing for thing in things}
    if len(labelled) < len(things) or not things:
        raise ValueError(f"Each {kind} needs a label of its own. Pass a dict, such as {{'first': a, 'second': b}}.")
    for thing in things:
        check(thing)
    return labelled


def _searches(adversary: Any) -> bool:
    return isinstance(adversary, str) and adversary in SEARCHES


def _sources(adversaries: Any, arguments: dict[str, Any], effort: float | None) -> dict[str, Source]:
    """Each source of rounds, by label."""
    if "adversary" in arguments:
        raise ValueError("compare plays a list of adversaries. Write adversaries=[...].")
    if arguments.get("data") is None:
        chosen = _labelled(
            "adversary",
            DEFAULT_ADVERSARIES if adversaries is None else adversaries,
            lambda adversary: _searches(adversary) or check_adversary_name(adversary, list(SEARCHES)),
        )
        sources = {label: Source({"adversary": one}) for label, one in chosen.items() if not _searches(one)}
        searches = {label: Source({}, one) for label, one in chosen.items() if _searches(one) and effort != 0}
        if not sources and not searches:
            raise ValueError("An effort of 0 leaves the searches out, and no adversary is left. Give more effort.")
        return sources | searches
    if adversaries is not None:
        raise ValueError("Both data and adversaries would write the rounds. Leave one of them out.")
    return {"data": Source({"data": arguments["data"]})}


def _run(cells: list[Cell], jobs: int, ray: str | None, out: Any, report: Report) -> dict[int, Row | Exception]:
    store = None if out is None else Store(out, cells)
    results: dict[int, Row | Exception] = {}
    if store:
        results = {index: row for index in range(len(cells)) if (row := store.load(index))}
        for line in store.remarks():
            say(line)
    todo = {index: cell for index, cell in enumerate(cells) if index not in results}

    def tell(cell: Cell, share: float) -> None:
        report((len(results) + share) / len(cells), f"{cell.labels['policy']} against {cell.labels['adversary']}")

    if todo and (ray or jobs > 1):
        finished = run_on_ray(todo, ray) if ray else workers.run_in_processes(todo, jobs)
    else:
        finished = workers.run_here(todo, tell)
    with contextlib.closing(finished):
        for index, result in finished:
            results[index] = result
            if store and not isinstance(result, Exception):
                store.save(index, result)
            tell(cells[index], 0.0)
    return dict(sorted(results.items()))
