"""The search for the lie that pays one agent best, while all others tell the truth. It goes beyond the paper."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from fairgym.engine import EngineShield, Settings, truthful_engine
from fairgym.jit import foreseeing
from fairgym.rewards import UTILITIES
from fairgym.support import Array
from fairgym.support.checks import Misfit
from fairgym.theory import ShieldConfig
from fairgym_agents.attacks.effort import step_weight
from fairgym_agents.attacks.opponents import TRIAL_SEEDS
from fairgym_agents.attacks.target import Values, own_copy
from fairgym_agents.checked import CheckedPolicy

GENERATIONS = 6
CHILDREN = 48  # in each generation
PARENTS = 6
TRIALS = 8  # episodes, which every lie of one agent meets
FINAL_TRIALS = 64  # further episodes, on which the agents' best lies compete
MOST_WORK = 250_000  # agents times rounds, in a small game
_PRICE_OF_A_TERM = 1e-3  # of the gain, so that a term which does nothing is dropped


class Lie(NamedTuple):
    """A way of misreporting, by default the truth. Values and reports are shares of the largest value so far.

    She tells the truth until the share `start` of the rounds has passed. After that, let x be her value, plus
    `by_deficit` times her reported deficit, plus `by_time` times the share of the rounds that has passed. She reports
    1 if x is above `high`, 0 if it is below `low`, and otherwise factor · x^power, cut at 1.
    """

    power: Any = 1.0
    factor: Any = 1.0
    low: Any = 0.0
    high: Any = 1.0
    by_deficit: Any = 0.0
    by_time: Any = 0.0
    start: Any = 0.0

    def reports(self, values: Array, deficits: Array, time: float) -> Array:
        x = (values + self.by_deficit * deficits + self.by_time * time).clip(0, 1)
        told = np.where(x > self.high, 1.0, (self.factor * x**self.power).clip(max=1) * (x >= self.low))
        return np.where(time >= self.start, told, values)

    def words(self, horizon: float) -> str:
        if self._replace(start=0.0) == Lie():
            return "none"
        curve = "x" if self.power == 1 else f"x^{self.power:g}"
        cases = [curve if self.factor == 1 else f"{self.factor:g}·{curve}"]
        if self.low > 0:
            cases.insert(0, f"0 if x < {self.low:g}")
        if self.high < 1:
            cases.insert(0, f"1 if x > {self.high:g}")
        shifts = (("deficit", self.by_deficit), ("time", self.by_time))
        terms = "".join(f" {'+' if size > 0 else '−'} {abs(size):g}·{name}" for name, size in shifts if size)
        since = f"from round {int(np.ceil(self.start * horizon)) + 1}, " if self.start else ""
        return f"{since}reports {', else '.join(cases)}, where x = value{terms}"


_LEAST, _MOST = Lie(0.02, 0.01, 0, 0, -4, -2, 0), Lie(32, 32, 1, 1, 4, 2, 1)
_STEPS = Lie(0.6, 0.6, 0.15, 0.15, 0.2, 0.2, 0.3)  # the first two multiply
_THRESHOLDS = np.arange(1, 10) / 10
_FIRST_LIES = (
    Lie(),
    *(Lie(power=power) for power in (0.02, 0.25, 0.5, 2, 4, 8)),
    *(Lie(factor=factor) for factor in (0.1, 0.5, 1.25, 2, 4)),
    *(Lie(high=level) for level in _THRESHOLDS),
    *(Lie(low=level) for level in _THRESHOLDS),
    *(Lie(low=level, high=level) for level in _THRESHOLDS),
    *(Lie(by_deficit=size) for size in (-1, -0.25, 0.25, 1)),
    *(Lie(by_time=size) for size in (-0.5, 0.5)),
    *(Lie(high=0.3, start=start) for start in (0.5, 0.9)),
)


class BestLie(NamedTuple):
    """`truthful` and `lying` are each agent's utility [episodes, agents], in episodes that the search never met."""

    liar: int
    lie: Lie
    truthful: Array
    lying: Array

    @property
    def gains(self) -> Array:
        """[episodes]: what the lie adds, over her mean truthful utility, plus 1. Their mean is the gain."""
        truthful, lying = self.truthful[:, self.liar], self.lying[:, self.liar]
        if not truthful.any():
            return np.full(len(lying), np.inf if lying.any() else 1.0)
        return 1 + (lying - truthful) / truthful.mean()

    @property
    def least_share_kept(self) -> float:
        """Of the others' mean utilities."""
        kept = _ratios(self.lying.mean(axis=0), self.truthful.mean(axis=0))
        return float(np.delete(kept, self.liar).min())


def _ratios(lying: Array, truthful: Array) -> Array:
    return (lying + 1e-100) / (truthful + 1e-100)


