"""Train a policy, save it, and compare it with the potential rule on unseen seeds."""

import contextlib
import dataclasses
import importlib
import json
import math
import os
from pathlib import Path
from typing import Any

from fairgym.adversaries import ADVERSARIES, BEST_RESPONSE, LIVE
from fairgym.engine import DEFAULT_HORIZON, Settings, data_for
from fairgym.envs import FAIR_REWARD, defaults_of, game_of
from fairgym.games import preset_of
from fairgym.jit import foreseeing
from fairgym.support.checks import import_extra, known_name, real_number, whole_number
from fairgym.theory import shield_config, tightest_guarantee
from fairgym_agents import LiveAdversary, make_policy, make_sb3_env
from fairgym_agents.factory import stored_fallback
from fairgym_agents.guard import check_budget
from fairgym_agents.learned.dense_value import check_dense_game
from fairgym_agents.learned.recipes import ALGORITHMS, TIGHTEST, Recipe
from fairgym_agents.learned.storage import CURVE, is_damaged, recipe_begun, save_policy
from fairgym_experiments.comparing.comparison import compare
from fairgym_experiments.reporting import column, figures, pictures
from fairgym_experiments.reporting.progress import progress as show_progress
from fairgym_experiments.reporting.results import write_results
from fairgym_experiments.reporting.rows import Row
from fairgym_experiments.tasks.training import train_on_task

HELD_OUT = 0.2


