"""A user's Stable-Baselines3 model is scored on the observations that it was trained on."""

import functools
from types import SimpleNamespace

import gymnasium as gym
import numpy as np
import pytest
from sb3_contrib import QRDQN
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.vec_env import VecNormalize

import fairgym
from fairgym_agents import make_policy, make_sb3_env
from fairgym_experiments import compare
from support import make, play

SETTING = {"n_agents": 3, "horizon": 60}
TINY = {"n_steps": 32, "batch_size": 32, "n_epochs": 1, "seed": 0}
pytestmark = pytest.mark.filterwarnings("ignore:Loading .* runs code")


def score(policy, **arguments):
    (row,) = compare(policies={"mine": policy}, adversaries=["pressure"], episodes=1, **SETTING, **arguments)
    return row["mean_deficit"]


def played_score(env, policy):
    greedy = SimpleNamespace(predict=functools.partial(policy.predict, deterministic=True))
    return np.mean([info["max_deficit"] for *_, info in play(env, greedy)])


@pytest.fixture(scope="module")
def normalised():
    """A model, and its mean deficit as Stable-Baselines3 itself plays it."""
    envs = VecNormalize(make_sb3_env("Proportional", 1, 0, adversary="pressure", **SETTING))
    model = PPO("MlpPolicy", envs, **TINY).learn(128)
    envs.training, observation, deficits = False, envs.reset(), []
    for _ in range(SETTING["horizon"]):
        observation, _, _, infos = envs.step(model.predict(observation, deterministic=True)[0])
        deficits.append(infos[0]["max_deficit"])
    assert played_score(make("Proportional", adversary="pressure", **SETTING), model) != pytest.approx(
        np.mean(deficits)
    )
    return model, np.mean(deficits)


def test_a_model_brings_its_statistics(normalised):
    assert score(normalised[0]) == pytest.approx(normalised[1])


def test_a_zip_takes_saved_statistics_and_is_refused_without(cli, normalised, tmp_path):
    (model, expected), zipped, statistics = normalised, tmp_path / "model.zip", tmp_path / "statistics.pkl"
    model.save(zipped)
    with pytest.raises(ValueError, match=r"trained behind VecNormalize, but has no statistics.*--vec-normalize"):
        score(zipped)
    model.get_vec_normalize_env().save(statistics)
    line = "compare --json --n-agents 3 --horizon 60 --adversaries pressure --episodes 1 --policies"
    assert cli(line, zipped, "--vec-normalize", statistics).json[0]["mean_deficit"] == pytest.approx(expected)
    assert cli(line, "nash", "--vec-normalize", statistics).refused("Stable-Baselines3")
    assert cli(line, zipped, "--vec-normalize", zipped).refused("holds no statistics")


def test_a_model_trained_on_scaled_observations_gets_them():
    env = fairgym.ScaledObservation(make("Proportional", adversary="pressure", **SETTING))
    model = PPO("MlpPolicy", env, **TINY).learn(64)
    assert score(model) == pytest.approx(played_score(env, model))


def test_a_model_trained_behind_another_wrapper_is_refused():
    model = PPO("MlpPolicy", gym.wrappers.NormalizeObservation(make("Proportional", **SETTING)), **TINY)
    model.env = None  # as after loading
    with pytest.raises(ValueError, match="trained behind a wrapper"):
        score(model)


@pytest.mark.parametrize("algorithm", [QRDQN, DQN])
def test_a_zip_is_loaded_as_its_own_algorithm(algorithm, tmp_path):
    env = make("Proportional", **SETTING)
    model = algorithm("MlpPolicy", env, buffer_size=10, seed=0)
    model.save(tmp_path / "model.zip")
    loaded = make_policy(tmp_path / "model.zip", env)
    observations = np.random.default_rng(0).normal(size=(50, *env.observation_space.shape))
    assert type(loaded) is algorithm
    assert (loaded.predict(observations, None, None, True)[0] == model.predict(observations, None, None, True)[0]).all()
