"""Each mistake gets an error that names cause and cure, and changes no state."""

import math
import pickle

import gymnasium as gym
import numpy as np
import pytest

import fairgym
from fairgym_agents import make_policy
from support import GAMES, SCENARIOS, make, make_vec, steps_a_round

ONES = np.ones((3, 2))


def bad_values(game):
    """In a scenario, NaN marks an absence."""
    return [-1, math.inf, *[math.nan] * (game not in SCENARIOS)]


@pytest.mark.parametrize(
    ("game", "arguments", "words"),
    [
        *(
            (game, {"data": [[1, 1], [0, bad]]}, "agent '1' in round 2.*finite")
            for game in GAMES
            for bad in bad_values(game)
        ),
        ("BoundedProportional", {"data": [[1, 1.5]]}, "1.5.*no value above 1.*Scale"),
        ("BoundedEnvyFree", {"data": [[1, 1.5]]}, "1.5.*no value above 1.*Scale"),
        ("ClassicEnvyFree", {"data": [[1, 0.3]]}, "0.3.*outside the value set.*Give a value_set"),
        ("ClassicEnvyFree", {"value_set": []}, "value_set.*at least 1"),
        ("ClassicEnvyFree", {"value_set": [-1, 1]}, "value_set is -1"),
        ("ClassicEnvyFree", {"value_set": 3}, "list of numbers"),
        ("Proportional", {"value_set": [0, 1]}, "ClassicEnvyFree only"),
        ("Proportional", {"n_outcomes": 2}, "PublicDecision, ProportionalVoting only"),
        ("Proportional", {"n_agent": 2}, "Did you mean 'n_agents'"),
        ("Proportional", {"data": []}, "empty"),
        ("Proportional", {"data": [[1, 2], [3]]}, "ragged"),
        ("Proportional", {"data": [["1", "a"]]}, "Give numbers"),
        ("Proportional", {"data": [1, 2]}, "rounds × agents"),
        ("Proportional", {"data": [[1], [2]]}, "at least two"),
        ("Proportional", {"n_agents": 1}, "n_agents.*at least 2"),
        ("Proportional", {"n_agents": 2.5}, "whole number"),
        ("Proportional", {"data": ONES, "n_agents": 3}, "data has 2 agents"),
        ("PublicDecision", {"data": np.ones((2, 3, 2)), "n_outcomes": 2}, "data has 3"),
        ("Proportional", {"data": ONES, "horizon": 4}, "3 rounds.*at most 3"),
        ("Proportional", {"data": ONES, "adversary": "uniform"}, "Leave one"),
        ("Proportional", {"horizon": 0}, "at least 1"),
        ("Proportional", {"adversary": "presure"}, "Did you mean 'pressure'"),
        ("Proportional", {"adversary": 3}, "Situation"),
        ("Proportional", {"adversary": "uniform:3"}, "no parameter"),
        ("Proportional", {"adversary": "greedy-trap"}, "n_agents to 2"),
        ("Proportional", {"adversary": "greedy-trap:2", "n_agents": 2}, "from 0 to 1"),
        ("EnvyFree", {"adversary": "bisection", "horizon": 6}, "at most 5"),
        ("ClassicEnvyFree", {"adversary": "bisection", "horizon": 3}, "Use EnvyFree"),
        ("Proportional", {"reward": "wellfare"}, "Did you mean 'welfare'"),
        ("Proportional", {"reward": "survival"}, "slack=2"),
        ("Proportional", {"memory": "geometrc:0.9"}, "Did you mean 'geometric'"),
        *(
            ("Proportional", {"memory": memory}, "out of range. Give")
            for memory in (
                "geometric",
                "geometric:0",
                "geometric:1.5",
                "geometric:nan",
                "polynomial:2",
                "window:0",
                "window:2.5",
            )
        ),
        ("Proportional", {"memory": "full:1"}, "no parameter"),
        ("Proportional", {"p": 0.5}, "p must.*at least 1"),
        ("Proportional", {"slack": -1}, "slack must.*at least 0"),
        ("Proportional", {"n_agents": 10**9}, "above the limit.*100,000"),
        ("PublicDecision", {"n_outcomes": 10**9}, "above the limit.*100,000"),
        ("ClassicEnvyFree", {"value_set": range(10**9)}, "above the limit.*100,000"),
        ("Proportional", {"memory": "window:1e12"}, "above the limit"),
        ("EnvyFree", {"n_agents": 50_000}, "GiB.*Use fewer"),
        ("EnvyFree", {"n_agents": 100, "memory": "window:1000000"}, "GiB.*shorter window"),
    ],
)
def test_bad_arguments(game, arguments, words):
    for maker in (make, lambda game, **arguments: make_vec(game, 2, **arguments)):
        with pytest.raises(ValueError, match=words):
            maker(game, **arguments)


