"""Frame stacks and recurrent models are judged as they play in their own loop."""

import pickle

import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium.wrappers import FlattenObservation, FrameStackObservation
from sb3_contrib import RecurrentPPO
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecFrameStack, VecNormalize

from fairgym import ScaledObservation
from fairgym_agents import FeatureObservation, as_policy, make_policy, make_sb3_env
from fairgym_experiments import compare
from support import make, make_vec

SETTING = {"adversary": "skewed", "horizon": 9}


@pytest.mark.parametrize(
    "wrap",
    [
        lambda env: FrameStackObservation(env, 3),
        lambda env: FrameStackObservation(env, 1),
        lambda env: FrameStackObservation(ScaledObservation(env), 4, padding_type="zero"),
        lambda env: FlattenObservation(FrameStackObservation(FeatureObservation(env), 2)),
        lambda env: FrameStackObservation(FrameStackObservation(env, 2), 2),
    ],
)
def test_a_stack_of_gymnasiums_travels_in_the_state(wrap):
    env, raw = wrap(make("Proportional", **SETTING)), make("Proportional", **SETTING)
    torch.manual_seed(0)
    net = torch.nn.Sequential(torch.nn.Flatten(), torch.nn.Linear(gym.spaces.flatdim(env.observation_space), 4))
    policy, state, taken = pickle.loads(pickle.dumps(as_policy(net, env))), None, set()
    for seed in range(6):
        shown, observation = env.reset(seed=seed)[0], raw.reset(seed=seed)[0]
        for t in range(9):
            action, state = policy.predict(observation, state)
            assert action == net(torch.tensor(shown[None])).argmax()
            taken.add(action)
            shown, observation = env.step(t * seed % 4)[0], raw.step(t * seed % 4)[0]
    assert len(taken) > 1


def stacked():
    envs = VecNormalize(VecFrameStack(make_sb3_env("Proportional", 3, **SETTING), 3))
    model = PPO("MlpPolicy", envs, n_steps=8, batch_size=24, n_epochs=1, seed=0).learn(24)
    envs.training = False
    return model


def recurrent():
    envs = make_sb3_env("Proportional", 3, **SETTING)
    return RecurrentPPO("MlpLstmPolicy", envs, seed=0, policy_kwargs={"lstm_hidden_size": 8})


@pytest.mark.parametrize("making", [stacked, recurrent])
@pytest.mark.parametrize("adapt", [as_policy, lambda model, envs: make_policy(model, make("Proportional"))])
def test_a_model_with_a_memory_plays_as_in_its_own_loop(making, adapt):
    model, raw = making(), make_vec("Proportional", 3, autoreset_mode="SameStep", **SETTING)
    envs = model.get_env()
    policy = adapt(model, envs)
    envs.seed(5)
    shown, observations, own, state, starts = envs.reset(), raw.reset(seed=5)[0], None, None, np.ones(3, bool)
    for _ in range(25):
        expected, own = model.predict(shown, own, starts, deterministic=True)
        actions, state = policy.predict(observations, state, starts, deterministic=True)
        assert actions.tolist() == expected.tolist()
        (shown, _, starts, _), observations = envs.step(actions), raw.step(actions)[0]


@pytest.mark.parametrize("making", [stacked, recurrent])
def test_it_can_be_attacked_and_the_stream_replays(making):
    model = making()
    policies = [as_policy(model, model.get_env())]
    (row,) = compare(policies=policies, adversaries=["best-response"], horizon=12, effort=0.01, streams=True)
    assert compare(policies=policies, data=row["stream"])[0]["peak_deficit"] == row["peak_deficit"] > 1
