"""A worst case is never missing, holds in the envy games and in a user's game, and replays from a printed stream."""

import numpy as np
import pytest

import fairgym
from fairgym.envs import FairEnv
from fairgym_agents import make_policy
from fairgym_agents.attacks import effort
from fairgym_agents.attacks.primitives import bisect, climb
from fairgym_agents.attacks.target import Target
from fairgym_experiments import compare
from support import make, slow


def found(policy, game="Proportional", **arguments):
    (row,) = compare(game, policies=[policy], adversaries=["best-response"], streams=True, **arguments)
    return row


def test_bisection_brackets_a_threshold_and_reaches_an_end_that_never_fails():
    thresholds = np.array([0.3, 0.77, 2.0])
    safe, wanted, failed = bisect(lambda numbers: numbers > thresholds, np.zeros(3), np.ones(3), 21, try_wanted=True)
    assert list(failed) == [True, True, False] and safe[2] == 1
    assert (safe <= thresholds).all() and (wanted - safe <= 2.0**-20).all() and (wanted > thresholds)[:2].all()


def test_climbing_finds_the_top_of_each_states_own_hill():
    rng = np.random.default_rng(0)
    tops = rng.random((3, 2))

    def rate(origins, numbers):
        return [-np.square(numbers - tops[origins // 5]).sum(axis=1), numbers.sum(axis=1)]

    def vary(copies, refinement):
        return copies.numbers + 0.7**refinement * rng.normal(0, 0.3, copies.numbers.shape)

    best = climb(rng.random((15, 2)), rate, vary, tries=5, passes=16, variations=16)
    np.testing.assert_allclose(best.numbers, tops, atol=0.005)
    np.testing.assert_array_equal(best.facts[0], best.numbers.sum(axis=1))


@pytest.mark.parametrize(
    ("game", "policy", "least"),
    [
        slow("BoundedEnvyFree", "potential", 17.6),
        slow("BoundedEnvyFree", "priced:0", 14.3),
        slow("EnvyFree", "priced", 17.9),
    ],
)
def test_the_known_peaks_of_the_envy_games(game, policy, least):
    assert found(policy, game, seed=1)["peak_deficit"] >= least


@pytest.mark.parametrize("policy", ["potential", slow("minmax"), slow("priced"), slow("minimax-anytime")])
def test_a_stream_does_its_harm_when_it_is_printed_or_disturbed(policy):
    row = found(policy, horizon=64, effort=0.1)
    stream = np.array(row["stream"])
    printed = np.char.mod("%.6f", stream).astype(float)
    for data in (printed, stream.astype(np.float32).astype(float)):
        assert compare(policies=[policy], data=data)[0]["peak_deficit"] >= 0.97 * row["peak_deficit"]


@fairgym.batched
class Reversed(fairgym.CustomGame):
    """BoundedProportional, with the requirements listed from the last agent to the first."""

    sigma2, largest_value = 1, 1

    def __init__(self, n_agents):
        self.requirements = self.actions = range(n_agents)

    def next_gaps(self, gaps, values):
        n = values.shape[-1]
        return gaps[..., None, :] + (values[..., None, :] * (1 / n - np.eye(n)))[..., ::-1]


def test_the_search_learns_whose_requirements_are_whose():
    settings = FairEnv(Reversed, n_agents=3).settings
    values = Target(make_policy("potential", settings), settings).values()
    assert values.largest_of_each(np.array([[5.0, 6.0, 7.0]])).tolist() == [[7, 6, 5]]


@pytest.mark.slow
def test_a_users_copy_of_a_game_is_attacked_as_hard():
    own, built_in = (
        found("potential", game, horizon=32, effort=0.1) for game in (f"{__name__}:Reversed", "BoundedProportional")
    )
    assert own["peak_deficit"] >= 0.97 * built_in["peak_deficit"]


@pytest.mark.parametrize("policy", ["potential", slow("random")])
def test_a_long_horizon_is_searched_as_far_as_the_effort_pays_and_loses_nothing(policy, monkeypatch):
    monkeypatch.setattr(effort, "STANDARD_HORIZON", 8)
    monkeypatch.setattr(effort, "reach", lambda *given: 40)
    rows = compare(policies=[policy], adversaries=["best-response"], horizon=[8, 32, 40, 50, 90], effort=0.01)
    peaks = [row["peak_deficit"] for row in rows]
    assert [row["searched_rounds"] for row in rows] == [8, 32, 40, 40, 40] and peaks == sorted(peaks)
    assert "a search of the first 40 rounds" in " ".join(rows.table().split())


def test_the_standard_horizons():
    assert effort.lengths_up_to(256) == [256] and effort.lengths_up_to(5000) == [256, 1024, 4096, 5000]
    assert 6000 < effort.reach(make("Proportional").unwrapped.settings, False, effort.STEPS) < 8000