def train(
    algo: str,
    out: str | os.PathLike[str],
    env: str | None = None,
    *,
    task: str | None = None,
    seed: int = 0,
    steps: int | None = None,
    shield: bool = False,
    budget: float | None = None,
    guarantee: str | None = None,
    fallback: Any = None,
    network: str | None = None,
    test_data: Any = None,
    test_share: float | None = None,
    resume: bool = False,
    overwrite: bool = False,
    progress: bool = False,
    **arguments: Any,
) -> list[Row]:
    """Train a policy, and return the rows of its closing comparison with the potential rule.

    Args:
        algo: "ppo", "maskable-ppo", "ppo-planner", "minimax" or "minimax-anytime". With no adversary and no slack,
            the first two follow the recipe of `ppo-robust`. By default the planner has a budget of 1, the reward
            "welfare-regret", and outside a scenario the adversary "seasonal". By default minimax-anytime has the
            tightest guarantee that is proved in the game.
        out: The run's folder, which then names the policy and labels its rows. An unfinished run with the same
            settings is resumed.
        env: A game's name or id, or "module:Class". By default Proportional, or BoundedProportional for minimax.
        task: Train on this task, in place of a game. The algorithm is then "ppo" or "dqn", and the result is the
            row of `score`.
        seed: The same seed repeats the run.
        steps: For PPO the rounds, by default 1,500,000 in that recipe, 5,000,000 for the planner, and else 1,000,000.
            For minimax the backups, by default 600. For minimax-anytime the updates, by default 2,000,
            or 10,000 for the dense network.
        shield: Play behind the shield.
        budget: Play behind a shield that also keeps every deficit within this many items, while some action can.
        guarantee: Play behind the shield with this bound: "potential" or "barrier".
        fallback: A rule, a shipped policy or a trained folder that decides wherever no action keeps the budget.
            The saved policy keeps it by name.
        network: For minimax-anytime, "convex" or "dense". By default it is convex. On a task, "mlp", or for PPO
            also "pooled" or "deficit-cost". By default it is the one that scores best there.
        test_data: Evaluate on this held-out data.
        test_share: Keep this share of `data`, at its end, out of training, and evaluate on it. By default it is
            0.2, and with 0 the training data is scored.
        resume: Resume from the checkpoint in `out`, also of a finished run.
        overwrite: Replace the run in `out`.
        progress: Show progress on standard error.
        **arguments: The environment's, such as `adversary`, `reward` or `data`. The adversary "live" follows the
            policy as it learns, and "live:0.5" does so in that share of the episodes.
    """
    if resume and overwrite:
        raise ValueError("resume keeps a run, and overwrite replaces it. Leave one of them out.")
    if task is not None:
        given = {"env": env, "shield": shield or None, "budget": budget, "guarantee": guarantee, "fallback": fallback}
        given |= {"test_data": test_data, "test_share": test_share, **arguments}
        for name in (name for name, value in given.items() if value is not None):
            raise ValueError(f"A task fixes its game and its training. Leave {name} out, or train in your own script.")
        return train_on_task(task, out, algo, network, seed, steps, resume, overwrite, progress)
    learner = ALGORITHMS[known_name("algorithm", algo, ALGORITHMS)]
    env, budget = env or learner.game, learner.defaults.get("budget") if budget is None else budget
    guarantee = guarantee or learner.defaults.get("guarantee")
    if arguments.get("reward") is None and "reward" in learner.defaults:
        arguments["reward"] = learner.defaults["reward"]
    begun = None if overwrite else recipe_begun(Path(out))
    arguments |= _fair_defaults(learner, env, arguments, begun)
    arguments |= _live_arguments(algo, arguments)
    has_rounds = any(arguments.get(name) is not None for name in ("adversary", "data"))
    if "adversary" in learner.defaults and not (has_rounds or "adversary" in preset_of(game_of(env))):
        arguments["adversary"] = learner.defaults["adversary"]
    if arguments.get("data") is not None:
        if arguments.get("adversary") is not None:
            raise ValueError("Both data and an adversary would choose the rounds. Leave one of them out.")
        arguments["data"] = data_for(game_of(env), arguments["data"], arguments)
        if test_data is None and test_share is None:
            test_share = _usual_share(arguments["data"], begun)
    test_data = _held_out(game_of(env), arguments, test_data, test_share or None)
    settings, seed = Settings(game_of(env), **arguments), whole_number("seed", seed, 0)
    learner.check(algo, settings)
    for module in ("torch", "tensorboard", "sb3_contrib"):
        import_extra(module, "train")
    from fairgym_agents.learned import run

    trainer = importlib.import_module(f"fairgym_agents.learned.{learner.trainer}")
    config = trainer.hyperparameters(settings, **_network_argument(algo, network, begun, settings))
    config = config if steps is None else dataclasses.replace(config, steps=whole_number("steps", steps, 1))
    guarding: dict[str, Any] = {"shield": shield, "budget": budget}
    if guarantee is not None:
        tightest = guarantee == TIGHTEST
        guarding["guarantee"] = tightest_guarantee(settings.game, settings.memory) if tightest else guarantee
    asked_shield = shield_config(**guarding)
    if fallback is not None:
        check_budget(asked_shield)
        make_policy(fallback, settings)
        guarding["fallback"] = stored_fallback(fallback)
        if guarding["fallback"] == os.path.abspath(out):
            raise ValueError(f"The fallback is the run's own folder, {out}. Train into another one.")

    def make_envs(n_envs: int, **changed: Any) -> Any:
        given: dict[str, Any] = {"reward": None} | arguments | changed  # the id's own is among them, where it counts
        return make_sb3_env(env, n_envs, **guarding, **given)

    tuning = dataclasses.asdict(config).keys() - ({"steps", "network"} if network else {"steps"})
    if begun:  # it keeps the tuning that it began with
        config = dataclasses.replace(config, **{name: begun[name] for name in tuning & begun.keys()})
    envs = None if learner.judged_against else trainer.environments(make_envs, config, budget)
    recipe = {"algo": algo, "game": settings.game.name, "seed": seed, **guarding}
    recipe |= {**arguments, "n_agents": settings.game.n_agents, **dataclasses.asdict(config)}
    recipe = json.loads(_as_json(recipe))
    folder = Path(out)
    closing = _closing_arguments(game_of(env), settings, learner, arguments, test_data)
    closing.update(guarding)
    with run.claimed(folder):
        resume = resume or is_damaged(folder)
        with (
            show_progress("Training", progress) as report,
            contextlib.closing(run.Run(folder, recipe, tuning, resume, overwrite, report)) as training,
            run.one_thread(),
            foreseeing(),
        ):
            config = dataclasses.replace(config, **{name: training.recipe[name] for name in tuning})
            weights = trainer.train(training, envs, settings, config)
        save_policy(folder, training.recipe, weights)
        title = f"{algo} on {settings.game.name}, seed {seed}"
        _draw_curve(training.curve, learner.axes, title, folder / CURVE)
        label = os.path.join(".", out) if os.fspath(out) == "potential" else os.fspath(out)
        rows = compare(env, policies={label: folder, "potential": "potential"}, progress=progress, **closing)
        if settings.stream is not None:
            rows[:] = [row | {"unseen": test_data is not None} for row in rows]
        write_results(folder, rows)
    return rows


def _network_argument(
    algo: str, network: str | None, begun: dict[str, Any] | None, settings: Settings
) -> dict[str, str]:
    """For the one algorithm that has two networks. A run that has `begun` keeps its own."""
    if algo != "minimax-anytime":
        if network is not None:
            raise ValueError(f"Only minimax-anytime has a choice of networks, and {algo} has none. Leave network out.")
        return {}
    if network is None:
        network = "dense" if begun and begun.get("network") == "dense" else "convex"
    if known_name("network", network, ("convex", "dense")) == "dense":
        check_dense_game(algo, settings)
    return {"network": network}


def _fair_defaults(
    learner: Recipe, env: str, arguments: dict[str, Any], begun: dict[str, Any] | None
) -> dict[str, Any]:
    """PPO follows the recipe of `ppo-robust`, as far as the arguments leave that open.

    A run that has `begun` without one of these defaults goes on without it.
    """
    given = {name for name, value in arguments.items() if value is not None}
    defaults = defaults_of(env)
    if learner.trainer == "ppo" and not given & {"adversary", "slack"}:
        defaults |= {"reward": FAIR_REWARD} if "data" in given else {"adversary": LIVE}
    return {name: one for name, one in defaults.items() if name not in given and (begun is None or begun.get(name))}


