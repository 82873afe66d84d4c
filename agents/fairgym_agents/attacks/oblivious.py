"""The oblivious adversary: the worst stream that is fixed before the policy's coins fall."""

import numpy as np

from fairgym.support import Array
from fairgym_agents.attacks import opponents
from fairgym_agents.attacks.opponents import Opponent
from fairgym_agents.attacks.target import Target
from fairgym_agents.attacks.trials import Outcomes, play_out
from fairgym_agents.attacks.values import Values

FINALISTS, VARIANTS = 3, 12


def whole(streams: list[Array], values: Values, horizon: int) -> list[Array]:
    """The same, with all ones up to the horizon."""
    return [np.concatenate([stream, values.ones(horizon)])[:horizon] for stream in streams]


def outcomes_of(target: Target, values: Values, streams: list[Array], episodes: int) -> Outcomes:
    """[streams, episodes]: what comes of fixed streams, all of one length."""
    by_round = np.stack(streams, axis=1)
    opponent = Opponent(
        "fixed streams", target.settings, lambda plays: by_round[plays.engine.round(0)].repeat(episodes, axis=0)
    )
    outcomes, _ = play_out(target, opponent, values, range(len(streams) * episodes), len(by_round))
    return Outcomes(*(column.reshape(len(streams), episodes) for column in outcomes))


class StreamSearch:
    """Improves a stream's mean harm over `trials` episodes. Every trial has new coins, so luck does not last."""

    def __init__(self, target: Target, values: Values, rng: np.random.Generator, horizon: int, trials: int) -> None:
        self.target, self.values, self.rng, self.horizon, self.trials = target, values, rng, horizon, trials

    def run(self, starts: list[Array], generations: int) -> tuple[Array, float]:
        """The best stream [horizon, …] that it finds from the streams `starts`, and its mean harm."""
        streams = whole(starts, self.values, self.horizon)
        streams += [np.broadcast_to(item, streams[0].shape) for item in opponents.steady_items(self.values, self.rng)]
        finalists = self._best(streams, 2 * FINALISTS, self.trials // 4)
        finalists = self._best(finalists, FINALISTS, self.trials)
        best = finalists[0]
        for _ in range(generations):
            variants = self._best([self._varied(best, finalists) for _ in range(VARIANTS)], 2, self.trials // 4)
            (best,) = self._best([best, *variants], 1, self.trials)
        return self._winner([best, *finalists])

    def best_of(self, streams: list[Array]) -> tuple[Array, float]:
        """As `run`, but it only picks among whole streams."""
        return self._winner(self._best(streams, 2 * FINALISTS, self.trials // 2))

    def _winner(self, finalists: list[Array]) -> tuple[Array, float]:
        harms = self._harms(finalists, 2 * self.trials)
        return np.array(finalists[harms.argmax()]), float(harms.max())

    def _best(self, streams: list[Array], count: int, episodes: int) -> list[Array]:
        return [streams[k] for k in np.argsort(-self._harms(streams, episodes), kind="stable")[:count]]

    def _harms(self, streams: list[Array], episodes: int) -> Array:
        return outcomes_of(self.target, self.values, streams, episodes).harms(self.target.slack).mean(axis=1)

    def _varied(self, stream: Array, others: list[Array]) -> Array:
        """The stream with one stretch changed."""
        rng, varied, n = self.rng, np.array(stream), self.target.game.n_agents
        length = int(np.ceil(self.horizon * rng.random() ** 0.5))
        start = int((self.horizon - length) * np.clip(rng.uniform(-1, 2), 0, 1))  # often at one end
        stretch = varied[start : start + length]
        match rng.integers(5):
            case 0:  # one agent wants these items less
                stretch[..., rng.integers(n)] *= 1 - rng.random() ** 2
            case 1:  # the beginning of a good stream
                stretch[:] = others[rng.integers(len(others))][:length]
            case 2:  # one of its own items, again and again
                stretch[:] = stream[rng.integers(self.horizon)]
            case _:  # a new item, again and again
                numbers = np.where(rng.random((1, n)) < 0.5, 1, rng.random((1, n)))
                stretch[:] = self.values.rounds(numbers, np.full((1, n), self.values.top))
        return self.values.nearest(varied)
