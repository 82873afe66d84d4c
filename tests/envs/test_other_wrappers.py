"""fairgym's wrappers and policies among those of Gymnasium and Stable-Baselines3."""

import io
import sys

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import wrappers
from stable_baselines3.common.vec_env import VecFrameStack, VecMonitor

import fairgym
from fairgym_agents import make_policy, make_sb3_env, shielded
from support import make, make_vec

CHANGING = {
    "TransformAction": lambda env: wrappers.TransformAction(env, lambda action: 0, env.action_space),
    "StickyAction": lambda env: wrappers.StickyAction(env, 0.9),
    "MaxAndSkipObservation": lambda env: wrappers.MaxAndSkipObservation(env, 2),
}


@pytest.mark.parametrize("name", CHANGING)
def test_a_shield_refuses_a_wrapper_that_changes_actions(name):
    for guard in (
        lambda: fairgym.Shield(wrappers.TimeLimit(CHANGING[name](make("Proportional")), 9)),
        lambda: fairgym.Shield(make_vec("Proportional", 2, vectorization_mode="sync", wrappers=[CHANGING[name]])),
        lambda: shielded("nash", CHANGING[name](make("Proportional"))),
    ):
        with pytest.raises(ValueError, match=f"{name} changes"):
            guard()
    with pytest.raises(ValueError, match="changes actions"):
        fairgym.Shield(wrappers.vector.TransformAction(make_vec("Proportional", 2), np.zeros_like))


class Meddling(gym.Wrapper):
    def step(self, action):
        return self.env.step(0)


def test_a_users_own_wrapper_is_caught_in_the_act():
    single = fairgym.Shield(Meddling(make("Proportional")))
    several = fairgym.Shield(make_vec("Proportional", 2, vectorization_mode="sync", wrappers=[Meddling]))
    for env, action in ((single, 1), (several, np.array([0, 1]))):
        env.reset(seed=0)
        with pytest.raises(ValueError, match="changes actions"):
            env.step(action)


def test_a_shield_may_stand_around_another():
    env = fairgym.Shield(fairgym.Shield(make("Proportional", adversary="uniform"), budget=1))
    env.reset(seed=0)
    assert max(env.step(0)[4]["max_deficit"] for _ in range(40)) < 1.5


@pytest.mark.parametrize(
    "wrapped",
    [
        lambda: wrappers.DtypeObservation(make("Proportional"), np.int64),
        lambda: wrappers.FrameStackObservation(make("Proportional"), 2),
        lambda: wrappers.vector.DtypeObservation(make_vec("Proportional", 2), np.int64),
        lambda: VecMonitor(VecFrameStack(make_sb3_env("Proportional", 2), 2)),
    ],
    ids=range(4),
)
def test_a_rule_refuses_a_wrapper_that_changes_observations(wrapped):
    with pytest.raises(ValueError, match=r"(DtypeObservation|FrameStack.*) changes them"):
        make_policy("potential", wrapped())
    make_policy("potential", wrappers.DtypeObservation(make("Proportional"), np.float32))


def test_the_sb3_environment_takes_options_for_one_reset():
    envs = make_sb3_env("Proportional", 3, data=np.arange(20.0).reshape(10, 2) + 1, horizon=2)

    def first_values():
        return envs.layout.split(envs.reset())["values"][:, 0].tolist()

    envs.set_options([{"start": 3}, {}, {"start": 5}])
    assert (first_values(), first_values()) == ([7, 1, 11], [1, 1, 1])


def test_a_restart_after_a_time_limit_is_not_overridden():
    envs = fairgym.Shield(
        make_vec("Proportional", 2, vectorization_mode="sync", max_episode_steps=3, adversary="identical"), 0
    )
    envs.reset(seed=0)
    assert [envs.step(np.array([0, 0]))[4]["overridden"].any() for _ in range(4)] == [False, True, True, False]


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_both_wrappers_work_over_a_list_of_infos(mode):
    def stacked(inner, outer):
        envs = inner(make_vec("Proportional", 2, horizon=3, autoreset_mode=mode, adversary="uniform"))
        envs = outer(fairgym.ScaledObservation(fairgym.Shield(envs, 0.2, "barrier")))
        return [envs.reset(seed=0), *(envs.step(np.array([0, 1])) for _ in range(7))]

    listed = wrappers.vector.DictInfoToList
    np.testing.assert_equal(stacked(listed, lambda envs: envs), stacked(lambda envs: envs, listed))


@pytest.mark.parametrize("mode", [None, "sync"])
def test_scaled_observations_pass_on_masks_through_other_wrappers(mode):
    stream = fairgym.Stream(np.ones((2, 3, 2)), on_offer=[[1, 0, 1]] * 2)
    envs = make_vec("PublicDecision", 2, data=stream, vectorization_mode=mode)
    scaled = fairgym.ScaledObservation(wrappers.vector.RecordEpisodeStatistics(envs))
    scaled.reset(seed=0)
    assert scaled.action_masks().tolist() == [[True, False, True]] * 2


@pytest.mark.parametrize("name", ["nash", "random", "ppo"])
def test_a_shielded_policy_takes_an_empty_batch(name):
    env = make("Proportional")
    assert shielded(name, env).predict(np.zeros((0, env.unwrapped.layout.size)))[0].shape == (0,)


@pytest.mark.parametrize("mode", ["ansi", "human"])
def test_text_renders_where_the_output_is_not_unicode(mode, monkeypatch):
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(written := io.BytesIO(), "cp1252"))
    env = make("EnvyFree", data=fairgym.Stream([[1, 2], [2, 1]], ["Łukasz", "Zoë"]), render_mode=mode)
    env.reset(), env.step(0)
    print(env.render(), flush=True)
    assert "Zoë" in written.getvalue().decode("cp1252") and b"#" in written.getvalue()