def _usual_share(data: Any, begun: dict[str, Any] | None) -> float | None:
    """Ballots that repeat have no rounds to spare, and a run that has `begun` on all of the data goes on so."""
    if getattr(data, "repeats", False) or (begun and begun.get("data") == json.loads(_as_json(data))):
        return None
    return max(HELD_OUT, 1 / len(data))


def _as_json(recipe: Any) -> str:
    return json.dumps(recipe, default=_name_in_recipe)


def _live_arguments(algo: str, arguments: dict[str, Any]) -> dict[str, Any]:
    """For an adversary that follows the policy: the object in place of its name, and its default reward."""
    adversary = arguments.get("adversary")
    if isinstance(adversary, str) and adversary.partition(":")[0] == LIVE:
        try:
            adversary = LiveAdversary() if adversary == LIVE else LiveAdversary(float(adversary.partition(":")[2]))
        except ValueError:
            raise ValueError(f"{adversary} needs a share from 0 to 1 after the colon, as in {LIVE}:0.5.") from None
    if not isinstance(adversary, LiveAdversary):
        return {}
    if ALGORITHMS[algo].judged_against:
        raise ValueError(f"{algo} finds its own worst items, and plays no adversary. Use the algorithm ppo.")
    return {"adversary": adversary, "reward": arguments.get("reward") or FAIR_REWARD}


def _held_out(game: Any, arguments: dict[str, Any], test_data: Any, test_share: float | None) -> Any:
    """The data to evaluate on, if it is not the training data. A share is taken off the end of that."""
    if test_data is None and test_share is None:
        return None
    if (data := arguments.get("data")) is None or not (test_data is None or test_share is None):
        raise ValueError("To evaluate on held-out rows, give data, and either test_data or test_share.")
    if test_share is None:
        first = data[0] if isinstance(data, list) else data
        held_out = data_for(game, test_data, arguments | first.asked_arguments())
        streams = held_out if isinstance(held_out, list) else [held_out]
        streams = [one.keep(first.agents) if set(one.agents) == set(first.agents) else one for one in streams]
        return streams if isinstance(held_out, list) else streams[0]
    share = 1 - real_number("test_share", test_share, 0, 1)
    if not isinstance(data, list):
        arguments["data"], test_data = data.split(share)
        return test_data
    if not 0 < (cut := round(share * len(data))) < len(data):
        raise ValueError(
            f"A test_share of {test_share:g} leaves none of {len(data)} streams on one side. Give another."
        )
    arguments["data"] = data[:cut]
    return data[cut:]


def _closing_arguments(
    game: Any, settings: Settings, learner: Recipe, arguments: dict[str, Any], test_data: Any
) -> dict[str, Any]:
    """The arguments of the closing comparison, which must not fail for a reason that was known before training."""
    closing = arguments | {"episodes": 256}
    adversary = closing.pop("adversary", None)
    if settings.stream is None:
        assert settings.adversary is not None
        trained = [adversary] if adversary else learner.judged_against or [settings.adversary.name]
        trained = [] if settings.challenger else trained
        closing["effort"] = min(1, settings.horizon / DEFAULT_HORIZON)  # a shorter game needs less for beams as wide
        drawn = [name for name, kind in ADVERSARIES.items() if kind in settings.adversary.members]
        searches = [BEST_RESPONSE] if settings.reports is None or settings.reports.can_be_attacked else []
        closing["adversaries"] = [*trained, *drawn, *searches]
    elif test_data is not None:  # which is played whole
        closing = {name: value for name, value in closing.items() if name not in ("horizon", "start")} | {
            "data": test_data
        }
        tested = Settings(game, **{key: closing[key] for key in closing.keys() - {"episodes"}})
        if tested.agent_names != settings.agent_names:
            raise ValueError("The test data has other agents than the training data. Give both the same.")
    if settings.horizon == math.inf:
        del closing["horizon"]
    settings.check_size(closing["episodes"])
    return closing


def _name_in_recipe(thing: Any) -> Any:
    if hasattr(thing, "tolist"):
        return thing.tolist()
    return thing.digest() if hasattr(thing, "digest") else getattr(thing, "__name__", type(thing).__name__)


def _draw_curve(curve: list[tuple[int, float]], labels: tuple[str, str], title: str, path: Path) -> None:
    with pictures.figure(column.WIDTH, 2.3) as figure:
        axes = figure.add_subplot(xlabel=labels[0], ylabel=labels[1], title=title)
        axes.plot(*zip(*curve, strict=True), marker=".")
        figures.count_rounds(axes)
        column.finished(axes, {})
        pictures.save(figure, path)
