"""Rewards that are vectors, and costs, against the plain rewards and against MO-Gymnasium."""

import copy
import pickle

import gymnasium as gym
import mo_gymnasium as mo_gym
import numpy as np
import pytest
from mo_gymnasium.wrappers.vector import MORecordEpisodeStatistics, MOSyncVectorEnv

import fairgym
from fairgym.rewards import REWARDS
from fairgym_agents import make_sb3_env
from support import GAMES, make, make_vec

SHORT = {"adversary": "varied", "horizon": 5, "n_agents": 3}
ACTIONS = np.random.default_rng(0).integers(3, size=(14, 4))


def rewards_in(envs):
    envs.reset(seed=3)
    return np.array([envs.step(actions)[1] for actions in ACTIONS])


@pytest.mark.parametrize("game", GAMES)
def test_each_entry_is_the_plain_reward_and_utilities_sum_to_welfare(game):
    names = [name for name in REWARDS if game != "Chores" or name not in ("ggf", "alpha-fair")]
    envs = make_vec(game, 4, reward=[*names, "utilities"], slack=0.6, **SHORT)
    vectors = rewards_in(envs)
    assert envs.unwrapped.reward_dim == len(names) + 3
    assert all(envs.unwrapped.reward_space.contains(vector) for vector in vectors.reshape(-1, len(names) + 3))
    for k, name in enumerate(names):
        alone = rewards_in(
            make_vec(game, 4, reward=[name] if name in ("deficit", "survival", "welfare") else name, slack=0.6, **SHORT)
        )
        assert (vectors[..., k] == alone.reshape(ACTIONS.shape)).all(), name
    np.testing.assert_allclose(vectors[..., len(names) :].sum(axis=2), vectors[..., names.index("welfare")])


@pytest.mark.parametrize(
    ("game", "data", "paid"),
    [
        ("Proportional", [[4, 2]], [0, 2]),
        ("Chores", [[4, 2]], [0, -2]),
        ("PublicDecision", [[[1, 0], [3, 5]]], [3, 5]),
    ],
)
def test_utilities_are_what_each_agent_receives(game, data, paid):
    env = make(game, data=data, reward="utilities")
    env.reset()
    assert env.step(1)[1].tolist() == paid and env.unwrapped.reward_dim == 2


@fairgym.batched
class Counting:
    def reset(self, mask):
        self.rounds = np.where(mask, 0, getattr(self, "rounds", 0))

    def __call__(self, step):
        self.rounds = self.rounds + 1
        return self.rounds


def test_a_list_takes_functions_and_a_copy_keeps_their_state():
    env = make("Proportional", data=[[4, 2]] * 3, reward=[Counting(), "welfare", lambda step: step.max_deficit])
    env.reset()
    first = env.step(0)[1]
    assert copy.deepcopy(env).step(1)[1].tolist() == env.step(1)[1].tolist() == [2, 2, 0]
    assert first.tolist() == [1, 4, 0.5]


def test_linear_reward_weighs_the_entries():
    arguments = {"adversary": "skewed", "horizon": 20}
    weighed = mo_gym.make("fairgym/Proportional-v0", reward=["welfare", "deficit"], **arguments)
    weighed = mo_gym.wrappers.LinearReward(fairgym.Shield(weighed), weight=np.array([1, 0.25]))
    weighed.reset(seed=0)
    for t in range(20):
        _, reward, _, _, info = weighed.step(t % 2)
        assert reward == pytest.approx(info["welfare"] - info["max_deficit"] / 4)


def test_a_native_batch_plays_as_mo_gymnasiums_vector_environment():
    arguments = SHORT | {"reward": ["potential", "utilities"]}
    theirs = MOSyncVectorEnv([lambda: mo_gym.make("fairgym/Proportional-v0", **arguments)] * 4)
    ours = make_vec("Proportional", 4, **arguments)
    np.testing.assert_allclose(rewards_in(ours), rewards_in(theirs), rtol=1e-6)
    assert (ours.unwrapped.reward_space == theirs.reward_space) and rewards_in(ours)[5].tolist() == [[0] * 4] * 4
    recorded = MORecordEpisodeStatistics(ours)
    recorded.reset(seed=3)
    steps = [recorded.step(actions) for actions in ACTIONS[:5]]
    np.testing.assert_allclose(steps[-1][4]["episode"]["r"], sum(step[1] for step in steps), rtol=1e-5, atol=1e-6)


