"""A user's own network gets from `compare` what a loop by hand gives it."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
import torch
from sb3_contrib import QRDQN, MaskablePPO, RecurrentPPO
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.vec_env import VecNormalize

import fairgym
from fairgym_agents import Allocator, as_policy, make_policy, make_sb3_env, shielded
from fairgym_experiments import compare, exploit
from support import make, make_vec

SETTING = {"adversary": "skewed", "horizon": 30}
TINY = {"n_steps": 16, "batch_size": 16, "n_epochs": 1, "seed": 0}


def network(env, seed=0):
    torch.manual_seed(seed)
    size = getattr(env, "single_observation_space", env.observation_space).shape[0]
    layers = torch.nn.Linear(size, 16), torch.nn.Dropout(), torch.nn.Tanh(), torch.nn.Linear(16, 4)
    return torch.nn.Sequential(*layers)


def by_hand(env, choose, seed):
    """One episode's peak deficit, mean deficit and welfare."""
    observation, ended, deficits, welfare, best = env.reset(seed=seed)[0], False, [], 0, 0
    while not ended:
        best += env.unwrapped.engine.waiting_rounds(0).max()
        observation, _, _, ended, info = env.step(choose(observation))
        deficits.append(info["max_deficit"])
        welfare += info["welfare"]
    return max(deficits), np.mean(deficits), welfare / best


def figures(rows):
    return [(row["peak_deficit"], row["mean_deficit"], row["welfare"]) for row in rows]


class Deficits(gym.ObservationWrapper):
    def __init__(self, env):
        super().__init__(env)
        self.observation_space = gym.spaces.Box(-np.inf, np.inf, (8,))

    def observation(self, observation):
        blocks = self.unwrapped.layout.split(observation)
        return np.concatenate([blocks["if_missed"], blocks["values"]])


WRAPPERS = {
    "scaled": fairgym.ScaledObservation,
    "own": Deficits,
    "normalized": lambda env: gym.wrappers.NormalizeObservation(gym.wrappers.RecordEpisodeStatistics(env)),
    "several": lambda env: gym.wrappers.TransformObservation(
        gym.wrappers.NormalizeObservation(fairgym.ScaledObservation(env)), lambda seen: seen.clip(-1, 1), None
    ),
}


@pytest.mark.parametrize("wrappers", WRAPPERS)
def test_a_network_scores_as_in_a_loop_by_hand_episode_by_episode(wrappers):
    env = WRAPPERS[wrappers](make("Proportional", **SETTING))
    net = network(env)
    by_hand(env, lambda _: 0, seed=9)  # which moves a normaliser's statistics
    policy = as_policy(net, env)
    assert net.training
    env.set_wrapper_attr("update_running_mean", False)
    expected = [
        by_hand(env, lambda seen: int(net.eval()(torch.tensor(seen)).argmax()), 2_000_000 + k) for k in range(6)
    ]

    env.set_wrapper_attr("update_running_mean", True)  # training goes on, and the policy stays as it was
    by_hand(env, lambda _: 1, seed=8)
    net[0].weight.data.zero_()
    rows = compare(env, policies=[policy], seed=2, episodes=6, per_episode=True)
    assert [row["episode"] for row in rows] == list(range(6)) and len(set(expected)) == 6
    np.testing.assert_allclose(figures(rows), expected, rtol=1e-12)


@pytest.mark.parametrize(
    "making",
    [
        lambda: fairgym.ScaledObservation(fairgym.Shield(make_vec("Proportional", 3))),
        lambda: gym.wrappers.vector.NormalizeObservation(make_vec("Proportional", 3)),
        lambda: gym.wrappers.vector.TransformObservation(make_vec("Proportional", 3), np.tanh),
        lambda: gym.wrappers.vector.DtypeObservation(make_vec("Proportional", 3), np.int64),
        lambda: make_vec("Proportional", 3, vectorization_mode="sync", wrappers=[Deficits]),
    ],
)
def test_a_function_sees_what_a_vector_environment_shows(making):
    envs, seen = making(), []
    envs.reset(seed=0)
    envs.step(np.arange(3))
    envs.update_running_mean = False
    policy = as_policy(lambda batch: seen.append(batch) or np.zeros(len(batch), int), envs)
    shown, inner = envs.step(np.arange(3))[0], envs.unwrapped
    policy.predict(np.vstack([one.unwrapped.engine.observe() for one in getattr(inner, "envs", [inner])]))
    np.testing.assert_allclose(seen[-1], shown, atol=1e-5)


class Peeking(gym.ObservationWrapper):
    def observation(self, observation):
        return observation + self.unwrapped.deficits.max()


class Sneaking(gym.Wrapper):
    def step(self, action):
        observation, *rest = self.env.step(action)
        return observation / 2, *rest


@pytest.mark.parametrize(
    ("making", "words"),
    [
        (lambda env: gym.wrappers.DelayObservation(env, 1), "DelayObservation shows"),
        (lambda env: gym.wrappers.TimeAwareObservation(gym.wrappers.TimeLimit(env, 9)), "TimeAwareObservation shows"),
        (Peeking, "Peeking shows"),
        (Sneaking, "Sneaking shows"),
        (lambda env: gym.wrappers.TransformAction(env, lambda action: 3 - action, None), "changes actions"),
    ],
)
def test_a_wrapper_that_cannot_be_frozen_is_refused(making, words):
    with pytest.raises(ValueError, match=words):
        as_policy(lambda batch: np.zeros(len(batch), int), making(make("Proportional", **SETTING)))


