"""The fairness notions, by name."""

from typing import Any

from fairgym.checks import known_name
from fairgym.games.base import Game
from fairgym.games.classic_envy_free import ClassicEnvyFree
from fairgym.games.custom import Adapter, CustomGame
from fairgym.games.envy_free import BoundedEnvyFree, EnvyFree
from fairgym.games.proportional import BoundedProportional, Proportional
from fairgym.games.public_decision import PublicDecision

GAMES: dict[str, type[Game]] = {
    game.__name__: game
    for game in (Proportional, PublicDecision, EnvyFree, ClassicEnvyFree, BoundedProportional, BoundedEnvyFree)
}


def make_game(game: str | type[CustomGame], n_agents: int, options: dict[str, Any]) -> Game:
    options = {name: value for name, value in options.items() if value is not None}
    if not isinstance(game, str):
        maker: Any = game
        return Adapter(game.__name__, maker(n_agents, **options), n_agents)
    kind = GAMES[known_name("game", game, GAMES)]
    for option in options.keys() - set(kind.options):
        owners = [name for name, other in GAMES.items() if option in other.options]
        if owners:
            raise ValueError(f"{option} belongs to {owners[0]} only. Leave it out for {game}.")
        shared = ("n_agents", "adversary", "data", "memory", "horizon", "slack", "reward", "p", "render_mode")
        known_name("argument", option, shared + kind.options)
    return kind(n_agents, **options)
