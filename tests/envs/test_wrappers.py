"""Environments inside other people's wrappers and scripts."""

import copy
import pickle
import warnings
from concurrent.futures import ThreadPoolExecutor

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.vec_env import VecNormalize

import fairgym
from fairgym_agents import make_policy, make_sb3_env
from support import GAMES, UNBOUNDED, actions_of, make, make_vec, random_data, takes
from support.own import Spiteful, Twin


@pytest.mark.parametrize(
    "wrapped",
    [
        lambda: gym.wrappers.NormalizeObservation(make("Proportional")),
        lambda: gym.wrappers.TimeLimit(gym.wrappers.RescaleObservation(make("EnvyFree"), np.float32(0), 1), 9),
        lambda: gym.wrappers.vector.NormalizeObservation(make_vec("Proportional", 2)),
        lambda: VecNormalize(make_sb3_env("Proportional", 2)),
        lambda: fairgym.ScaledObservation(make("Proportional")),
    ],
)
@pytest.mark.filterwarnings("ignore:.*precision lowered")
def test_a_rule_behind_a_wrapper_that_changes_observations_is_refused(wrapped):
    with pytest.raises(ValueError, match=r"raw observations.*without that wrapper"):
        make_policy("potential", wrapped())


@pytest.mark.parametrize("policy", ["potential", "nash", "ppo", "minimax"])
@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_an_observation_that_is_not_finite_is_refused(policy, bad):
    env = make("BoundedProportional")
    observation = env.reset(seed=0)[0]
    observation[1] = bad
    with pytest.raises(ValueError, match="NaN"):
        make_policy(policy, env).predict(observation)


@pytest.mark.parametrize("game", GAMES)
@pytest.mark.parametrize("memory", ["full", "window:3"])
def test_scaled_observations_stay_in_a_small_box(game, memory):
    arguments = {"adversary": "inflation" if game in UNBOUNDED else "uniform", "memory": memory, "horizon": 300}
    env = fairgym.ScaledObservation(make(game, **arguments))
    envs = fairgym.ScaledObservation(make_vec(game, 2, autoreset_mode=AutoresetMode.SAME_STEP, **arguments))
    assert np.abs([env.observation_space.low, env.observation_space.high]).max() == 8
    assert (env.reset(seed=0)[0] == envs.reset(seed=0)[0][0]).all()
    for _ in range(300):
        observation, (batch, *_, infos) = env.step(0)[0], envs.step([0, 0])
        assert observation in env.observation_space and np.ptp(observation) >= 1
        assert (observation == infos.get("final_obs", batch)[0]).all()
    assert (pickle.loads(pickle.dumps(env)).step(1)[0] == env.step(1)[0]).all()
    with pytest.warns(UserWarning, match="different from the unwrapped"):
        check_env(env, skip_render_check=True)


def test_scaled_observations_do_not_depend_on_the_unit():
    values = np.random.default_rng(0).random((9, 3))
    small, large = (fairgym.ScaledObservation(make("Proportional", data=values * unit)) for unit in (1e-6, 1e9))
    small.reset(), large.reset()
    for t in range(8):
        np.testing.assert_allclose(small.step(t % 2)[0], large.step(t % 2)[0], atol=1e-6)


@pytest.mark.parametrize("adversary", ["uniform", Spiteful()])
def test_setting_np_random_changes_what_comes_next(adversary):
    env = make("Proportional", adversary=adversary)
    env.reset(seed=0)
    futures = []
    for seed in (1, 1, 2):
        branch = copy.deepcopy(env)
        branch.np_random = np.random.default_rng(seed)
        futures.append(np.array([branch.step(0)[0] for _ in range(5)]))
    assert (futures[0] == futures[1]).all() and (futures[0] != futures[2]).any()


@pytest.mark.parametrize("name", ["frameskip", "from_pixels"])
def test_an_unknown_argument_is_a_type_error_in_pythons_words(name):
    for env_id in ("fairgym/Proportional-v0", fairgym.register_game(Twin)):
        with pytest.raises(TypeError, match=f"unexpected keyword argument '{name}'") as refusal:
            gym.make(env_id, **{name: 1})
        assert isinstance(refusal.value, ValueError)


def test_a_vector_environment_takes_a_time_limit():
    native, plain = (make_vec("Proportional", 2, max_episode_steps=3, vectorization_mode=m) for m in (None, "sync"))
    native.reset(seed=0), plain.reset(seed=0)
    for t in range(9):
        ours, theirs = native.step(np.array([0, 1])), plain.step(np.array([0, 1]))
        assert (ours[0] == theirs[0]).all() and ours[3].tolist() == theirs[3].tolist() == [t % 4 == 2] * 2


@pytest.mark.parametrize("mode", ["human", "ansi"])
@pytest.mark.filterwarnings("ignore:.*no screen")
def test_the_sb3_environment_renders_as_text(mode, capsys):
    envs = make_sb3_env("Proportional", 2, 0, render_mode=mode)
    envs.reset()
    assert "round" in (envs.render() or capsys.readouterr().out).lower()


def test_two_threads_each_step_their_own_copy_of_a_users_game():
    env = gym.make(fairgym.register_game(Twin), adversary="uniform")

    def episode(seed):
        own = fairgym.Shield(copy.deepcopy(env), budget=1)
        own.reset(seed=seed)
        return [own.step(0)[0].tolist() for _ in range(150)]

    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(episode, [0, 1])) == [episode(0), episode(1)]


@pytest.mark.parametrize("game", GAMES)
def test_settings_can_come_from_another_process(game):
    """As they do from an AsyncVectorEnv or a SubprocVecEnv, when a policy is made for one."""
    asked = [{}, {"absences": True, "forecast": 2}, {"adversary": "hunter"}, {"data": random_data(game, 0) + 0.0}]
    for arguments in asked:
        with warnings.catch_warnings(action="ignore"):
            if not takes(game, **arguments):
                continue
            env = make(game, **arguments)
        actions = actions_of(env, make_policy("potential", env))
        settings = pickle.loads(pickle.dumps(env.unwrapped.settings))
        assert actions_of(env, make_policy("potential", settings)) == actions
