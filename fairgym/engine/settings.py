"""An environment's arguments: each is declared once, here or in its game or feature, and checked once."""

import contextlib
import copy
import math
from typing import Any

from fairgym.adversaries import DEFAULT, make_adversary
from fairgym.adversaries.base import Adversary, Conditions
from fairgym.adversaries.custom import PythonAdversary
from fairgym.adversaries.mixtures import Mixture
from fairgym.data import Stream, as_data, repeated
from fairgym.engine.cautions import are_in_sight, check_data
from fairgym.engine.observing import lay_out
from fairgym.engine.replay import Replay
from fairgym.features import FEATURES, Forecast, Reports, Utilities
from fairgym.games import GAMES, is_public, listed_agents, make_game, memory_of, preset_of, round_axes_of
from fairgym.games.custom import CustomGame
from fairgym.games.spec import Proof
from fairgym.rewards.objectives import Objectives, make_cost
from fairgym.support import limits
from fairgym.support.checks import Misfit, names_argument, real_number, whole_number
from fairgym.support.parts import Argument
from fairgym.theory.memory import make_memory
from fairgym.theory.potential import make_potential

_FIRST = (
    Argument("n_agents", int, "At least 2.  [default: 4, or the data's]", heading="{} agents"),
    Argument(
        "entitlements", float, "Unequal shares: 4,3,2,1, or by name, GB=4,ES=3.", listed=True, heading=" entitled to {}"
    ),
    Argument(
        "memory", str, "How past rounds are discounted, as in geometric:0.9.  [default: full]", heading="{} memory"
    ),
)
_LAST = (
    Argument("horizon", int, "Rounds in an episode.  [default: 256, or all of the data]", heading=None),
    Argument("slack", float, "An episode ends once a deficit exceeds this."),
    Argument("reward", str, None, matters=False, seen=False),
    Argument("cost", str, None, matters=False, seen=False),
    Argument("cost_limit", float, None, matters=False, seen=False),
    Argument("p", float, "The potential rule's exponent.  [default: ln 2m, for m requirements]"),
)


def declared_arguments(own: tuple[Argument, ...] | None = None) -> dict[str, Argument]:
    """By name, those of every game, or of the one that has these as its `own`. The source of rounds is left out."""
    own = tuple(argument for game in GAMES.values() for argument in game.arguments) if own is None else own
    features = (argument for feature in FEATURES for argument in feature.arguments)
    return {argument.name: argument for argument in (*_FIRST, *own, *features, *_LAST)}


DEFAULT_AGENTS = 4
DEFAULT_HORIZON = 256
_COST = ("cost", "cost_limit")
_OPTIONAL = (*_COST, *(argument.name for feature in FEATURES for argument in feature.arguments))  # stored if given
_SOURCE = ("adversary", "data")


def _take(options: dict[str, Any], game: Any, *names: str) -> dict[str, Any]:
    """Move these out of the game's options, unless a user's game has an argument of the same name."""
    ours = [name for name in names if isinstance(game, str) or not names_argument(game, name)]
    return {name: value for name in ours if (value := options.pop(name, None)) is not None}


def _count_agents(n_agents: int | None, stream: Stream | None, game: Any, options: dict[str, Any]) -> int:
    if n_agents is None:
        usual = preset_of(game).get("n_agents", DEFAULT_AGENTS)
        n_agents = len(stream.agents) if stream else listed_agents(game, options) or usual
    n_agents = whole_number("n_agents", n_agents, 2, limits.AGENTS)
    if stream is not None and len(stream.agents) != n_agents:
        raise ValueError(
            f"n_agents is {n_agents}, but the data has {len(stream.agents)} agents. "
            "Leave n_agents out, or pick agents by name when loading the data."
        )
    return n_agents


def data_for(game: Any, data: Any, arguments: dict[str, Any]) -> Stream | list[Stream]:
    """An environment's `data`, read as its other `arguments`, or else its scenario, say."""
    absences = arguments.get("absences")
    absences = isinstance(game, str) and (preset_of(game).get("absences") if absences is None else absences)
    return as_data(
        data, absences, round_axes_of(game), arguments.get("alternatives"), "outcomes" if is_public(game) else None
    )


