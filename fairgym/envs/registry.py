"""The environment ids."""

import dataclasses
from typing import Any

import gymnasium as gym
from gymnasium.envs.registration import EnvSpec

from fairgym.games import GAMES
from fairgym.games.base import Game
from fairgym.games.custom import CustomGame
from fairgym.support.checks import import_attribute, import_extra, known_name, names_attribute

_SINGLE = "fairgym.envs.single:FairEnv"
# The environments check their own order of calls and arguments, so they go without Gymnasium's wrappers.
_BARE: dict[str, Any] = {"order_enforce": False, "disable_env_checker": True}


def _register(env_id: str, game: Any) -> None:
    gym.register(
        env_id, _SINGLE, vector_entry_point="fairgym.envs.vector:FairVectorEnv", kwargs={"game": game}, **_BARE
    )


def add_game(game: type[Game]) -> None:
    """Give a compiled game its name and its id."""
    GAMES[game.__name__] = game
    _register(f"fairgym/{game.__name__}-v0", game.__name__)


def register_built_in() -> None:
    for game in GAMES.values():
        add_game(game)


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


def game_of(name: str) -> Any:
    """The game behind an environment id, a short name such as "Proportional", or "module:Class"."""
    games = {env_id: spec.kwargs["game"] for env_id, spec in gym.registry.items() if spec.entry_point == _SINGLE}
    name = name.removeprefix("fairgym:")
    if name in games:
        return games[name]
    if names_attribute(name):
        return _checked(import_attribute(name))
    short = {gym.spec(env_id).name: game for env_id, game in games.items()}
    return short[known_name("environment", name, short)]


def spec_of(game: Any, arguments: dict[str, Any]) -> EnvSpec | None:
    """The one that `gym.make` would give an environment of a registered game."""
    specs = (spec for spec in gym.registry.values() if spec.entry_point == _SINGLE and spec.kwargs["game"] == game)
    return next((dataclasses.replace(spec, kwargs=spec.kwargs | arguments) for spec in specs), None)


def two_player(game: str = "BoundedProportional", render_mode: str | None = None, **arguments: Any) -> Any:
    """The game between "adversary_0" and "allocator_0", as a PettingZoo AEC environment.

    Args:
        game: A game's name or id, or "module:Class".
        render_mode: "ansi", "rgb_array" or "human".
        **arguments: The environment's, but for `adversary` and `data`.
    """
    import_extra("pettingzoo", "pettingzoo")
    from fairgym.envs.two_player import TwoPlayerEnv

    return TwoPlayerEnv(render_mode, {"game": game_of(game), **arguments})
