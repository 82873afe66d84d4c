"""The network that is judged is the one that was trained, or fairgym refuses it."""

import functools
import warnings

import gymnasium as gym
import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st
from mo_gymnasium.wrappers import MOMaxAndSkipObservation
from sb3_contrib import QRDQN
from sb3_contrib.common.wrappers import TimeFeatureWrapper
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from stable_baselines3.common.vec_env import VecEnvWrapper, VecNormalize

import fairgym
from fairgym_agents import as_policy, make_sb3_env
from fairgym_experiments import compare, exploit
from support import make, make_vec

SETTING = {"adversary": "skewed", "horizon": 24}
TINY = {"n_steps": 16, "batch_size": 16, "n_epochs": 1, "seed": 0}
RAW = np.random.default_rng(0).normal(size=(60, 30)).astype(np.float32)


class Halving(gym.Wrapper):
    def reset(self, **options):
        observation, info = self.env.reset(**options)
        return observation / 2 - 1, info

    def step(self, action):
        observation, *rest = self.env.step(action)
        return observation / 2 - 1, *rest


class Mirroring(gym.Wrapper):
    def step(self, action):
        return self.env.step(3 - action)


class Watching(gym.Wrapper):
    """It changes nothing."""


WRAPPERS = {
    "scaled": fairgym.ScaledObservation,
    "tanh": lambda env: gym.wrappers.TransformObservation(env, lambda seen: np.tanh(3 * seen), env.observation_space),
    "whole": lambda env: gym.wrappers.DtypeObservation(env, np.int64),
    "normalized": gym.wrappers.NormalizeObservation,
    "flat": gym.wrappers.FlattenObservation,
    "statistics": gym.wrappers.RecordEpisodeStatistics,
    "reward": lambda env: gym.wrappers.ClipReward(env, -1, 1),
    "watching": Watching,
    "delay": lambda env: gym.wrappers.DelayObservation(env, 1),
    "time": lambda env: TimeFeatureWrapper(env, 24),
    "skip": lambda env: gym.wrappers.MaxAndSkipObservation(env, 2),
    "halving": Halving,
    "mirroring": Mirroring,
    "action": lambda env: gym.wrappers.TransformAction(env, lambda action: (action + 1) % 4, None),
}
FIXED = {"scaled", "tanh", "whole", "normalized", "flat", "statistics", "reward", "watching"}


class Net(torch.nn.Module):
    def __init__(self, size, norm=lambda layer: layer):
        super().__init__()
        linear = torch.nn.Linear
        self.layers = torch.nn.Sequential(
            norm(linear(size, 16)), torch.nn.BatchNorm1d(16), torch.nn.Dropout(), torch.nn.Tanh(), linear(16, 4)
        )

    def forward(self, batch):
        return self.layers(batch.float())

    def act(self, batch):
        return self(batch).argmax(dim=1)


class Recurrent(torch.nn.Module):
    def __init__(self, size):
        super().__init__()
        self.cell, self.head = torch.nn.GRUCell(size, 8), torch.nn.Linear(8, 4)

    def forward(self, batch, hidden=None):
        hidden = self.cell(batch.float(), hidden)
        return self.head(hidden), hidden


class Agent:
    def __init__(self, net):
        self.net = net

    def act(self, batch):
        return self.net(torch.as_tensor(batch)).argmax(dim=1).numpy()


def old_weight_norm(layer):
    with warnings.catch_warnings(action="ignore"):
        return torch.nn.utils.weight_norm(layer)


NORMS = torch.nn.utils.parametrizations
# How each kind is built from the size of its input, and what of it goes to `as_policy`.
KINDS = {
    "module": (Net, lambda net: net),
    "forward": (Net, lambda net: net.forward),
    "method": (Net, lambda net: net.act),
    "agent": (Net, lambda net: Agent(net).act),
    "function": (Net, lambda net: lambda batch: net(batch)),
    "weight_norm": (functools.partial(Net, norm=NORMS.weight_norm), lambda net: net),
    "old_weight_norm": (functools.partial(Net, norm=old_weight_norm), lambda net: net),
    "spectral_norm": (functools.partial(Net, norm=NORMS.spectral_norm), lambda net: net),
    "recurrent": (Recurrent, lambda net: net),
}


def mean_deficit_by_hand(env, choose):
    observation, ended, deficits = env.reset(seed=0)[0], False, []
    while not ended:
        observation, _, _, ended, info = env.step(choose(observation))
        deficits.append(info["max_deficit"])
    return np.mean(deficits)


def chooser(net):
    hidden = None

    def choose(observation):
        nonlocal hidden
        batch = torch.as_tensor(observation)[None]
        scores, hidden = net(batch, hidden) if isinstance(net, Recurrent) else (net.eval()(batch), None)
        return int(scores.argmax())

    return choose


def judged(policy, env=None):
    return compare(env or make("Proportional", **SETTING), policies=[policy], episodes=1)[0]["mean_deficit"]


