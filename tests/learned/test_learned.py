"""The shipped policies."""

import itertools

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from fairgym import Shield, Stream
from fairgym.solver import losing_sets
from fairgym_agents import make_policy
from fairgym_agents.learned.features import Features
from fairgym_agents.learned.minimax import worst_item
from fairgym_agents.learned.networks import score_actions
from fairgym_experiments import compare, exploit
from support import WITH_PPO, actions_of, make, play, random_data


@pytest.mark.parametrize("game", WITH_PPO)
@given(seed=st.integers(0, 999), order=st.permutations(range(5)), shuffle=st.permutations(range(3)))
def test_relabelling_relabels_the_scores_of_ppo(game, seed, order, shuffle):
    data, public = random_data(game, seed, n=5, k=3), game == "PublicDecision"
    moved = np.array(shuffle if public else order)
    env, relabelled = make(game, data=data), make(game, data=(data[:, moved] if public else data)[..., order])
    policy, seen = make_policy("ppo", env), [env.reset()[0], relabelled.reset()[0]]
    for action in np.random.default_rng(seed).integers(3, size=10):
        scores = policy.scores(np.array(seen))
        np.testing.assert_allclose(scores[1], scores[0][moved], atol=1e-4)
        seen = [env.step(action)[0], relabelled.step(np.argsort(moved)[action])[0]]


@pytest.mark.parametrize(
    ("game", "n", "share"), [("Proportional", 4, 0.8), ("Proportional", 8, 1), *((game, 4, 1) for game in WITH_PPO[1:])]
)
def test_shipped_ppo_beats_the_rule_against_the_default_adversary(game, n, share):
    rows = compare(game, policies=["ppo", "potential"], adversaries=["mixed"], n_agents=n, episodes=64, seed=9)
    mean = {row["policy"]: row["mean_deficit"] for row in rows}
    assert mean["ppo"] <= share * mean["potential"]


@pytest.mark.parametrize("grid", [32, 23])
@pytest.mark.parametrize(("slack", "least"), [(1, 9), (2, 38), (3, 85)])
@pytest.mark.slow
def test_shipped_minimax_holds_with_two_agents(slack, least, grid):
    found = exploit("minimax", n_agents=2, slack=slack, grid=grid, width=1)
    assert found.exact and found.rounds >= least


@pytest.mark.slow
@pytest.mark.parametrize(("n", "slack", "least"), [(3, 2, 40), (4, 1, 12), (4, 2, 48)])
def test_shipped_minimax_holds_with_more_agents(n, slack, least):
    assert exploit("minimax", n_agents=n, slack=slack).rounds >= least


@pytest.mark.parametrize("n", [2, 3, 4])
def test_the_learned_value_is_monotone_and_treats_agents_alike(n):
    policy, rng = make_policy("minimax", make("BoundedProportional", n_agents=n)), np.random.default_rng(0)
    states = rng.exponential(4, (500, n))
    np.testing.assert_allclose(policy.rate(rng.permuted(states, axis=1)), policy.rate(states))
    assert (policy.rate(states + rng.random((500, n)) ** 4) >= policy.rate(states)).all()


def test_the_backup_of_the_exact_value_is_the_exact_value():
    sets = [torch.tensor(np.array(points, dtype=float)) for points in losing_sets(2, 7)]

    def value(states):
        return sum(~(points > states[..., None, :]).all(dim=-1).any(dim=-1) for points in sets).float()

    states = torch.tensor(list(itertools.product(np.arange(0.11, 1.6, 0.13), repeat=2)), dtype=torch.float32)
    backed_up, _ = worst_item(value, states, torch.full((len(states), 1), 0.2))
    assert (backed_up >= value(states)).all() and (backed_up == value(states)).float().mean() > 0.8


