"""The features of each action, and the network that treats actions alike."""

import pickle

import numpy as np
import pytest
import torch
from sb3_contrib import MaskablePPO
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecNormalize

from fairgym import ScaledObservation
from fairgym.jit import compiling_after
from fairgym_agents import (
    FeatureObservation,
    LiveAdversary,
    MaskableSymmetricPolicy,
    SymmetricNetwork,
    SymmetricPolicy,
    as_policy,
    make_policy,
    make_sb3_env,
)
from fairgym_experiments import compare, write_report
from support import GAMES, make, make_vec, random_data, slow

pytestmark = pytest.mark.filterwarnings("ignore:Loading .* unpickles", "ignore:This data has few distinct values")


def played(env, actions):
    return np.array([env.reset(seed=0)[0], *(env.step(action)[0] for action in actions)])


def sharpened(network):
    torch.manual_seed(0)
    for weights in network.parameters():
        torch.nn.init.normal_(weights)
    return network


def test_the_features_are_those_of_the_manual():
    raw = make("Proportional", adversary="skewed")
    actions = [0, 1, 1, 1, 2, 1, 1, 1, 1, 1, 0, *[1] * 12]
    blocks = raw.unwrapped.layout.split(played(raw, actions).astype(float))
    missed, received, values = blocks["if_missed"], blocks["if_received"], blocks["values"]
    after = np.where(np.eye(4, dtype=bool), received[:, None], missed[:, None]).clip(0)  # [rounds, actions, agents]
    fall = (missed.clip(0) ** 2).sum(1, keepdims=True) - (after**2).sum(2)
    top, mean = missed.clip(0).max(1, keepdims=True), missed.clip(0).mean(1, keepdims=True)

    def danger(z):
        return ((z**16).sum(-1) + (1.5 * (z**1.25).mean(-1) ** 0.8) ** 16) ** (1 / 16)

    priority, short = danger(missed.clip(0))[:, None] - danger(after), fall.max(1, keepdims=True) - fall
    fading = [
        priority / priority.max(1, keepdims=True),
        fall / fall.max(1, keepdims=True),
        short / (1 + short),
        missed.clip(-2) / (1 + abs(missed.clip(-2))),
        (missed.clip(0) - mean) / (top + 0.5),
        (missed - received).clip(0, 1),
        values / values.max(1, keepdims=True),
    ]
    calm, mark = (2 - top).clip(0, 1), np.eye(4)[priority.round(9).argmax(1)]
    columns = [np.ones_like(values), *(calm * one + (1 - calm) * mark * (k != 2) for k, one in enumerate(fading))]
    assert top.min() < 1 and top.max() > 2
    shown = played(FeatureObservation(raw), actions).reshape(-1, 4, 8)
    np.testing.assert_allclose(shown, np.stack(columns, axis=2), atol=1e-5)


@pytest.mark.parametrize("game", [GAMES[0], *map(slow, GAMES[1:])])
def test_the_features_lie_in_their_space_and_compile_alike(game):
    env, found = FeatureObservation(make(game, adversary="varied")), []
    for patience in (np.inf, 0):
        with compiling_after(patience):
            found.append(played(env, [0] * 3))
    assert found[0].tobytes() == found[1].tobytes() and all(map(env.observation_space.contains, found[0]))


def test_all_three_kinds_of_environment_show_the_same():
    arguments, actions = {"adversary": "skewed", "horizon": 3}, [[0], [1], [2]]
    single = played(pickle.loads(pickle.dumps(FeatureObservation(make("Proportional", **arguments)))), [0, 1, 2])
    np.testing.assert_array_equal(
        played(FeatureObservation(make_vec("Proportional", 1, **arguments)), actions)[:, 0], single
    )
    envs = FeatureObservation(make_sb3_env("Proportional", 1, seed=0, **arguments))
    first, steps = envs.reset()[0], [envs.step(np.array(one)) for one in actions]
    np.testing.assert_array_equal(
        [first, steps[0][0][0], steps[1][0][0], steps[2][3][0]["terminal_observation"]], single
    )