def check_equal_or_not_silent(stack, kind):
    env = make("Proportional", **SETTING)
    try:
        env = functools.reduce(lambda inner, name: WRAPPERS[name](inner), stack, env)
        mean_deficit_by_hand(env, lambda _: 0)
    except Exception:  # these wrappers do not go together
        return
    for layer in fairgym.envs.layers(env):
        layer.update_running_mean = False
    torch.manual_seed(0)
    build, form = KINDS[kind]
    net = build(env.observation_space.shape[0])
    try:
        policy = as_policy(form(net), env)
    except ValueError as said:
        assert kind == "recurrent" or not set(stack) <= FIXED, said
    else:
        found = judged(policy)
        assert net.training and found == pytest.approx(mean_deficit_by_hand(env, chooser(net)), rel=1e-9)


@settings(max_examples=120)
@given(st.lists(st.sampled_from(list(WRAPPERS)), max_size=3, unique=True), st.sampled_from(list(KINDS)))
@pytest.mark.filterwarnings("ignore:.*WARN", "ignore::RuntimeWarning")
def test_a_policy_equals_the_plain_loop_or_is_not_silent(stack, kind):
    check_equal_or_not_silent(stack, kind)


@pytest.mark.parametrize(("stack", "kind"), [*(([], kind) for kind in KINDS), *(([one], "module") for one in WRAPPERS)])
@pytest.mark.filterwarnings("ignore:.*WARN")
def test_so_it_is_with_each_kind_and_each_wrapper_alone(stack, kind):
    check_equal_or_not_silent(stack, kind)


class Squashing(BaseFeaturesExtractor):
    def __init__(self, space):
        super().__init__(space, 30)

    def forward(self, batch):
        return -torch.tanh(batch)


@pytest.mark.parametrize(("algorithm", "part"), [(DQN, "q_net"), (QRDQN, "quantile_net")])
def test_a_q_network_keeps_its_feature_extractor(algorithm, part):
    env = make("Proportional")
    model = algorithm("MlpPolicy", env, buffer_size=9, seed=0, policy_kwargs={"features_extractor_class": Squashing})
    found = as_policy(getattr(model, part), env).predict(RAW)[0]
    np.testing.assert_array_equal(found, model.predict(RAW, deterministic=True)[0])


@pytest.mark.filterwarnings("ignore:Loading .* runs code")
def test_a_model_is_judged_behind_the_wrappers_that_it_still_holds(tmp_path):
    env = WRAPPERS["tanh"](make("Proportional", **SETTING))
    model = PPO("MlpPolicy", env, **TINY).learn(16)
    expected = mean_deficit_by_hand(env, lambda seen: model.predict(seen, deterministic=True)[0])
    assert judged(model) == judged(model, env) == pytest.approx(expected)
    model.save(tmp_path / "model.zip")
    with pytest.raises(ValueError, match=r"trained behind a wrapper.*as_policy"):
        judged(PPO.load(tmp_path / "model.zip"))


def test_a_loaded_model_that_lost_its_statistics_is_refused(tmp_path):
    PPO("MlpPolicy", VecNormalize(make_sb3_env("Proportional", 1, 0)), **TINY).learn(16).save(tmp_path / "model.zip")
    with pytest.raises(ValueError, match="trained behind VecNormalize, but has no statistics"):
        judged(PPO.load(tmp_path / "model.zip"))


class Negating(VecEnvWrapper):
    def reset(self):
        return -self.venv.reset()

    def step_wait(self):
        observations, *rest = self.venv.step_wait()
        return -observations, *rest


@pytest.mark.parametrize(
    "making",
    [
        lambda: Negating(make_sb3_env("Proportional", 2)),
        lambda: MOMaxAndSkipObservation(make("Proportional", reward=["welfare", "deficit"]), 2),
        lambda: make_vec("Proportional", 2, vectorization_mode="async", wrappers=[WRAPPERS["action"]]),
        lambda: make_vec("Proportional", 2, vectorization_mode="async", wrappers=[Mirroring]),
    ],
)
@pytest.mark.filterwarnings("ignore:.*WARN", "ignore::DeprecationWarning")
def test_no_other_wrapper_is_ignored_in_silence(making):
    env = making()
    with pytest.raises(ValueError, match=r"Negating|MOMaxAndSkip|changes actions|Mirroring"):
        as_policy(lambda batch: np.zeros(len(batch), int), env)
    env.close()


@pytest.mark.parametrize("precision", [torch.float16, torch.bfloat16])
def test_chances_in_half_precision_draw_no_warning(precision):
    class Sampler:
        def action_probabilities(self, batch, state=None):
            return torch.softmax(torch.as_tensor(batch[:, :4]).to(precision) / 3, dim=1).double().numpy()

        def predict(self, batch, state=None, episode_start=None, deterministic=True):
            return np.random.default_rng().gumbel(np.log(self.action_probabilities(batch) + 1e-30)).argmax(axis=1), None

    assert exploit(Sampler(), make("Proportional", horizon=4), peak=True, effort=0.01).episodes == 256


def test_a_model_of_another_size_is_told_so():
    with pytest.raises(ValueError, match="takes 23 numbers and has 3 actions, but this environment has 30 and 4"):
        judged(PPO("MlpPolicy", make("Proportional", n_agents=3), **TINY))