def check_lies(settings: Settings) -> None:
    """Raises Misfit where no lie can be searched for."""
    game = settings.game
    if game.spec.costs:
        raise Misfit(f"gain_from_lying measures goods, and {game.name} has costs. Leave that measure out.")
    if settings.reports and not settings.reports.are_truthful:
        raise Misfit("gain_from_lying needs the other agents to tell the truth. Leave it out, or leave reports out.")
    truthful_engine(settings, 1, UTILITIES)
    rounds = int(MOST_WORK / (game.n_agents * step_weight(settings, shielded=False)))
    if settings.horizon > rounds:
        raise Misfit(f"gain_from_lying searches at most {rounds:,} rounds of this game. Give a shorter horizon.")


class LieSearch:
    def __init__(self, policy: Any, settings: Settings, shield: ShieldConfig | None) -> None:
        self._policy, self._settings, self._shield = policy, settings, shield
        self._values = Values(settings.game)
        streams = settings.replay.streams if settings.replay else ()
        self._least_top = max((np.nanmax(stream.values) for stream in streams), default=0) or self._values.top

    def utilities(self, liars: Sequence[int], lies: Array, seeds: Sequence[int]) -> Array:
        """[lies, seeds, agents]: each agent's true utility, where each of the `liars` tells her row of `lies`."""
        engine = truthful_engine(self._settings, len(lies) * len(seeds), UTILITIES)
        engine.reset([*seeds] * len(lies))
        envs = np.arange(engine.n_envs)
        if (replay := engine.settings.replay) and replay.each_once:
            engine.start_at(0, streams=envs % len(seeds) % len(replay.streams))
        checked = CheckedPolicy(own_copy(self._policy), engine.settings)
        shield = EngineShield.of(engine, self._shield)
        liar = np.repeat(liars, len(seeds))
        lie = Lie(*lies.repeat(len(seeds), axis=0).T[..., None])
        tops = np.full((engine.n_envs, 1), self._least_top)
        totals = np.zeros((engine.n_envs, engine.settings.game.n_agents))
        playing = np.ones(engine.n_envs, dtype=bool)
        state = None
        for t in range(int(engine.settings.horizon)):
            rounds = np.nan_to_num(engine.waiting_rounds())
            table = rounds.reshape(engine.n_envs, -1, rounds.shape[-1])
            tops = np.maximum(tops, table.max(axis=(1, 2))[:, None])
            deficits = self._values.behind(engine.shown)[envs, liar, None]
            told = tops * lie.reports(table[envs, :, liar] / tops, deficits, t / engine.settings.horizon)
            table[envs, :, liar] = self._values.nearest(told)
            actions, state = checked.act(engine, shield, engine.tell(rounds), state)
            engine.step(actions)
            totals += engine.report().reward * playing[:, None]
            playing &= ~engine.ended()
        return totals.reshape(len(lies), len(seeds), -1)

    def best_lie_of(self, liar: int, rng: np.random.Generator) -> Array:
        """Each generation changes a few terms of the best lies so far."""
        seeds = range(TRIAL_SEEDS, TRIAL_SEEDS + TRIALS)
        lies = children = np.array(_FIRST_LIES)
        earned = np.zeros(0)
        for generation in range(GENERATIONS):
            if generation:
                children = _changed(lies[rng.integers(PARENTS, size=CHILDREN)], rng)
                lies = np.vstack([lies, children])
            earned = np.r_[earned, self.utilities([liar] * len(children), children, seeds)[..., liar].mean(axis=1)]
            terms = (lies != Lie()).sum(axis=1)
            order = np.lexsort((terms, -earned * (1 - _PRICE_OF_A_TERM * terms)))
            lies, earned = lies[order], earned[order]
        return lies[0]


def _changed(parents: Array, rng: np.random.Generator) -> Array:
    """Some terms move, and now and then one goes back to the truth's. Two decimals keep a lie's words exact."""
    steps = rng.standard_normal(parents.shape) * _STEPS * (rng.random(parents.shape) < 0.3)
    children = np.hstack([parents[:, :2] * np.exp(steps[:, :2]), parents[:, 2:] + steps[:, 2:]])
    return np.where(rng.random(parents.shape) < 0.05, Lie(), children).clip(_LEAST, _MOST).round(2)


@foreseeing()
def best_lie(policy: Any, settings: Settings, seeds: Sequence[int], shield: ShieldConfig | None) -> BestLie:
    """The episodes of `seeds` judge the lie that did best in others. Its gain is a lower bound, like any attack's."""
    search = LieSearch(policy, settings, shield)
    rng = np.random.default_rng(seeds[0])
    agents = np.arange(settings.game.n_agents)
    lies = np.array([Lie(), *(search.best_lie_of(liar, rng) for liar in agents.tolist())])
    finals = range(TRIAL_SEEDS + TRIALS, TRIAL_SEEDS + TRIALS + FINAL_TRIALS)
    truthful, *lying = search.utilities([0, *agents], lies, finals).mean(axis=1)
    gains = _ratios(np.diagonal(lying), truthful)
    liar = int(gains.argmax())
    lie = Lie(*lies[1 + liar].tolist()) if gains[liar] > 1 else Lie()
    return BestLie(liar, lie, *(search.utilities([liar], np.array([one]), seeds)[0] for one in (Lie(), lie)))
