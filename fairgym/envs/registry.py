"""The environment ids."""

import dataclasses
from typing import Any

import gymnasium as gym
from gymnasium.envs.registration import EnvSpec

from fairgym.envs.tasks import TASKS, find_task
from fairgym.games import GAMES
from fairgym.games.base import Game
from fairgym.games.custom import CustomGame
from fairgym.support.checks import import_attribute, import_extra, known_name, names_attribute

_SINGLE = "fairgym.envs.single:FairEnv"
_TASK = "fairgym.envs.task_envs:Task"
# The environments check their own order of calls and arguments, so they go without Gymnasium's wrappers.
_BARE: dict[str, Any] = {"order_enforce": False, "disable_env_checker": True}

FAIR_REWARD = {"deficit-norm": 1, "welfare-regret": 0.1}


def _register(env_id: str, game: Any, **defaults: Any) -> None:
    kwargs = {"game": game, **defaults}
    gym.register(env_id, _SINGLE, vector_entry_point="fairgym.envs.vector:FairVectorEnv", kwargs=kwargs, **_BARE)


def add_game(game: type[Game]) -> None:
    """Give a compiled game its name and its id."""
    GAMES[game.__name__] = game
    _register(f"fairgym/{game.__name__}-v0", game.__name__)


def register_built_in() -> None:
    for game in GAMES.values():
        add_game(game)
    for scenario in ("FoodBank", "Cluster"):  # in version 0, the reward is welfare alone
        _register(f"fairgym/{scenario}-v1", scenario, reward=FAIR_REWARD)
    for task in TASKS.values():
        gym.register(
            task.id, f"{_TASK}Env", vector_entry_point=f"{_TASK}VectorEnv", kwargs={"task": task.name}, **_BARE
        )


def _checked(game: Any) -> type[CustomGame]:
    if not (isinstance(game, type) and issubclass(game, CustomGame)):
        raise ValueError(f"Pass a subclass of fairgym.CustomGame, the class itself, not {game!r}.")
    return game


def register_game(game: type[CustomGame], env_id: str | None = None) -> str:
    """Register your game for `gym.make` and `gym.make_vec`, and return its id.

    Args:
        game: A subclass of `CustomGame`, the class itself.
        env_id: By default `custom/NAME-v0`, with the name of the class.
    """
    _checked(game)
    env_id = env_id or f"custom/{game.__name__}-v0"
    if env_id.startswith("fairgym/"):
        raise ValueError(f"Ids under fairgym/ are kept for the built-in games. Use 'custom/{env_id[8:]}'.")
    gym.registry.pop(env_id, None)  # a notebook defines the class anew each time its cell runs
    _register(env_id, game)
    return env_id


def _spec_named(name: str) -> EnvSpec | None:
    """By an id, or by a short name, which means the latest version. "module:Class" may have none."""
    specs = {env_id: spec for env_id, spec in gym.registry.items() if spec.entry_point == _SINGLE}
    name = name.removeprefix("fairgym:")
    if task := find_task(name):
        raise ValueError(f"{name} is a task, and here a game is needed. Name its game, {task.arguments['game']}.")
    if name in specs:
        return specs[name]
    if names_attribute(name):
        game = import_attribute(name)
        return next((spec for spec in specs.values() if spec.kwargs["game"] == game), None)
    short = {spec.name: spec for spec in sorted(specs.values(), key=lambda spec: spec.version or 0)}
    return short[known_name("environment", name, short)]


def game_of(name: str) -> Any:
    """The game behind an environment id, a short name such as "Proportional", or "module:Class"."""
    spec = _spec_named(name)
    return spec.kwargs["game"] if spec else _checked(import_attribute(name.removeprefix("fairgym:")))


def defaults_of(name: str) -> dict[str, Any]:
    """The further arguments that such a name stands for."""
    spec = _spec_named(name)
    return {key: value for key, value in spec.kwargs.items() if key != "game"} if spec else {}


def spec_of(name: str, arguments: dict[str, Any]) -> EnvSpec | None:
    """The one that `gym.make` would give an environment of a registered game or a task."""
    spec = gym.spec(task.id) if (task := find_task(name)) else _spec_named(name)
    return spec and dataclasses.replace(spec, kwargs=spec.kwargs | arguments)


def two_player(game: str = "BoundedProportional", render_mode: str | None = None, **arguments: Any) -> Any:
    """The game between "adversary_0" and "allocator_0", as a PettingZoo AEC environment.

    Args:
        game: A game's name or id, or "module:Class".
        render_mode: "ansi", "rgb_array" or "human".
        **arguments: The environment's, but for `adversary` and `data`.
    """
    import_extra("pettingzoo", "pettingzoo")
    from fairgym.envs.two_player import TwoPlayerEnv

    return TwoPlayerEnv(render_mode, {"game": game_of(game), **defaults_of(game), **arguments})
