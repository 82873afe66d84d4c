"""A user's own game, and the local-balance checker."""

import pickle

import gymnasium as gym
import numpy as np
import pytest
import scipy.optimize
from gymnasium.utils.env_checker import check_env
from hypothesis import given
from hypothesis import strategies as st

import fairgym
from fairgym.audit.balance import least_sigma2
from fairgym_agents import make_policy
from fairgym_agents.rules import BASELINES
from fairgym_experiments import compare
from support import DISCOUNTED, GAMES, MEMORIES, actions_of, equals, make, play, under_each
from support.own import PublicTwin, Twin


class Greedy(Twin):
    """Everyone is owed half of everything."""

    def next_gaps(self, gaps, values):
        return gaps + values / 2 - np.diag(values)


class Jumpy(Twin):
    """Balanced, but it moves three times as far as σ² = 1 allows."""

    def next_gaps(self, gaps, values):
        return super().next_gaps(gaps, 3 * values)


class Misshapen(Twin):
    def next_gaps(self, gaps, values):
        return gaps


@pytest.mark.parametrize("memory", MEMORIES)
@pytest.mark.parametrize(("own", "built_in"), [(Twin, "Proportional"), (PublicTwin, "PublicDecision")])
def test_a_users_copy_of_a_game_plays_as_the_built_in_one(own, built_in, memory):
    for adversary in ("skewed", "lower-bound"):
        arguments = {"memory": memory, "adversary": adversary, "horizon": 12, "reward": "potential"}
        mine, theirs = gym.make(fairgym.register_game(own), **arguments), make(built_in, **arguments)
        steps = (play(env, make_policy("potential", env)) for env in (mine, theirs))
        for (_, *got), (_, *expected) in zip(*steps, strict=True):
            assert got == [expected[0], pytest.approx(expected[1], abs=1e-9), pytest.approx(expected[2])]


def test_an_item_from_python_is_spread_over_a_users_outcomes():
    env = gym.make(fairgym.register_game(PublicTwin), n_agents=2, adversary="round-robin-trap")
    assert env.unwrapped.layout.split(env.reset(seed=0)[0])["values"].tolist() == [[1, 0], [0, 1]]


@pytest.mark.parametrize("rule", [rule for rule in BASELINES if rule not in ("barrier", "walk")])
def test_every_general_baseline_plays_a_users_game(rule):
    mine, theirs = (
        gym.make(id, adversary="uniform", horizon=10) for id in (fairgym.register_game(Twin), "fairgym/Proportional-v0")
    )
    assert actions_of(mine, make_policy(rule, mine)) == actions_of(theirs, make_policy(rule, theirs))


def test_a_users_game_is_a_full_environment(cli):
    env_id = fairgym.register_game(Twin)
    check_env(gym.make(env_id).unwrapped, skip_render_check=True)
    envs, sync = (fairgym.Shield(gym.make_vec(env_id, 2, mode, horizon=3), 0.5) for mode in (None, "sync"))
    np.testing.assert_equal(envs.reset(seed=1), sync.reset(seed=1))
    envs = pickle.loads(pickle.dumps(envs))
    for _ in range(6):
        np.testing.assert_equal(envs.step([0, 1]), sync.step([0, 1]))
    line = "compare --json --policies potential --adversaries pressure --horizon 20 --env"
    assert cli(line, "support.own:Twin").json[0]["peak_deficit"] == pytest.approx(
        cli(line, "Proportional").json[0]["peak_deficit"]
    )
    assert cli("compare --policies ppo --env support.own:Twin").refused("fairgym train --algo ppo")


def test_mistakes_in_a_users_game():
    with pytest.raises(ValueError, match=r"next_gaps must return finite numbers of shape \(4, 4\)"):
        gym.make(fairgym.register_game(Misshapen)).reset()
    with pytest.raises(ValueError, match="the class itself"):
        fairgym.register_game(Twin(2))
    with pytest.raises(ValueError, match="kept for the built-in"):
        fairgym.register_game(Twin, "fairgym/Proportional-v0")


@pytest.mark.parametrize(("game", "memory"), under_each(GAMES, DISCOUNTED))
def test_the_checker_accepts_every_game(game, memory):
    for n in (2, 5):
        assert fairgym.check_local_balance(make(game, memory=memory, n_agents=n)) is None


def test_the_checker_rejects_an_unbalanced_game_and_an_understated_sigma():
    assert fairgym.check_local_balance(gym.make(fairgym.register_game(PublicTwin)), episodes=8, rounds=8) is None
    unbalanced = fairgym.check_local_balance(gym.make(fairgym.register_game(Greedy)))
    assert unbalanced.needed_sigma2 > 1 and "fails in round" in str(unbalanced)
    assert "but σ² is 1" in str(fairgym.check_local_balance(gym.make(fairgym.register_game(Jumpy))))
    assert fairgym.check_local_balance(make("EnvyFree"), sigma2=1.9).needed_sigma2 == pytest.approx(2, abs=0.1)


@pytest.mark.parametrize("game", GAMES)
def test_the_checker_rejects_the_window_with_a_case_that_replays(game):
    found = fairgym.check_local_balance(make(game, n_agents=4, memory="window:3", entitlements=equals(game, 4)))
    env = make(game, memory="window:3", data=[*found.history, found.values])
    q = env.unwrapped.settings.game.requirement_names(list("0123")).index(found.requirement)
    for action, expected in zip(found.reference_actions, found.next_deficits, strict=True):
        env.reset()
        for taken in [*found.actions, action]:
            env.step(taken)
        assert env.unwrapped.deficits[q] == pytest.approx(expected)


@given(st.integers(0, 8), st.lists(st.integers(0, 8), min_size=2, max_size=5))
def test_the_least_sigma_solves_its_quadratic_program(now, after):
    floors = [(z - now if z else None, None) for z in after]
    needed = least_sigma2(np.array([float(now)]), np.array(after, dtype=float)[:, None])[0]
    if all(after) and sum(after) > now * len(after):
        assert needed == np.inf
    else:
        balanced = {"type": "ineq", "fun": lambda shifts: -shifts.sum()}
        best = scipy.optimize.minimize(lambda s: s @ s, np.zeros(len(after)), bounds=floors, constraints=balanced)
        assert needed == pytest.approx(best.fun, abs=1e-3)


class Coarse(Twin):
    """Items are wanted or not."""

    def valid_round(self, values):
        return values.round().clip(max=1)

    def next_gaps(self, gaps, values):
        assert set(values) <= {0, 1}
        return super().next_gaps(gaps, values)


def test_a_game_meets_only_the_rounds_that_it_calls_valid():
    sweep = {"policies": ["potential"], "horizon": 8, "effort": 0.01, "streams": True}
    uniform, searched = compare(f"{__name__}:Coarse", n_agents=2, adversaries=["uniform", "best-response"], **sweep)
    assert uniform["peak_deficit"] > 0 and set(np.ravel(searched["stream"])) <= {0, 1}
    with pytest.raises(ValueError, match=r"Coarse\.valid_round would change that"):
        compare(f"{__name__}:Coarse", policies=["potential"], data=[[1, 0.5]])