class Settings:
    """The four parts that the engine is handed (game, adversary, memory, reward) and when play ends.

    With data, `adversary` is None, `replay` holds its rounds, and `stream` is its first stream as the game reads it.
    An argument that is None takes the scenario's default, or else the usual one.
    """

    def __init__(
        self,
        game: str | type[CustomGame] | CustomGame,
        *,
        n_agents: int | None = None,
        adversary: Any = None,
        data: Any = None,
        memory: Any = None,
        horizon: float | None = None,
        slack: float | None = None,
        reward: Any = None,
        p: float | None = None,
        **options: Any,
    ) -> None:
        start = _take(options, game, "start").get("start")
        optional = _take(options, game, *_OPTIONAL)
        reading = _take(options, game, "alternatives")
        if reading and data is None:
            raise ValueError("alternatives says how to read ballots. Give a PrefLib file as data, or leave it out.")
        data = None if data is None else data_for(game, data, optional | reading)
        if isinstance(data, Stream) and data.repeats:
            horizon = horizon if horizon is not None else DEFAULT_HORIZON if len(data) == 1 else len(data)
            data = repeated(data, whole_number("With ballots, the horizon", horizon, 1))
        streams = data if isinstance(data, list) else [] if data is None else [data]
        stream = streams[0] if streams else None
        if start is not None and stream is None:
            raise ValueError("start says where in the data an episode begins. Give data, or leave start out.")
        if stream is not None and adversary not in (None, DEFAULT):
            raise ValueError("Both data and an adversary would choose the rounds. Leave one of them out.")
        n_agents = _count_agents(n_agents, stream, game, options)
        preset = preset_of(game, n_agents, with_data=stream is not None)
        for one in streams:
            preset |= one.asked_arguments()
        if options.get("entitlements") is None and "entitlements" in preset:
            options["entitlements"] = preset["entitlements"]
        memory = memory_of(game, memory)
        reward = preset.get("reward") if reward is None else reward

        from_data = () if stream is None else (stream.values.shape, stream.agents)
        shared = [*declared_arguments(own=()), *_SOURCE, "alternatives", "render_mode"]
        self.game, self._arguments = make_game(game, n_agents, options, shared, *from_data)
        self._take_optional(optional, preset, [one.values for one in streams if not one.in_play])
        self.memory = make_memory(memory)
        self.slack = None if slack is None else real_number("slack", slack, 0)
        self.potential = make_potential(self.game, None if p is None else real_number("p", p, 1, limits.P))
        self.reward = Objectives(reward, self.game, self.slack)
        if any(entry.part.reads_utilities for entry in self.reward.entries) and not optional.get("utilities"):
            self.game = self.game.replace(features=(*self.game.features, Utilities(shown=False)))
        self.game, self.layout = lay_out(self.game, self.memory)
        self.check_size(1)

        self.stream: Stream | None = None
        self.replay: Replay | None = None
        self.adversary: Adversary | None = None
        if horizon is not None and horizon != math.inf:
            horizon = whole_number("horizon", horizon, 1)
        if stream is None:
            self.horizon = DEFAULT_HORIZON if horizon is None else horizon
            self.adversary = self._usual(preset) if adversary is None else self._made(adversary)
        else:
            self.replay = Replay(streams, self.game, horizon, start)
            check_data(self.game, self.replay.streams)
            self.stream = self.replay.streams[0]
            self.horizon = self.replay.horizon
            data = self.replay.streams if isinstance(data, list) else self.stream
        if self.reports:
            self.reports.check_rounds_of(self.adversary)
        own = in_python.adversary if (in_python := self.python_adversary) and not in_python.built_in else None
        self._arguments |= {"adversary": adversary if own is None else own, "data": data}
        self._arguments |= {"reward": copy.copy(reward) if isinstance(reward, list | dict) else reward}
        self._arguments |= {"memory": memory, "horizon": self.horizon, "slack": self.slack, "p": p}
        if self.replay and self.replay.random:
            self._arguments |= {"horizon": horizon} | ({"start": start} if self.replay.random_start else {})

    def _take_optional(self, given: dict[str, Any], preset: dict[str, Any], tables: list[Any]) -> None:
        """Check and apply the arguments for a cost and for the features. `tables` are the data's values."""
        chosen = {name: preset[name] for name in _OPTIONAL if name in preset} | given
        self.cost = make_cost(*map(chosen.get, _COST))
        features = tuple(filter(None, (kind.asked_for(chosen, given) for kind in FEATURES)))
        features = tuple(feature.for_data(tables) if tables else feature for feature in features)
        for feature in features:
            feature.check(self.game)
        self.game = self.game.replace(features=features)
        self.forecast = next((feature for feature in features if isinstance(feature, Forecast)), None)
        self.reports = next((feature for feature in features if isinstance(feature, Reports)), None)
        # Equal settings get equal arguments: what changes nothing is left out, unless it overrides a scenario.
        used = {*_COST, *(argument.name for feature in features for argument in feature.arguments)}
        chosen = {name: value if name in used or not value else 0 for name, value in chosen.items()}
        self._arguments |= {name: value for name, value in chosen.items() if value or name in (*preset, *_COST)}

    def _usual(self, preset: dict[str, Any]) -> Adversary:
        """A scenario's own generator, where that still fits."""
        try:
            return self._made(preset.get("adversary", DEFAULT))
        except Misfit:
            return self._made(DEFAULT)

    def _made(self, adversary: Any) -> Adversary:
        return make_adversary(adversary, Conditions(self.game, self.memory, self.horizon, self.slack))

    @property
    def python_adversary(self) -> PythonAdversary | None:
        return self.adversary if isinstance(self.adversary, PythonAdversary) else None

    @property
    def challenger(self) -> Any:
        """The adversary that follows a policy, if there is one."""
        return self.adversary.challenger if isinstance(self.adversary, Mixture) else None

    @property
    def has_proved_bounds(self) -> bool:
        """Whether local balance is proved for this game and memory, and policies see the values as they are."""
        in_sight = self.replay is None or are_in_sight(self.replay.streams)
        in_sight &= self.reports is None or self.reports.are_truthful
        return self.game.has(Proof.BALANCE) and self.memory.keeps_local_balance and in_sight

    def looks_like(self, other: "Settings") -> bool:
        """Whether the observations of both have the same blocks, with the same meaning."""
        mine = self.game
        theirs = other.game
        same_game = type(mine.dynamics) is type(theirs.dynamics) and (mine.compiled or mine.name == theirs.name)
        return same_game and self.layout.shapes == other.layout.shapes

    def arguments(self) -> dict[str, Any]:
        """What makes these settings again, with no file and no name left to look up."""
        return dict(self._arguments)

    def arguments_for_policy(self) -> dict[str, Any]:
        """The arguments, less what a policy knows only through observations. Any discount can stand for a user's."""
        unseen = [*_SOURCE, *(name for name, argument in declared_arguments().items() if not argument.seen)]
        arguments = {name: value for name, value in self._arguments.items() if name not in unseen}
        if self.replay and self.replay.random_start:
            del arguments["start"]
        arguments["horizon"] = self.horizon
        if self.reports:
            arguments |= self.reports.arguments_for_policy()
        return arguments | ({} if self.memory.custom is None else {"memory": "logarithmic"})

    def columns(self) -> dict[str, Any]:
        """What a row of results says of these settings, beside the game's name and its memory."""
        game = self.game
        values = {"n_agents": game.n_agents, "horizon": self.horizon, "p": self._arguments["p"]}
        values |= {"entitlements": game.entitlements and game.fair_shares, **game.own_arguments()}
        values |= {name: value for feature in game.features for name, value in feature.own_arguments().items()}
        declared = declared_arguments(game.arguments)
        return {name: declared[name].column(value) for name, value in values.items() if value is not None}

    def against(self, adversary: str) -> "Settings":
        """These settings with a built-in adversary, and with the default reward."""
        other = self.paying(None)
        other.adversary = self._made(adversary)
        other.replay = None
        other._arguments["adversary"] = adversary
        return other

    def paying(self, reward: Any) -> "Settings":
        """These settings with another reward."""
        other = copy.copy(self)
        other.reward = Objectives(reward, self.game, self.slack)
        other._arguments = self._arguments | {"reward": reward}
        return other

    @property
    def random(self) -> bool:
        """Whether the same play can meet other rounds, reports or forecasts under another seed."""
        if self.reports and not self.reports.are_truthful:
            return True
        if self.forecast and (self.adversary.adaptive if self.adversary else self.forecast.error or self.forecast.miss):
            return True
        return (self.adversary or self.replay).random  # type: ignore[union-attr]

    def rounds_in(self, max_episode_steps: int) -> int:
        """Gymnasium's limit counts steps, and an episode can end only where a round does."""
        steps = self.game.spec.steps
        if steps > 1 and (max_episode_steps % steps or self.replay or self.python_adversary):
            raise ValueError(
                f"max_episode_steps counts steps, and a round of {self.game.name} has up to {steps}, so it could cut "
                "one short. Give horizon instead, which counts rounds."
            )
        return max_episode_steps // steps

    def check_no_reports(self, what: str) -> None:
        if self.reports:
            raise ValueError(f"{what} takes the values as they are given. Leave reports out.")

    def check_size(self, n_envs: int) -> None:
        """Refuse a batch whose state, observations and spaces would not fit the limit."""
        whole_number("The number of environments", n_envs, 1, limits.BATCH)
        game = self.game.dynamics
        state = (self.memory.window + 3) * (game.size + game.n_agents) + game.width
        state += sum(feature.n_numbers(self.game) for feature in self.game.features)
        needed = n_envs * (8 * state + 24 * self.layout.size)
        if needed > limits.ENGINE_BYTES:
            raise ValueError(
                f"{n_envs:,} × {self.game.name} with {game.n_agents:,} agents would need {needed / 2**30:,.1f} GiB, "
                f"above the limit of {limits.ENGINE_BYTES // 2**30} GiB. "
                "Use fewer environments, agents, outcomes or values, or a shorter window or forecast."
            )

    @property
    def agent_names(self) -> list[str]:
        names = self.stream.agents if self.stream else self.game.agents
        return list(names or map(str, range(self.game.n_agents)))

    @property
    def action_names(self) -> list[str]:
        if self.stream and self.stream.outcomes and self.game.is_public:
            return list(self.stream.outcomes)
        return self.game.action_names(self.agent_names)


def settings_of(env: Any) -> Settings:
    """The settings of a single or vector environment, through Gymnasium's or SB3's wrappers."""
    inner = getattr(env, "unwrapped", env)
    found = inner if isinstance(inner, Settings) else getattr(inner, "settings", None)
    if found is None and hasattr(inner, "get_attr"):
        with contextlib.suppress(AttributeError):
            found = inner.get_attr("settings")[0]
    if not isinstance(found, Settings):
        raise ValueError(
            f"{env!r:.80} is not a fairgym environment. Make one with gym.make('fairgym/Proportional-v0')."
        )
    return found
