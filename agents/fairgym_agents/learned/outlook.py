"""What the planner knows of each agent: her standing, her recent values, and her prospects under the forecast.

Values are measured in S, the larger of her scale and her value in the waiting round. So units do not matter.
"""

import math
from typing import NamedTuple

import numpy as np

from fairgym.engine import Settings
from fairgym.games import Dynamics, Proof, is_present, seems_present
from fairgym.jit import compilable, record, square
from fairgym.support import Array
from fairgym.support.checks import Misfit
from fairgym_agents.learned.features import squash
from fairgym_agents.rules.pricing import CUSHION, INTEGRAL_GAIN, MOST_IN_COMMON, PROPORTIONAL_GAIN

# Saved weights depend on these columns: a change needs a new version of the policy format.
# The first is always 1, so that the network pools over absent agents too.
POOLED, PRESENT, VALUE, DUAL_SCORE, WELFARE, SIZE, SHARE, ENTITLEMENT, DEFICIT, IF_MISSED, IF_RECEIVED = range(11)
SLOW_PRICE, PRICE, YOUTH, FORGETTING, FORECAST_ERROR, ATTENDANCE, PAST_VALUES = range(11, 18)
PAST_RATES = (1 / 8, 1 / 32, 1 / 512)  # of the running means of her values
WINDOW_ENDS = (4, 12, 28, 64)  # the forecast is summed up over the rounds up to each of these
WORST_AHEAD = PAST_VALUES + len(PAST_RATES)
WINDOWS = WORST_AHEAD + 1  # for each: her mean value, her mean share, and her mean deficit if `dual` played on
N_OUTLOOK = WINDOWS + 3 * len(WINDOW_ENDS)

# The state has a row of the first numbers for each agent, and then one row of the others.
OWN_PRICE, OWN_PREDICTION, OWN_ATTENDANCE, OWN_MEANS = range(4)
ROUNDS, SQUARED_ERROR, SQUARED_VALUE = range(3)
N_OWN = OWN_MEANS + len(PAST_RATES)
ERROR_RATE = 1 / 64


class Rollout(NamedTuple):
    """Working space [agents] for playing `dual` through a forecast of `rounds` rounds."""

    rounds: int
    gaps: Array
    sizes: Array


record(Rollout)


@compilable
def _over(number: float, size: float) -> float:
    return number / size if size > 0 else 0.0


@compilable
def _price(slow_price: float, gap: float, size: float) -> float:
    return max(0.0, slow_price + PROPORTIONAL_GAIN * (CUSHION + _over(gap, size)))


@compilable
def _remember(game: Dynamics, observation: Array, rollout: Rollout, state: Array) -> None:
    """Take the waiting round into the running means, and hold its prediction against it."""
    shared = state[game.n_agents]
    shared[ROUNDS] += 1
    least_price = math.inf
    t, error, total = shared[ROUNDS], 0.0, 0.0
    for i in range(game.n_agents):
        own, value, size = state[i], np.float64(observation[game.at.values + i]), rollout.sizes[i]
        error, total = error + square(_over(own[OWN_PREDICTION] - value, size)), total + square(_over(value, size))
        own[OWN_PREDICTION], present = observation[game.at.forecast + i], is_present(game, observation, i)
        own[OWN_ATTENDANCE] += max(1 / t, PAST_RATES[1]) * (present - own[OWN_ATTENDANCE])
        for k in range(len(PAST_RATES)):
            own[OWN_MEANS + k] += max(1 / t, PAST_RATES[k]) * (value - own[OWN_MEANS + k])
        if present:
            step = INTEGRAL_GAIN * (CUSHION + _over(rollout.gaps[i], size)) / math.sqrt(t)
            own[OWN_PRICE] = max(0.0, own[OWN_PRICE] + step)
            least_price = min(least_price, own[OWN_PRICE])
    for i in range(game.n_agents if least_price > MOST_IN_COMMON else 0):
        if is_present(game, observation, i):
            state[i, OWN_PRICE] -= least_price - MOST_IN_COMMON
    if t > 1:  # the first round had no prediction
        rate = max(1 / (t - 1), ERROR_RATE)
        shared[SQUARED_ERROR] += rate * (min(error, 4.0 * game.n_agents) - shared[SQUARED_ERROR])
        shared[SQUARED_VALUE] += rate * (total - shared[SQUARED_VALUE])


