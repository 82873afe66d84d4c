"""What Stable-Baselines3 expects."""

import gymnasium as gym
import numpy as np
import pytest
from sb3_contrib import MaskablePPO
from stable_baselines3 import PPO
from stable_baselines3.common.env_checker import check_env
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.vec_env import DummyVecEnv, VecMonitor

from fairgym import Shield, Stream
from fairgym_agents import make_policy, make_sb3_env
from support import GAMES, IDS, SCENARIOS, WITH_LOTTERY, make, make_vec, play, random_data, slow, steps_a_round

TINY = {"n_steps": 32, "batch_size": 32, "n_epochs": 1, "seed": 0}


@pytest.mark.parametrize("game", GAMES)
def test_stock_ppo_trains_on_each_environment(game):
    check_env(make(game))
    model = PPO("MlpPolicy", make(game), **TINY)
    before = model.policy.parameters_to_vector()
    after = model.learn(64).policy.parameters_to_vector()
    assert np.isfinite(after).all() and (after != before).any()


@pytest.mark.parametrize("env_id", [slow(one) if one[8:-3] in SCENARIOS + WITH_LOTTERY else one for one in IDS])
@pytest.mark.parametrize("budget", [None, 1.5])
def test_the_vec_env_equals_dummy_vec_env(env_id, budget):
    game, arguments = env_id[8:-3], {"slack": 1}
    arguments["horizon"] = 6 // steps_a_round(game)
    native = make_sb3_env(env_id, 4, seed=7, budget=budget, **arguments)
    dummy = DummyVecEnv([lambda: Shield(make(game, **arguments), budget) if budget else make(game, **arguments)] * 4)
    dummy.seed(7)
    assert (native.observation_space, native.action_space) == (dummy.observation_space, dummy.action_space)
    endings = set()
    for _ in range(2):
        np.testing.assert_array_equal(native.reset(), dummy.reset())
        assert native.reset_infos == dummy.reset_infos
        for actions in np.random.default_rng(0).integers(0, 3, (40, 4)):
            np.testing.assert_array_equal(native.env_method("action_masks"), dummy.env_method("action_masks"))
            ours = native.step(actions)
            np.testing.assert_equal(ours, dummy.step(actions))
            endings |= {info["TimeLimit.truncated"] for info in ours[3] if "terminal_observation" in info}
    assert False in endings and (True in endings or "Envy" in game or game in WITH_LOTTERY)


def test_maskable_ppo_keeps_to_the_outcomes_on_offer():
    stream = Stream(1 + random_data("PublicDecision", 0, 8), on_offer=np.eye(4)[np.arange(8) % 4])
    rewards = []
    model = MaskablePPO("MlpPolicy", make_sb3_env("PublicDecision", 2, data=stream, reward="welfare"), **TINY)
    model.learn(64, callback=lambda local, _: rewards.append(local["rewards"]) is None)
    assert np.min(rewards) >= 3


@pytest.mark.parametrize("name", ["potential", "nash", "ppo"])
def test_evaluate_policy_takes_rules_and_models_alike(name):
    envs, single = (VecMonitor(make_sb3_env("Proportional", 3, seed=4, horizon=20)), make("Proportional", horizon=20))
    returns, _ = evaluate_policy(make_policy(name, envs), envs, n_eval_episodes=3, return_episode_rewards=True)
    expected = [sum(reward for _, _, reward, _ in play(single, make_policy(name, single), 4 + i)) for i in range(3)]
    np.testing.assert_allclose(returns, expected, rtol=1e-5)
    assert evaluate_policy(PPO("MlpPolicy", envs, **TINY), envs, n_eval_episodes=3)[0] < 0


def test_a_zip_says_that_it_runs_code(tmp_path):
    env = make("Proportional")
    model, observation = PPO("MlpPolicy", env, **TINY), env.reset(seed=0)[0]
    model.save(tmp_path / "model.zip")
    with pytest.warns(UserWarning, match="runs code"):
        loaded = make_policy(tmp_path / "model.zip", env)
    assert loaded.predict(observation, deterministic=True)[0] == model.predict(observation, deterministic=True)[0]
    with pytest.warns(UserWarning, match="runs code"), pytest.raises(ValueError, match="trained on"):
        make_policy(tmp_path / "model.zip", make("EnvyFree"))


def test_a_model_that_has_just_trained_can_be_the_adversary():
    model = PPO("MlpPolicy", gym.make("fairgym/Adversary-v0"), **TINY).learn(32)
    single = Shield(make("BoundedProportional", adversary=model))
    for envs in (
        make_vec("BoundedProportional", 2, adversary=model),
        make_sb3_env("BoundedProportional", 2, adversary=model),
    ):
        first = envs.reset()
        np.testing.assert_array_equal(np.atleast_2d(first[0])[0], single.reset()[0])


def test_spec_and_seeds_are_those_of_dummy_vec_env():
    native, dummy = make_sb3_env("Proportional", 2, n_agents=3), DummyVecEnv([lambda: make("Proportional")] * 2)
    for envs in (native, dummy):
        envs.seed(7)
        envs.reset()
        envs.reset()
    assert native.get_attr("np_random_seed") == dummy.get_attr("np_random_seed") == [7, 8]
    assert [(spec.id, spec.kwargs["n_agents"]) for spec in native.get_attr("spec")] == [(IDS[0], 3)] * 2


def test_a_reward_past_float32_is_refused_with_the_cure():
    envs = make_sb3_env("Proportional", 1, reward=lambda step: 1e40)
    envs.reset()
    with pytest.raises(ValueError, match=r"float32\. Divide the values"):
        envs.step(np.zeros(1, int))
