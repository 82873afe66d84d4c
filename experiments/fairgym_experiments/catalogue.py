"""What the registries hold, with a line on each, and which of it fits a game."""

from collections.abc import Mapping
from typing import Any

from fairgym.adversaries import ADVERSARIES, LIVE, SEARCHES
from fairgym.envs import game_of
from fairgym.games import GAMES
from fairgym.rewards import REWARDS, UTILITIES
from fairgym.support.parts import summary
from fairgym.theory import MEMORIES
from fairgym_agents.factory import fits
from fairgym_agents.learned.recipes import SHIPPED
from fairgym_agents.rules import RULES


def _summaries(classes: Mapping[str, Any]) -> dict[str, str]:
    """The first line of each docstring, as a phrase."""
    return {name: summary(kind) for name, kind in classes.items()}


def catalogue(env: str | None = None) -> dict[str, dict[str, str]]:
    """By kind and by name. With `env`, only what that game takes, under the mildest settings."""
    games, rules, shipped, adversaries = (
        dict[str, Any](GAMES),
        _summaries(RULES),
        {name: recipe.summary for name, recipe in SHIPPED.items()},
        _summaries(ADVERSARIES),
    )
    if env is not None:
        game = game_of(env)
        games = {game: GAMES[game]} if isinstance(game, str) else {game.__name__: game}
        mild = {"n_agents": 2, "horizon": 2, "slack": 0.25} if isinstance(game, str) else {"horizon": 2}
        ahead = {} if isinstance(game, str) and not GAMES[game](2).spec.takes_features else {"forecast": 1}
        rules, shipped = (
            {name: line for name, line in policies.items() if fits(name, game, mild | ahead)}
            for policies in (rules, shipped)
        )
        adversaries = {name: line for name, line in adversaries.items() if fits(None, game, mild | {"adversary": name})}
    return {
        "games": _summaries(games),
        "rules": rules,
        "shipped policies": shipped,
        "adversaries": adversaries | SEARCHES | {LIVE: "follows a policy as it learns (train)"},
        "memories": _summaries(MEMORIES),
        "rewards": _summaries(REWARDS) | {UTILITIES: "a vector of what each agent receives"},
    }