@compilable
def _describe_now(game: Dynamics, observation: Array, rollout: Rollout, state: Array, out: Array) -> None:
    shared, largest, claims, best = state[game.n_agents], 0.0, 0.0, 0.0
    for i in range(game.n_agents):
        largest, claims = max(largest, rollout.sizes[i]), claims + game.claim(i) * is_present(game, observation, i)
    for i in range(game.n_agents):
        row, own, size, value = out[i], state[i], rollout.sizes[i], observation[game.at.values + i]
        row[POOLED], row[PRESENT] = 1.0, is_present(game, observation, i)
        row[VALUE], row[WELFARE], row[SIZE] = _over(value, size), _over(value, largest), _over(size, largest)
        row[SHARE], row[ENTITLEMENT] = squash(game.n_agents * game.claim(i) / claims), squash(game.claim(i))
        row[DEFICIT] = squash(_over(rollout.gaps[i], size))
        row[IF_MISSED] = squash(observation[game.at.if_missed + i])
        row[IF_RECEIVED] = squash(observation[game.at.if_received + i])
        price = _price(own[OWN_PRICE], rollout.gaps[i], size)
        row[SLOW_PRICE], row[PRICE] = squash(2 * own[OWN_PRICE]), squash(2 * price)
        row[DUAL_SCORE] = row[WELFARE] + price * row[VALUE]
        best = max(best, row[DUAL_SCORE])
        row[YOUTH], row[FORGETTING] = 1 / math.sqrt(shared[ROUNDS]), min(1.0, 50 * (1 - observation[game.at.memory]))
        row[FORECAST_ERROR] = 2 * math.sqrt(min(1.0, _over(shared[SQUARED_ERROR], shared[SQUARED_VALUE])))
        row[ATTENDANCE] = own[OWN_ATTENDANCE]
        for k in range(len(PAST_RATES)):
            row[PAST_VALUES + k] = squash(3 * _over(own[OWN_MEANS + k], size))
    for i in range(game.n_agents):
        out[i, DUAL_SCORE] = max(-4.0, out[i, DUAL_SCORE] - best)


@compilable
def _play_predicted(game: Dynamics, values: Array, gamma: float, rollout: Rollout, state: Array) -> float:
    """Give one predicted item as `dual` would. Returns the sum of the claims of those who are present."""
    largest = claims = best = 0.0
    for i in range(game.n_agents):
        rollout.sizes[i] = max(rollout.sizes[i], values[i])
        largest = max(largest, rollout.sizes[i])
        claims += game.claim(i) * seems_present(game, values[i])
    recipient = 0
    for i in range(game.n_agents):
        price = _price(state[i, OWN_PRICE], rollout.gaps[i], rollout.sizes[i])
        score = _over(values[i], largest) + price * _over(values[i], rollout.sizes[i])
        if score > best:
            recipient, best = i, score
    for i in range(game.n_agents):
        rollout.gaps[i] = gamma * rollout.gaps[i] + values[i] * (_over(game.claim(i), claims) - (i == recipient))
    return claims


@compilable
def _describe_ahead(game: Dynamics, observation: Array, rollout: Rollout, state: Array, out: Array) -> None:
    """`out` starts at 0. A window past the forecast's end stays so."""
    start = 0
    for window in range(len(WINDOW_ENDS)):
        end, column = min(WINDOW_ENDS[window], rollout.rounds), WINDOWS + 3 * window
        for ahead in range(start, end):
            values, weight = observation[game.at.forecast + ahead * game.n_agents :], 1 / (end - start)
            claims = _play_predicted(game, values, observation[game.at.memory], rollout, state)
            for i in range(game.n_agents):
                deficit = _over(rollout.gaps[i], rollout.sizes[i])
                out[i, column] += weight * 3 * _over(values[i], rollout.sizes[i])
                out[i, column + 1] += weight * _over(game.n_agents * game.claim(i) * (values[i] > 0), claims)
                out[i, column + 2] += weight * deficit
                out[i, WORST_AHEAD] = max(out[i, WORST_AHEAD], deficit + CUSHION)
        start = end
    for i in range(game.n_agents):
        for column in range(WORST_AHEAD, N_OUTLOOK):
            out[i, column] = squash(out[i, column])


def look_out(game: Dynamics, rollout: Rollout, observations: Array, states: Array, out: Array) -> None:
    for env in range(len(observations)):
        observation = observations[env]
        for i in range(game.n_agents):
            rollout.gaps[i] = observation[game.at.gaps + i]
            rollout.sizes[i] = max(observation[game.at.scale + i], observation[game.at.values + i])
        _remember(game, observation, rollout, states[env])
        _describe_now(game, observation, rollout, states[env], out[env])
        _describe_ahead(game, observation, rollout, states[env], out[env])


def check_plannable(name: str, settings: Settings) -> None:
    game = settings.game
    if not (game.has_single_items and game.has(Proof.HINDSIGHT)):
        raise Misfit(f"{name} shares out goods in proportion. Use Proportional, FoodBank or Cluster.")
    if not settings.forecast:
        raise Misfit(f"{name} reads a forecast. Give the environment one, such as forecast=64, or use dual.")


class Outlook:
    """Turns observations [B, size] into features [B, agents, N_OUTLOOK], and moves states [B, `state_size`] on."""

    def __init__(self, settings: Settings) -> None:
        self._game, n = settings.game, settings.game.n_agents
        self.state_size = N_OWN * (n + 1)
        rollout = Rollout(settings.layout.shapes["forecast"][0], np.zeros(n), np.zeros(n))
        self._look_out = self._game.kernel(look_out, self._game.dynamics, rollout)

    def __call__(self, observations: Array, states: Array) -> Array:
        out = np.zeros((len(observations), self._game.n_agents, N_OUTLOOK), np.float32)
        states = states.reshape(len(states), self._game.n_agents + 1, N_OWN)
        self._look_out.run(observations, states, out)
        return out
