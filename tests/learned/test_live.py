"""The adversary that follows a policy."""

import copy
import pickle
import random

import gymnasium as gym
import numpy as np
import pytest
import torch
from sb3_contrib import RecurrentPPO
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.vec_env import SubprocVecEnv, VecFrameStack, VecNormalize

import fairgym
from fairgym_agents import FeatureObservation, LiveAdversary, SymmetricPolicy, make_policy, make_sb3_env
from fairgym_experiments import compare
from support import GAMES, make, make_vec, slow


def peaks(envs, act, rounds=32):
    observations, highest = envs.reset(seed=0)[0], 0
    for _ in range(rounds):
        observations, *_, infos = envs.step(act(observations))
        highest = np.maximum(highest, infos["max_deficit"])
    return highest


def first_values(envs):
    return envs.unwrapped.layout.split(envs.reset(seed=0)[0])["values"]


@pytest.mark.parametrize("game", [GAMES[0], *map(slow, GAMES[1:])])
def test_in_every_game_it_does_more_harm_than_the_random_streams(game):
    found = []
    for share in (0, 1):
        envs = make_vec(game, 4, adversary=(live := LiveAdversary(share, ["uniform"])), n_agents=3)
        live.follow(rule := make_policy("utilitarian", envs))
        found.append(peaks(envs, lambda seen, rule=rule: rule.predict(seen)[0], 24).mean())
    assert found[1] > 1.5 * found[0]


def test_it_meets_each_change_in_the_weights_and_sees_through_wrappers():
    """The network gives an item to the agent whose value is highest, or once its sign flips, lowest."""
    live = LiveAdversary(share=1)
    envs = gym.wrappers.vector.TransformObservation(make_vec("BoundedProportional", 8, adversary=live), np.negative)
    net = torch.nn.Linear(envs.single_observation_space.shape[0], 4, bias=False)
    net.weight.data = -1e3 * torch.eye(net.in_features)[envs.unwrapped.layout.slices["values"]]
    live.follow(net, envs)
    for _ in range(2):
        assert peaks(envs, lambda seen: net(torch.tensor(seen)).argmax(dim=1).numpy()).min() > 5  # of 8
        net.weight.data *= -1


def test_the_share_and_the_others_play_their_parts():
    ones = fairgym.batched(lambda situations: np.full(situations.shape, 7.0))
    live = LiveAdversary(0.4, ["identical", ones, lambda situation: [9, 0, 0, 0], "mixed"])
    envs = make_vec("Proportional", 2000, adversary=live)
    before = first_values(envs)
    assert [(before[:, 0] == mark).mean() for mark in (7, 9)] == pytest.approx([0.25, 0.25], abs=0.03)
    live.follow(make_policy("potential", envs))
    assert (first_values(envs)[:, 0] > 1).mean() == pytest.approx(0.6 * 0.5, abs=0.03)


@pytest.mark.parametrize(("game", "sign"), [("ProportionalVoting", {0, 1}), ("FoodBank", None)])
def test_by_default_a_game_with_generators_of_its_own_plays_those(game, sign):
    values = first_values(make_vec(game, 50, adversary=LiveAdversary()))
    assert set(values.ravel()) == sign if sign else (values == 0).any()


class Noisy(torch.nn.Linear):
    def forward(self, batch):
        assert not self.training and not torch.is_grad_enabled()
        return super().forward(batch) + 0 * (torch.rand(1) + random.random() + np.random.rand())  # noqa: NPY002


def test_it_leaves_mode_gradients_and_generators_alone():
    env, net = make("Proportional", adversary=(live := LiveAdversary(1))), Noisy(30, 4)

    def generators():
        return pickle.dumps((torch.get_rng_state().numpy(), random.getstate(), np.random.get_state()))  # noqa: NPY002

    before = generators()
    live.follow(net)
    env.reset(seed=0)
    env.step(0)
    assert generators() == before and net.training and net.weight.grad is None


@pytest.mark.parametrize(
    "making",
    [
        lambda envs: PPO(SymmetricPolicy, envs, n_steps=4, batch_size=16),
        lambda envs: PPO("MlpPolicy", VecNormalize(FeatureObservation(envs)), n_steps=4, batch_size=16),
        lambda envs: PPO("MlpPolicy", VecFrameStack(envs, 2), n_steps=4, batch_size=16),
        lambda envs: DQN("MlpPolicy", envs, learning_starts=4, buffer_size=99),
        lambda envs: RecurrentPPO("MlpLstmPolicy", envs, n_steps=4, policy_kwargs={"lstm_hidden_size": 4}),
    ],
    ids=["symmetric", "normalized", "stacked", "dqn", "recurrent"],
)
def test_training_repeats_and_differs_from_that_on_random_streams(making):
    def weights(share):
        torch.manual_seed(0)
        model = making(make_sb3_env("Proportional", 4, adversary=(live := LiveAdversary(share)), horizon=5))
        model.set_random_seed(0)
        live.follow(model)
        return torch.cat([one.flatten() for one in model.learn(32).policy.parameters()]).tolist()

    assert weights(0.9) == weights(0.9) != weights(0)


