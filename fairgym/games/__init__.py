"""The fairness notions, by name."""

import copy
import inspect
from typing import Any

from fairgym.games.base import Game
from fairgym.games.classic_envy_free import ClassicEnvyFree
from fairgym.games.custom import Adapter, CustomGame
from fairgym.games.envy_free import BoundedEnvyFree, EnvyFree
from fairgym.games.proportional import BoundedProportional, Proportional
from fairgym.games.public_decision import PublicDecision
from fairgym.support.checks import accepts, check_argument, known_name

GAMES: dict[str, type[Game]] = {
    game.__name__: game
    for game in (
        Proportional,
        PublicDecision,
        EnvyFree,
        ClassicEnvyFree,
        BoundedProportional,
        BoundedEnvyFree,
    )
}
_SHARED = ("n_agents", "adversary", "data", "memory", "horizon", "slack", "reward", "p", "render_mode")


def games_with(parameter: str) -> list[str]:
    return [name for name, game in GAMES.items() if parameter in game.parameters]


def make_game(
    game: str | type[CustomGame] | CustomGame, n_agents: int, options: dict[str, Any], data_shape: tuple[int, ...] = ()
) -> tuple[Game, dict[str, Any]]:
    """The game, and the arguments that would make it again."""
    options = {name: value for name, value in options.items() if value is not None}
    if not isinstance(game, str):
        maker: Any = game
        for option in options if not accepts(maker, n_agents, **options) else ():
            check_argument(maker.__name__, option, [*_SHARED, *inspect.signature(maker).parameters])
        custom = game if isinstance(game, CustomGame) else maker(n_agents, **options)
        return Adapter(type(custom).__name__, custom, n_agents), {"game": custom, "n_agents": n_agents}
    kind = GAMES[known_name("game", game, GAMES)]
    for option in options:
        owners = ", ".join(games_with(option))
        check_argument(game, option, [*_SHARED, *kind.parameters], owners and f"{option} belongs to {owners} only.")
    options = kind.defaults_for(data_shape) | options
    return kind(n_agents, **options), {"game": game, "n_agents": n_agents, **copy.deepcopy(options)}