@pytest.mark.parametrize("game", ["Proportional", "EnvyFree", "PublicDecision", "ProportionalVoting"])
def test_relabelling_agents_and_outcomes_relabels_the_scores(game):
    data, agents = np.array(random_data(game, 0, 12), float), np.array([2, 0, 1])
    order = agents if data.ndim == 2 else np.roll(np.arange(data.shape[1]), 1)
    other = data[..., agents] if data.ndim == 2 else data[:, order][..., agents]
    actions, scores = np.arange(11) ** 2 % len(order), []
    for stream, taken in ((data, actions), (other, np.argsort(order)[actions])):
        env = make(game, data=stream)
        scores.append(
            [one.detach().numpy() for one in sharpened(SymmetricNetwork(env))(torch.tensor(played(env, taken)))]
        )
    np.testing.assert_allclose(scores[0][0][:, order], scores[1][0], atol=2e-3)
    np.testing.assert_allclose(scores[0][1], scores[1][1], atol=2e-3)
    assert np.ptp(scores[0][0], axis=1).max() > 0.1


@pytest.mark.parametrize("wrap", [lambda env: env, FeatureObservation])
@pytest.mark.parametrize(("algorithm", "policy"), [(PPO, SymmetricPolicy), (MaskablePPO, MaskableSymmetricPolicy)])
def test_a_saved_model_plays_with_any_number_of_agents_and_outcomes(algorithm, policy, wrap, tmp_path):
    model = algorithm(policy, wrap(make_sb3_env("PublicDecision", 2)), policy_kwargs={"hidden": 8})
    sharpened(model.policy)
    model.save(path := tmp_path / "model.zip")
    env = make("PublicDecision", n_agents=7, n_outcomes=3, adversary="uniform")
    observations, network = played(env, [0, 1, 2, 2] * 5), SymmetricNetwork(env, hidden=8)
    network.load_state_dict(model.policy.mlp_extractor.state_dict())
    expected = network(torch.tensor(observations))[0].argmax(dim=1).tolist()
    for made in (make_policy(model, env), make_policy(path, env), as_policy(network, env)):
        assert made.predict(observations)[0].tolist() == expected
    assert len(set(expected)) > 1 and compare(env, policies=[model], horizon=4)[0]["n_agents"] == 7


@pytest.mark.slow
@pytest.mark.parametrize("game", ["Matching", "GroupProportional"])
def test_it_trains_against_a_live_adversary_and_is_reported_in_the_newer_games(game, tmp_path):
    envs = make_sb3_env(game, 8, adversary=(adversary := LiveAdversary()), reward="deficit-norm", horizon=16)
    model = MaskablePPO(MaskableSymmetricPolicy, envs, 3e-3, n_steps=32, batch_size=64, gamma=0.9, seed=0)
    adversary.follow(model)
    policies = {"mine": model.learn(2048), "random": "random"}
    mine, random = rows = compare(game, policies=policies, adversaries=["skewed"], horizon=64, curves=True)
    assert mine["peak_deficit"] < random["peak_deficit"] / 2 and "not_offered" not in mine
    write_report(rows, page := tmp_path / "report.html")
    assert "furthest behind" in page.read_text(encoding="utf-8").lower()


def test_it_never_takes_a_masked_action():
    envs = make_vec("FoodBank", 64)
    observations = envs.reset(seed=0)[0]
    chances = sharpened(SymmetricNetwork(envs))(torch.tensor(observations))[0].softmax(dim=1)
    assert (chances > 0)[~envs.action_masks()].tolist() == [False] * (~envs.action_masks()).sum() != []


def test_a_stock_model_that_was_saved_behind_the_wrapper_gets_its_features(tmp_path):
    env = make("Proportional", adversary="uniform")
    model = PPO("MlpPolicy", FeatureObservation(make_sb3_env("Proportional", 1)), seed=0)
    model.save(path := tmp_path / "model.zip")
    expected = model.predict(played(FeatureObservation(env), [0, 1] * 9), deterministic=True)[0].tolist()
    for name in (model, path):
        assert make_policy(name, env).predict(played(env, [0, 1] * 9))[0].tolist() == expected


@pytest.mark.parametrize(
    ("making", "words"),
    [
        (lambda env: FeatureObservation(ScaledObservation(env)), "around it"),
        (lambda env: PPO(SymmetricPolicy, ScaledObservation(env)), "raw observations"),
        (lambda env: PPO(SymmetricPolicy, env, policy_kwargs={"net_arch": [9]}), "hidden"),
        (lambda env: make_policy(PPO(SymmetricPolicy, VecNormalize(make_sb3_env("Proportional", 1))), env), "norm_obs"),
    ],
)
def test_other_observations_are_refused(making, words):
    with pytest.raises(ValueError, match=words):
        making(make("Proportional"))