def test_a_batch_past_the_limits_is_refused():
    with pytest.raises(ValueError, match="at most 1,000,000"):
        make_vec("Proportional", 10**10)
    with pytest.raises(ValueError, match="GiB"):
        make_vec("EnvyFree", 10**6, n_agents=100)


def test_data_may_miss_the_value_set_by_rounding():
    env = make("ClassicEnvyFree", data=[[0.1 + 0.2 - 1e-12, 0]], value_set=[0, 0.3])
    assert env.unwrapped.layout.split(env.reset()[0])["level"].tolist() == [1, 0]


@pytest.mark.parametrize("lengths", [[], [2], [1, 3], [1, 1]])
def test_bad_target_lengths(lengths):
    with pytest.raises(ValueError, match="Target lengths"):
        fairgym.TargetLengths(lengths)


FAULT = {"now": None}


def adversary(situation):
    values = situation.rng.integers(0, 2, len(situation.gaps))
    return values if FAULT["now"] is None or FAULT["now"] == "reward" else FAULT["now"]


def reward(step):
    return math.nan if FAULT["now"] == "reward" else 1.0


@pytest.mark.parametrize(
    ("game", "fault", "words"),
    [
        *((game, [1, bad], "agent 1 in the adversary's round") for game in GAMES for bad in bad_values(game)),
        ("BoundedProportional", [2, 0], "no value above 1"),
        ("ClassicEnvyFree", [0.3, 0], "outside the value set"),
        ("Proportional", [1, 2, 3], r"shape \(2,\)"),
        ("Proportional", "reward", "one finite number"),
    ],
)
def test_a_fault_in_a_users_code_changes_no_state(game, fault, words, monkeypatch):
    arguments = {"adversary": adversary, "reward": reward, "n_agents": 2, "memory": "window:2", "horizon": 4}
    for env, action in (
        (make(game, **arguments), 1),
        (make_vec(game, 2, **arguments), [1, 0]),
        (make_vec(game, 2, autoreset_mode="SameStep", **arguments), [1, 0]),
    ):
        env.reset(seed=0)
        twin = pickle.loads(pickle.dumps(env))
        steps = steps_a_round(game)
        for t in range(7 if steps == 1 else 4 * steps):
            asked = t != 4 * steps if fault == "reward" else t % steps == steps - 1  # a restart pays no reward
            if asked:
                monkeypatch.setitem(FAULT, "now", fault)
                with pytest.raises(ValueError, match=words):
                    env.step(action)
            monkeypatch.setitem(FAULT, "now", None)
            np.testing.assert_equal(env.step(action)[:4], twin.step(action)[:4])


def test_stepping_past_the_data_asks_for_a_reset():
    env = make("Proportional", data=[[1, 1]])
    env.reset()
    env.step(0)
    with pytest.raises(gym.error.ResetNeeded, match="data has ended"):
        env.step(0)


@pytest.mark.parametrize(
    ("game", "name", "options", "words"),
    [
        ("Proportional", "potental", {}, "Did you mean 'potential'"),
        ("Proportional", "potential", {"p": 0}, "at least 1"),
        ("Proportional", "potential", {"ties": "frist"}, "Did you mean 'first'"),
        ("Proportional", "potential", {"tie": "first"}, "Did you mean 'ties'"),
        ("Proportional", "nash", {"p": 2}, "no options"),
        ("Proportional", "no/such/folder", {}, "no trained policy"),
        ("Proportional", "nowhere:policy", {}, "cannot be loaded"),
        ("Proportional", "math:pi", {}, "no policy"),
        ("Proportional", "perpetual-pav", {}, "Use PublicDecision"),
        ("PublicDecision", "benade", {}, "game of items"),
    ],
)
def test_bad_policies(game, name, options, words):
    with pytest.raises(ValueError, match=words):
        make_policy(name, make(game), **options)


def test_a_policy_refuses_what_is_not_its_own():
    with pytest.raises(ValueError, match="not a fairgym environment"):
        make_policy("potential", gym.make("CartPole-v1"))
    with pytest.raises(ValueError, match="has 30 numbers"):
        make_policy("potential", make("Proportional")).predict(np.zeros(16))