@pytest.mark.parametrize("slack", [None, 0.5, 1.5])
def test_minimax_plays_to_the_rising_level(slack):
    env = make("BoundedProportional", n_agents=3, slack=slack, adversary="pressure")
    policy, observation, state = make_policy("minimax", env), env.reset()[0], None
    level = slack or 1
    for t in range(120):
        action, state = policy.predict(observation, state)
        assert (
            action
            == make_policy("minimax", make("BoundedProportional", n_agents=3, slack=level)).predict(observation)[0]
        )
        observation, *_, info = env.step(action if t % 30 > 14 else 0)  # past a break too
        if info["max_deficit"] > level + 1e-9:
            level = 1 if level < 1 and info["max_deficit"] <= 1 + 1e-9 else max(level, 1) + 1
    assert level > 2


def test_minimax_needs_its_state_only_without_a_slack():
    env = Shield(make("BoundedProportional"))
    steps = list(play(env, make_policy("minimax", env)))
    assert all(info["max_deficit"] <= info["bound"] for *_, info in steps)
    with pytest.raises(ValueError, match="no state in mid-episode"):
        make_policy("minimax", env).predict(steps[1][0])
    assert len(actions_of(env, make_policy("minimax", env))) == 256


@pytest.mark.parametrize(
    ("game", "arguments", "words"),
    [
        ("Proportional", {}, "BoundedProportional with full memory only"),
        ("BoundedProportional", {"memory": "logarithmic"}, "full memory only"),
        ("BoundedProportional", {"n_agents": 5}, "fairgym train --algo minimax --env BoundedProportional --n-agents 5"),
    ],
)
def test_minimax_refuses_a_game_that_it_does_not_fit(game, arguments, words):
    with pytest.raises(ValueError, match=words):
        make_policy("minimax", make(game, **arguments))


def test_the_backup_finds_a_forced_move():
    def value(states):
        return torch.where(states.sort().values[..., 1] < 1, 1.0, 5.0) * (states.amin(dim=-1) >= 0)

    # Only a value between 0.24 and 0.2533 forces the item on agent 2, and still leaves her below 1.
    assert worst_item(value, torch.tensor([[6, 5.7, 0.24, 1.97]]), torch.tensor([[0.2]]))[0] == 2


def test_the_backup_finds_the_item_at_its_full_size():
    def value(states):
        return 3 * states.prod(dim=-1)

    # At (7, 2.5) the recipients tie where x = (1, 2.5/7), and a round then costs 3·x₁·x₂.
    backed_up, item = worst_item(value, torch.tensor([[7, 2.5]]), torch.tensor([[0.2]]))
    assert item[0].tolist() == pytest.approx([1, 2.5 / 7], abs=0.005)
    assert backed_up.item() == pytest.approx(1 + 52.5 - 7.5 / 7, abs=0.05)


def test_compiled_scores_are_those_of_the_network_that_was_trained():
    on_offer = np.arange(40)[:, None] % 3 != np.arange(4)
    env = make("PublicDecision", data=Stream(random_data("PublicDecision", 0, 40), on_offer=on_offer))
    policy = make_policy("ppo", env)
    observations = np.array([observation for observation, *_ in play(env, policy)])
    features = Features(env.unwrapped.settings)(observations).astype(float)
    expected = np.where(on_offer, score_actions(np, policy.options["weights"], features), -np.inf)
    np.testing.assert_allclose(policy.scores(observations), expected, rtol=0, atol=1e-10)


@pytest.mark.parametrize("game", ["Proportional", "PublicDecision"])
def test_ppo_welfare_carries_its_shield_and_keeps_welfare_high(game):
    rows = compare(game, policies=["ppo-welfare", "potential"], adversaries=["skewed"], episodes=128, seed=9)
    learned, rule = sorted(rows, key=lambda row: row["policy"], reverse=True)
    assert learned["peak_deficit"] <= 1.1 and learned["proved_bound"] == pytest.approx(15.94, abs=0.01)
    assert learned["welfare"] > (0.9 if game == "Proportional" else rule["welfare"] - 0.003)