def test_every_form_of_a_model_chooses_alike():
    env = make("Proportional", **SETTING)
    net = network(env).eval()
    forms = [
        net,
        copy.deepcopy(net).double(),
        net.forward,
        lambda batch: net(batch),
        lambda batch: (net(torch.from_numpy(batch)), "a value"),
        lambda batch: torch.distributions.Categorical(logits=net(batch)),
        lambda batch: net(torch.from_numpy(batch)).argmax(dim=1).numpy(),
    ]
    observations = np.random.default_rng(0).normal(size=(40, 30)).astype(np.float32)
    expected = net(torch.from_numpy(observations)).argmax(dim=1).tolist()
    for form in forms:
        assert as_policy(form, env).predict(observations)[0].tolist() == expected
    assert pickle.loads(pickle.dumps(as_policy(net, env))).predict(observations[0]) == (expected[0], None)


@pytest.mark.parametrize(
    ("algorithm", "options"), [(PPO, TINY), (MaskablePPO, TINY), (RecurrentPPO, TINY), (DQN, {}), (QRDQN, {})]
)
def test_an_sb3_model_plays_as_it_does_itself(algorithm, options):
    envs = VecNormalize(make_sb3_env("Proportional", 2, 0, **SETTING))
    kind = "MlpLstmPolicy" if algorithm is RecurrentPPO else "MlpPolicy"
    model = algorithm(kind, envs, **(options or {"buffer_size": 50, "seed": 0})).learn(32)
    players = {"own": model, "adapted": as_policy(model, envs), "bare": as_policy(model, envs.venv)}
    own, *others = (figures(compare(envs, policies=[one], episodes=3, per_episode=True)) for one in players.values())
    assert others == [own, own]
    with pytest.raises(ValueError, match="trained on other observations"):
        as_policy(model, fairgym.ScaledObservation(make("Proportional")))


@pytest.mark.parametrize("sample", [False, True])
def test_masks_are_honoured(sample):
    """The model wants outcome 0, which is on offer only in the last round."""
    data = np.array([[[np.nan] * 2, [1, 0], [0, 1]]] * 5 + [[[1, 1]] * 3])
    env = make("PublicDecision", data=fairgym.Stream(np.nan_to_num(data), on_offer=~np.isnan(data[..., 0])))
    policy = as_policy(lambda batch: np.tile([50.0, 0, -50], (len(batch), 1)), env, sample)
    first = env.reset()[0]
    assert policy.predict(first)[0] == 1 and policy.predict(first, action_masks=[True, False, True])[0] == 2
    assert [as_policy(lambda batch: np.zeros(len(batch), int), env).predict(first)[0]] == [1]
    assert compare(env, policies=[policy], episodes=1)[0]["welfare"] == 1


def test_a_sampler_draws_by_its_probabilities():
    env = make("Proportional")
    policy = as_policy(lambda batch: np.tile(np.log([1.0, 2, 3, 4]), (len(batch), 1)), env, sample=True)
    batch = np.tile(env.reset(seed=0)[0], (20_000, 1))
    np.testing.assert_allclose(policy.action_probabilities(batch[0]), [0.1, 0.2, 0.3, 0.4])
    np.testing.assert_allclose(np.bincount(policy.predict(batch)[0]) / len(batch), [0.1, 0.2, 0.3, 0.4], atol=0.012)
    assert not hasattr(as_policy(lambda batch: batch[:, :4], env), "action_probabilities")


@pytest.mark.parametrize("guarded", [False, True])
def test_a_sampler_repeats_under_the_same_seed(guarded, tmp_path):
    env = make("Proportional", data=np.ones((40, 4)))
    policy = as_policy(network(env), fairgym.ScaledObservation(env), sample=True)
    policy = shielded(policy, env) if guarded else policy

    def played(seed, **placing):
        return figures(compare(env, policies=[policy], seed=seed, per_episode=True, **placing))

    assert played(1) == played(1) != played(2) and len(set(played(1))) > 8
    assert compare(env, policies=[policy])[0]["stochastic"]
    allocator = Allocator(4, policy=policy, seed=5)
    first = [allocator.decide([1] * 4) for _ in range(9)]
    allocator.save(tmp_path / "saved.json")
    resumed, again = Allocator.load(tmp_path / "saved.json", policy=policy), Allocator(4, policy=policy, seed=5)
    assert first + [resumed.decide([1] * 4) for _ in range(9)] == [again.decide([1] * 4) for _ in range(18)]


def test_a_sampler_is_attacked_as_one():
    env = make("Proportional", horizon=8)
    found = exploit(as_policy(network(env), env, sample=True), env, peak=True, effort=0.01)
    assert found.episodes == 256 and 1 < found.peak_deficit <= 2


def test_bad_models_get_a_cause_and_a_cure():
    env = make("Proportional")
    for thing in (network(env), lambda batch: batch, torch.nn.Linear, 3):
        for use in (lambda one: make_policy(one, env), lambda one: compare(policies=[one])):
            with pytest.raises(ValueError, match=r"as_policy\(model, env\)"):
                use(thing)
    for model, sample, words in [
        (torch.nn.Linear(7, 4), False, "Pass the environment that it was trained in"),
        (lambda batch: batch[:, :3], False, r"scores of shape \(2, 4\)"),
        (lambda batch: batch[:, :4] * np.nan, False, "no NaN"),
        (lambda batch: np.full(len(batch), 4), False, "from 0 to 3"),
        (lambda batch: np.zeros(len(batch), int), True, "sampling needs scores"),
        ("potential", False, "make_policy"),
    ]:
        with pytest.raises(ValueError, match=words):
            as_policy(model, env, sample)
    with pytest.raises(ValueError, match="made for Proportional with 4 agents"):
        compare("Chores", policies=[as_policy(network(env), env)], adversaries=["uniform"])
