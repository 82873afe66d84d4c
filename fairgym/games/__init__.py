"""The fairness notions, by name."""

import copy
import inspect
from typing import Any

from fairgym.games.base import Game
from fairgym.games.chores import Chores
from fairgym.games.classic_envy_free import ClassicEnvyFree
from fairgym.games.custom import Adapter, CustomGame
from fairgym.games.deferred import Deferred
from fairgym.games.dynamics import Dynamics, welfare_share
from fairgym.games.entitlements import entitlements_of, listed, names_in
from fairgym.games.envy_free import BoundedEnvyFree, EnvyFree
from fairgym.games.group_proportional import GroupProportional
from fairgym.games.layout import LIMIT
from fairgym.games.matching import Matching
from fairgym.games.observed import begins_round, is_on_offer, is_present, last_action, next_length, seems_present
from fairgym.games.proportional import BoundedProportional, Cluster, FoodBank, Proportional
from fairgym.games.proportional_voting import ProportionalVoting
from fairgym.games.public_decision import PublicDecision
from fairgym.games.rounds import FAINTEST, TOO_LARGE, TOO_SMALL, presence_in
from fairgym.games.spec import LARGEST_GENERATED, NOBODY, Proof
from fairgym.support.checks import accepts, check_argument, known_name
from fairgym.support.labels import is_labelled, names_among, numbered

__all__ = [
    "FAINTEST",
    "GAMES",
    "LARGEST_GENERATED",
    "LIMIT",
    "NOBODY",
    "TOO_LARGE",
    "TOO_SMALL",
    "Dynamics",
    "Game",
    "Proof",
    "begins_round",
    "by_position",
    "entitlements_of",
    "games_with",
    "is_on_offer",
    "is_present",
    "is_public",
    "last_action",
    "memory_of",
    "next_length",
    "presence_in",
    "preset_of",
    "round_axes_of",
    "seems_present",
    "sizes_for",
    "welfare_share",
]

GAMES: dict[str, type[Game]] = {
    game.__name__: game
    for game in (
        Proportional,
        PublicDecision,
        EnvyFree,
        ClassicEnvyFree,
        BoundedProportional,
        BoundedEnvyFree,
        Chores,
        Deferred,
        FoodBank,
        Cluster,
        ProportionalVoting,
        Matching,
        GroupProportional,
    )
}


def games_with(argument: str) -> list[str]:
    return [name for name, game in GAMES.items() if any(argument == own.name for own in game.arguments)]


def preset_of(game: Any, n_agents: int = 2, with_data: bool = False) -> dict[str, Any]:
    """The defaults that a scenario gives the environment's arguments. Other games have none."""
    return GAMES[game].preset(n_agents, with_data) if isinstance(game, str) and game in GAMES else {}


def memory_of(game: Any, given: Any) -> Any:
    """The memory that is given, or else the game's default."""
    return preset_of(game).get("memory", "full") if given is None else given


def make_game(
    game: str | type[CustomGame] | CustomGame,
    n_agents: int,
    options: dict[str, Any],
    shared: list[str],
    data_shape: tuple[int, ...] = (),
    agents: list[str] | None = None,
) -> tuple[Game, dict[str, Any]]:
    """The game, and the arguments that would make it again.

    `shared` are the names of the arguments that every game has, and `agents` those of the data's agents.
    """
    options = {name: value for name, value in options.items() if value is not None}
    if not isinstance(game, str):
        maker: Any = game
        for option in options if not accepts(maker, n_agents, **options) else ():
            hint = "To give your own game entitlements, take them in its __init__." * (option == "entitlements")
            check_argument(
                maker.__name__,
                option,
                [*(name for name in shared if name != "entitlements"), *inspect.signature(maker).parameters],
                hint,
            )
        custom = game if isinstance(game, CustomGame) else maker(n_agents, **options)
        return Adapter(n_agents, custom=custom), {"game": custom, "n_agents": n_agents}
    kind, entitlements = GAMES[known_name("game", game, GAMES)], options.pop("entitlements", None)
    for option in options:
        owners = ", ".join(games_with(option))
        known = [*shared, *(own.name for own in kind.arguments)]
        check_argument(game, option, known, owners and f"{option} belongs to {owners} only.")
    options = copy.deepcopy(kind.defaults_for(data_shape) | options)
    if entitlements is not None and not (spec := kind(2).spec).takes_entitlements:
        cure = (
            f"give {spec.in_place_of_entitlements}"
            if spec.in_place_of_entitlements
            else "use another game, such as EnvyFree"
        )
        raise ValueError(f"{game} takes no entitlements. Leave them out, or {cure}.")
    names = None if agents else names_in(entitlements) or names_among(kind.agents_in(options) or ())
    if names and len(names) != n_agents:
        named = "entitlements" if names_in(entitlements) else "agents named in the game's arguments"
        raise ValueError(f"There are {len(names)} {named}, but {n_agents} agents. Leave n_agents out.")
    placed = kind.by_position(options, everyone := agents or names or numbered(n_agents))
    named_options = {name: dict(one.items()) if is_labelled(one) else one for name, one in options.items()}
    made = kind(n_agents, **placed, agents=names)
    arguments = {"game": game, "n_agents": n_agents, **(named_options if names else placed)}
    if entitlements is not None:
        numbers = list(map(float, entitlements_of(entitlements, everyone)))
        made = made.replace(entitlements=tuple(numbers))
        arguments["entitlements"] = dict(zip(names, numbers, strict=True)) if names else numbers
    return made, arguments


def listed_agents(game: Any, options: dict[str, Any]) -> int | None:
    """How many agents the arguments list, if any do."""
    if not isinstance(game, str) or game not in GAMES:
        return None
    given = options.get("entitlements")
    return len(GAMES[game].agents_in(options) or () if given is None else listed(given)) or None


def by_position(game: Any, arguments: dict[str, Any], agents: list[str]) -> dict[str, Any]:
    """The same arguments, with none that names these agents."""
    if not isinstance(game, str):
        return arguments
    if arguments.get("entitlements") is not None:
        arguments = arguments | {"entitlements": entitlements_of(arguments["entitlements"], agents)}
    return GAMES[game].by_position(arguments, agents)


def sizes_for(game: Any, data_shape: tuple[int, ...]) -> dict[str, Any]:
    """The game's arguments that follow from data of this shape."""
    return GAMES[game].defaults_for(data_shape) if isinstance(game, str) else {}


def is_public(game: Any) -> bool:
    """As `Game.is_public`, for a name or a user's game."""
    return GAMES[game](2).is_public if isinstance(game, str) and game in GAMES else round_axes_of(game) == 2


def round_axes_of(game: Any) -> int:
    """1 for a game whose round is one item, and 2 for one whose round is a table."""
    if isinstance(game, str):
        return len(GAMES[game](2).round_shape) if game in GAMES else 2
    return 2 if getattr(game, "public", True) else 1
