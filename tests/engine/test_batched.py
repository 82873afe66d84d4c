"""A user's parts that take a whole batch, beside their plain twins."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode

import fairgym
from fairgym_agents import make_policy
from support import GAMES, actions_of, make, make_vec, slow
from support.own import PublicTwin, Twin


class Counting:
    """Its rounds depend on every field, and on how often it was called in this episode."""

    def reset(self):
        self.calls = 0

    def __call__(self, seen):
        self.calls += 1
        last = -1 if seen.last_action is None else seen.last_action
        return np.sin(self.calls + seen.round + seen.gaps + seen.deficits.sum() + seen.level + last) ** 2


@fairgym.batched
class CountingAll:
    calls = 0

    def reset(self, mask):
        self.calls = np.where(mask, 0, self.calls)

    def __call__(self, seen):
        self.calls += 1
        assert seen.shape[0] == len(seen.observation) == len(self.calls)
        shared = self.calls + seen.round
        return (
            np.sin(
                shared[:, None]
                + seen.gaps
                + seen.deficits.sum(axis=1)[:, None]
                + seen.level[:, None]
                + seen.last_action[:, None]
            )
            ** 2
        )


def reward(step):
    return (
        step.welfare
        - step.deficits.sum(-1)
        + step.previous_deficits[..., 0]
        + step.action
        + step.values[..., 1] / step.bound
    )


@fairgym.batched
class Seniority:
    """Pays the number of the round."""

    rounds = 0

    def reset(self, mask):
        self.rounds = np.where(mask, 0, self.rounds)

    def __call__(self, step):
        self.rounds = self.rounds + 1
        return self.rounds


@fairgym.batched
class TwinAll(Twin):
    def next_gaps(self, gaps, values):
        return (gaps + values / values.shape[1])[:, None] - values[:, None] * np.eye(values.shape[1])

    def next_scale(self, scale, values):
        return np.maximum(scale[:, None], values[:, None] * (1 - np.eye(values.shape[1])))


@fairgym.batched
class PublicTwinAll(PublicTwin):
    def next_gaps(self, gaps, values):
        return (gaps + values.max(axis=1) / gaps.shape[1])[:, None] - values

    def next_scale(self, scale, values):
        return np.maximum(scale, values.max(axis=1))[:, None] + 0 * values

    def reference_actions(self, values):
        return values.argmax(axis=1)


@fairgym.batched
def noise(seen):
    return seen.rng.random(seen.shape)


def trajectory(envs, steps=40):
    """With episodes that end at different times, and a pickle halfway."""
    rng, results = np.random.default_rng(0), [envs.reset(seed=3)]
    for t in range(steps):
        envs = pickle.loads(pickle.dumps(envs)) if t == 9 else envs
        results.append(result := envs.step(rng.integers(4, size=envs.num_envs)))
        if envs.unwrapped.autoreset_mode is AutoresetMode.DISABLED and (ended := result[2] | result[3]).any():
            results.append(envs.reset(options={"reset_mask": ended}))
    return [(*result[:-1], list(result[-1].get("final_obs", ())), result[-1]["max_deficit"]) for result in results]


@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize(
    ("plain", "batched"),
    [
        ({"adversary": Counting()}, {"adversary": CountingAll()}),
        ({"reward": reward}, {"reward": fairgym.batched(reward)}),
        ({"game": Twin}, {"game": TwinAll}),
        ({"game": PublicTwin, "memory": "window:3"}, {"game": PublicTwinAll, "memory": "window:3"}),
    ],
    ids=["adversary", "reward", "game", "public game"],
)
def test_a_batched_part_plays_as_its_plain_twin(plain, batched, mode):
    setting = {"id": "fairgym/Proportional-v0", "num_envs": 4, "slack": 1, "horizon": 9, "autoreset_mode": mode}
    np.testing.assert_equal(*(trajectory(gym.make_vec(**setting, **parts)) for parts in (plain, batched)))


def test_a_batched_game_has_rules_a_shield_and_the_checker():
    env, twin = (
        fairgym.Shield(gym.make(fairgym.register_game(game), horizon=9), 1) for game in (PublicTwinAll, PublicTwin)
    )
    assert actions_of(env, make_policy("nash", env)) == actions_of(twin, make_policy("nash", twin))
    assert fairgym.check_local_balance(env, episodes=8, rounds=8) is None


def test_a_reward_with_a_state_starts_anew():
    envs = make_vec("Proportional", 2, horizon=3, reward=Seniority())
    assert [result[1][0] for result in trajectory(envs, 12)[1:]] == [1, 2, 3, 0] * 3


def test_one_generator_serves_the_batch_and_the_seed_repeats_it():
    envs = make_vec("PublicDecision", 3, adversary=noise)
    first, twin = envs.reset(seed=1)[0], copy.deepcopy(envs)
    assert len(np.unique(first, axis=0)) == 3 and (envs.step([0, 1, 2])[0] == twin.step([0, 1, 2])[0]).all()
    assert (envs.reset(seed=1)[0] == first).all() and (envs.reset(seed=2)[0] != first).any()
    assert make("Proportional", adversary=noise).reset(seed=0)[0].shape == (30,)


@pytest.mark.parametrize(
    ("kind", "spoil", "words"),
    [
        ("adversary", lambda x: x[0], r"adversary faulty must return numbers of shape \(3, 4\)"),
        ("adversary", lambda x: x * [[1], [1], [-1]], "adversary faulty, agent 0's value in environment 2"),
        ("reward", lambda x: x[0], r"reward faulty returned.*shape \(3,\)"),
        ("reward", lambda x: x * [1, np.nan, 1], "reward faulty returned nan for environment 1"),
        ("game", lambda x: x[0], r"Faulty.next_gaps must return finite numbers of shape \(3, 4, 4\)"),
        ("game", lambda x: x + np.array([0, np.inf, 0])[:, None, None], "Faulty.next_gaps.*inf for environment 1"),
    ],
)
def test_a_fault_names_the_part_and_the_environment_and_changes_no_state(kind, spoil, words):
    armed = []

    def spoilt(result):
        return spoil(result) if armed else result

    def faulty(given):
        return spoilt(noise(given) if kind == "adversary" else given.welfare)

    class Faulty(TwinAll):
        def next_gaps(self, gaps, values):
            return spoilt(super().next_gaps(gaps, values))

    part = {kind: Faulty if kind == "game" else fairgym.batched(faulty)}
    envs, twin = (gym.make_vec("fairgym/Proportional-v0", 3, **part) for _ in range(2))
    envs.reset(seed=0), twin.reset(seed=0)
    armed.append(True)
    with pytest.raises(ValueError, match=words):
        envs.step([0, 1, 2])
    armed.clear()
    np.testing.assert_equal(envs.step([1, 1, 2]), twin.step([1, 1, 2]))


@pytest.mark.parametrize(
    ("game", "arguments"),
    [
        ("Proportional", {}),
        *(slow(game, {}) for game in GAMES[1:4]),
        slow("EnvyFree", {"entitlements": [5, 1, 2]}),
        ("Chores", {"entitlements": [5, 1, 2], "memory": "window:3"}),
    ],
    ids=str,
)
def test_vector_lanes_change_no_bit(game, arguments):
    large, small = (make_vec(game, n_envs, horizon=20, **arguments) for n_envs in (64, 40))
    assert (large.reset(seed=0)[0][:40] == small.reset(seed=0)[0]).all()
    for actions in np.random.default_rng(0).integers(3, size=(50, 64)):
        for many, few in zip(large.step(actions)[:4], small.step(actions[:40])[:4], strict=True):
            assert (many[:40] == few).all()