@pytest.mark.parametrize(
    ("arguments", "costs"),
    [
        ({"cost": "deficit"}, [0.5, 1, 1.5]),
        ({"cost": "violation"}, [0, 0, 1]),
        ({"cost": "violation", "cost_limit": 0.5}, [0, 1, 1]),
    ],
)
def test_the_cost_of_starving_one_of_two_agents(arguments, costs):
    arguments = arguments | {"data": [[1, 1]] * 3}
    env, sb3 = (
        pickle.loads(pickle.dumps(make("Proportional", **arguments))),
        make_sb3_env("Proportional", 2, **arguments),
    )
    assert env.reset()[1]["cost"] == 0
    paid = [env.step(0)[4]["cost"] for _ in costs]
    assert paid == costs and {type(cost) for cost in paid} == {float}
    sb3.reset()
    assert [sb3.step(np.zeros(2, int))[3][1]["cost"] for _ in costs] == costs


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_a_native_batch_gives_the_costs_of_gymnasiums_own(mode):
    arguments, mode = SHORT | {"cost": "violation", "cost_limit": 0.3}, gym.vector.AutoresetMode(mode)
    ours = make_vec("Proportional", 4, autoreset_mode=mode, **arguments)
    theirs = gym.vector.SyncVectorEnv([lambda: make("Proportional", **arguments)] * 4, autoreset_mode=mode)
    infos = [(ours.reset(seed=0)[1], theirs.reset(seed=0)[1])]
    infos += [(ours.step(actions)[4], theirs.step(actions)[4]) for actions in ACTIONS]
    infos += [(mine["final_info"], other["final_info"]) for mine, other in infos if "final_info" in other]
    for mine, other in infos:
        assert (mine["cost"] == other["cost"]).all() and (mine["_cost"] == other["_cost"]).all()
    assert {cost for mine, _ in infos for cost in mine["cost"]} == {0, 1}


def test_without_the_arguments_nothing_is_added():
    env = make("Proportional")
    assert "cost" not in env.reset()[1] and not hasattr(env.unwrapped, "reward_space")


@pytest.mark.parametrize(
    ("making", "words"),
    [
        (lambda: make("Proportional", reward=[]), "at least one"),
        (lambda: make("Proportional", reward=["potential"] * 2), "only once"),
        (lambda: make("Proportional", reward=["welfare", "utility"]), "Did you mean 'utilities'"),
        (lambda: make("Proportional", cost="violations"), "Did you mean 'violation'"),
        (lambda: make("Proportional", cost_limit=2), 'Give cost="violation"'),
        (lambda: make("Proportional", cost="violation", cost_limit=-1), "at least 0"),
        (lambda: make_sb3_env("Proportional", 2, reward="utilities"), "needs one number"),
        (lambda: gym.make("fairgym/Adversary-v0", reward=["deficit"]), "needs one number"),
    ],
)
def test_bad_arguments_are_refused(making, words):
    with pytest.raises(ValueError, match=words):
        making()


@pytest.mark.parametrize("game", GAMES)
def test_deficit_norm_is_the_fall_in_harm(game):
    env = make(game, reward="deficit-norm", memory="geometric:0.9", **SHORT)
    for seed in range(3):
        env.reset(seed=seed)
        harm = 1
        for _ in range(5):
            before, reward = harm, env.step(env.unwrapped.action_masks().argmax())[1]
            harm = ((env.unwrapped.deficits**4).sum() + 1) ** 0.25
            assert reward == pytest.approx(before - harm, abs=1e-12)


@pytest.mark.parametrize("weights", [{"deficit-norm": 1, "welfare-regret": 0.1, "welfare": -2}, {"deficit": 3}])
def test_a_mapping_pays_the_weighted_sum(weights):
    summed, apart = (make_vec("Proportional", 4, reward=reward, **SHORT) for reward in (weights, list(weights)))
    np.testing.assert_allclose(
        rewards_in(pickle.loads(pickle.dumps(summed))), np.array(rewards_in(apart)) @ list(weights.values())
    )


@pytest.mark.parametrize(
    ("weights", "words"),
    [
        ({}, "weighted sum"),
        ({"utilities": 1}, "one number"),
        ({len: 1}, "one function"),
        ({"welfare": "1"}, "weight of welfare"),
        ({"welfare": np.nan}, "finite"),
        ({"deficit_norm": 1}, "'deficit-norm'"),
    ],
)
def test_a_bad_sum_is_refused(weights, words):
    with pytest.raises(ValueError, match=words):
        make("Proportional", reward=weights)
