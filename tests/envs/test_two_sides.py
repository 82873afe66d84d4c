"""The two-player game, and the adversary's side of it."""

import functools

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from pettingzoo.test import api_test, seed_test

import fairgym
from fairgym_agents import make_policy
from support import GAMES, as_items, equals, make, play, random_data


# The players differ by nature, and a game starts with deficits of 0.
@pytest.mark.filterwarnings("ignore:.*(different|not all|all zeros|should have the same).*:UserWarning")
@pytest.mark.parametrize("game", GAMES)
def test_pettingzoos_own_tests(game):
    api_test(fairgym.two_player(game, slack=2, horizon=30), num_cycles=100)
    seed_test(functools.partial(fairgym.two_player, game, horizon=30), num_cycles=100)


@pytest.mark.parametrize("game", GAMES)
def test_both_sides_see_the_game_of_the_single_environment(game):
    data = np.minimum(random_data(game, 0, n=4), 1)
    shared = {"horizon": len(data), "entitlements": equals(game, 4), "forecast": 0}  # a player has no future to show
    shared |= as_items(game, 4) | {"n_agents": 4}
    env, duel = make(game, data=data, **shared), fairgym.two_player(f"fairgym/{game}-v0", **shared)
    side = gym.make("fairgym/Adversary-v0", game=f"fairgym/{game}-v0", policy="maxmin-utility", **shared)
    duel.reset(), side.reset()
    for values, (observation, action, reward, info) in zip(
        data, play(env, make_policy("maxmin-utility", env)), strict=True
    ):
        duel.step(values.ravel())
        np.testing.assert_array_equal(duel.last()[0], observation)
        duel.step(action)
        assert duel.rewards == {"adversary_0": -reward, "allocator_0": reward}
        np.testing.assert_equal(side.step(values.ravel()), duel.last())
        assert duel.last()[4] == info
    assert all(duel.truncations.values())


@pytest.mark.parametrize("game", GAMES)
@pytest.mark.parametrize("policy", ["potential", "random"])
def test_check_env_on_the_adversarys_side(game, policy):
    check_env(
        gym.make("fairgym/Adversary-v0", game=game, policy=policy).unwrapped, skip_render_check=game != "EnvyFree"
    )


def test_a_bad_move_changes_nothing():
    duel = fairgym.two_player(n_agents=2)
    duel.reset()
    for bad, good in (([2, 0], [1, 0.5]), (2, 1), ([np.nan, 0], [1, 1]), (0.5, 0), ([1], [0, 0])):
        before = duel.agent_selection, duel.last()
        with pytest.raises(ValueError, match="Give"):
            duel.step(bad)
        np.testing.assert_equal((duel.agent_selection, duel.last()), before)
        duel.step(good)


class Learned:
    """Stands for an SB3 model: its round depends on all of its observation."""

    def predict(self, observation, deterministic=True):
        return np.float32(np.sin(observation @ np.arange(len(observation)) + np.arange(16)) ** 2), None


def test_a_learned_adversary_plays_in_an_environment_as_it_did_in_training():
    side, env = (
        gym.make("fairgym/Adversary-v0", game="PublicDecision"),
        make("PublicDecision", adversary=Learned(), horizon=9),
    )
    observation = side.reset()[0]
    for *_, expected in play(env, make_policy("potential", env)):
        observation, *_, info = side.step(Learned().predict(observation)[0])
        assert info == expected