def test_it_sees_the_latest_statistics():
    envs = VecNormalize(make_sb3_env("Proportional", 2, adversary=(live := LiveAdversary(1))))
    seen = []
    live.follow(lambda batch: seen.append(batch) or np.zeros((len(batch), 4)), envs)
    envs.obs_rms.mean += 1e6
    envs.reset()
    assert (seen[-1] == -envs.clip_obs).all()


def test_a_copy_goes_on_alike_and_a_pickle_does_once_it_follows_again():
    envs = make_vec("Proportional", 3, adversary=(live := LiveAdversary(1)))
    live.follow(rule := make_policy("dual", envs))
    peaks(envs, lambda seen: np.arange(3), 5)
    copied, (restored, again) = copy.deepcopy(envs), pickle.loads(pickle.dumps((envs, live)))
    again.follow(rule)
    for _ in range(5):
        first, *others = (one.step(np.arange(3))[0] for one in (envs, copied, restored))
        np.testing.assert_array_equal([first, first], others)


def test_training_with_no_follow_draws_one_warning():
    live = LiveAdversary()
    with pytest.warns(UserWarning, match=r"adversary.follow\(model\)") as drawn:
        for _ in range(2):
            peaks(make_vec("Proportional", 2, adversary=live), lambda seen: [0, 1], 3)
    assert len(drawn) == 1


@pytest.mark.parametrize(
    "making",
    [
        lambda: PPO("MlpPolicy", make_sb3_env("Proportional", 1, n_agents=3)),
        lambda: PPO("MlpPolicy", gym.make("CartPole-v1")),
        lambda: torch.nn.Linear(30, 5),
        lambda: torch.nn.Linear(9, 4),
        lambda: make_policy("potential", make("EnvyFree")),
        lambda: "potential",
    ],
)
def test_a_policy_of_other_spaces_is_refused_at_once(making):
    env = make("Proportional", adversary=(live := LiveAdversary(1)))
    live.follow(make_policy("potential", env))
    expected = env.reset(seed=0)[0]
    with pytest.raises(ValueError, match=r"Follow a policy of|Pass the environment|make_policy"):
        live.follow(making())
    np.testing.assert_array_equal(env.reset(seed=0)[0], expected)


def test_so_is_an_environment_that_does_not_fit_what_it_follows():
    (live := LiveAdversary()).follow(torch.nn.Linear(30, 4))
    with pytest.raises(ValueError, match="fails on a batch"):
        make("EnvyFree", adversary=live)


@pytest.mark.filterwarnings("ignore:.*ERROR")
def test_a_subprocess_environment_is_refused():
    live = LiveAdversary()
    with pytest.raises(ValueError, match="make_vec"):
        SubprocVecEnv([lambda: make("Proportional", adversary=live)], start_method="spawn")
    envs = gym.make_vec("fairgym/Proportional-v0", 1, "async", {"context": "fork"}, adversary=live)
    with pytest.raises(ValueError, match="make_vec"):
        live.follow(torch.nn.Linear(30, 4), envs)
    with pytest.raises(ValueError, match="make_vec"):
        envs.reset()
    envs.closed = True  # its worker has ended, and Gymnasium would wait for it


@pytest.mark.parametrize(
    ("making", "words"),
    [
        (lambda: LiveAdversary(1.5), "at most 1"),
        (lambda: LiveAdversary(otherwise=[]), "at least one"),
        (lambda: make("Proportional", adversary=LiveAdversary(otherwise=["skwed"])), "'skewed'"),
        (lambda: make("Proportional", adversary=LiveAdversary(otherwise=[LiveAdversary()])), "larger share"),
        (lambda: make("Proportional", adversary="live"), "LiveAdversary"),
        (lambda: compare(adversaries=[LiveAdversary()]), "best-response"),
    ],
)
def test_bad_arguments_are_refused(making, words):
    with pytest.raises(ValueError, match=words):
        making()


def test_a_comparison_in_its_environment_plays_the_usual_adversaries():
    settings = {"policies": ["nash"], "episodes": 2, "effort": 0}
    assert compare(make("Proportional", adversary=LiveAdversary(), horizon=4), **settings) == compare(
        horizon=4, **settings
    )
