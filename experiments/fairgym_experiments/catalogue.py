"""What the registries hold, with a line on each, and which of it fits a game."""

from collections.abc import Iterable, Mapping
from typing import Any

from fairgym.adversaries import ADVERSARIES, BEST_RESPONSE, LIVE, SEARCHES, Scripted
from fairgym.envs import TASKS, game_of
from fairgym.games import GAMES
from fairgym.rewards import REWARDS, UTILITIES
from fairgym.support.parts import summary
from fairgym.theory import MEMORIES
from fairgym_agents.factory import fits
from fairgym_agents.learned.recipes import SHIPPED
from fairgym_agents.rules import RULES, voting


def _summaries(classes: Mapping[str, Any]) -> dict[str, str]:
    """The first line of each docstring, as a phrase."""
    return {name: summary(kind) for name, kind in classes.items()}


_FIRST_POLICIES = ("guarded", "potential", "lookahead", "walk")
_FIRST_ADVERSARIES = (BEST_RESPONSE, "skewed", "uniform", "dilemmas")
_VOTING = [name for name, rule in RULES.items() if rule.__module__ == voting.__name__] + ["random-dictator"]
_TRAPS = [name for name, kind in ADVERSARIES.items() if issubclass(kind, Scripted)]


def by_need(sections: dict[str, dict[str, str]]) -> dict[str, dict[str, str]]:
    """The lines of a `catalogue` by heading, with first what most people need."""
    policies = sections["shipped policies"] | sections["rules"]
    adversaries = dict(sections["adversaries"])

    def taken(lines: dict[str, str], names: Iterable[str]) -> dict[str, str]:
        return {name: lines.pop(name) for name in names if name in lines}

    first_policies, voting_rules = taken(policies, _FIRST_POLICIES), taken(policies, _VOTING)
    first_adversaries, traps = taken(adversaries, _FIRST_ADVERSARIES), taken(adversaries, _TRAPS)
    shipped = taken(policies, sections["shipped policies"])
    return {
        "Tasks, for fairgym train and fairgym score": sections["tasks"],
        "Policies to start with": first_policies,
        "Adversaries to start with": first_adversaries,
        "Games": sections["games"],
        "Other rules": policies,
        "Voting rules": voting_rules,
        "Other shipped policies": shipped,
        "Other adversaries": adversaries,
        "The paper's traps, for small games": traps,
        "Memories": sections["memories"],
        "Rewards": sections["rewards"],
    }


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
        variants = mild | ahead, mild | {"adversary": "kinds", "reports": "bandit"}
        rules, shipped = (
            {name: line for name, line in policies.items() if any(fits(name, game, one) for one in variants)}
            for policies in (rules, shipped)
        )
        adversaries = {name: line for name, line in adversaries.items() if fits(None, game, mild | {"adversary": name})}
    return {
        "tasks": {name: task.question for name, task in TASKS.items() if task.arguments["game"] in games},
        "games": _summaries(games),
        "rules": rules,
        "shipped policies": shipped,
        "adversaries": adversaries | SEARCHES | {LIVE: "follows a policy as it learns (train)"},
        "memories": _summaries(MEMORIES),
        "rewards": _summaries(REWARDS) | {UTILITIES: "a vector of what each agent receives"},
    }
