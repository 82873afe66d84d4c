"""A round of several steps, against the same parts given as rounds of Proportional."""

import copy
import dataclasses
import math
import pickle

import gymnasium as gym
import numpy as np
import pytest

import fairgym
from fairgym.games import GAMES
from fairgym.jit import compiling_after
from fairgym_agents import Allocator, make_policy, shielded
from fairgym_experiments import compare, exploit, paired_difference
from support import actions_of, make, play, reference
from support.parted import Parted, PartedDynamics

DATA = np.random.default_rng(0).integers(0, 9, (12, 3)).astype(float)
HALVES = DATA.repeat(2, axis=0) / 2


@pytest.mark.parametrize("memory", ["full", "geometric:0.75", "polynomial:0.5", "window:3"])
def test_the_horizon_the_memory_and_the_bound_follow_rounds(memory):
    env, actions = make("Parted", data=DATA, memory=memory), np.random.default_rng(1).integers(3, size=24).tolist()
    halves, observation = reference.exact(HALVES), env.reset()[0]
    for k, action in enumerate(actions):
        weights = reference.weights(memory, k // 2 + 1)
        counted = [(weights[j // 2], halves[j], actions[j]) for j in range(k + 1)]
        gaps = [float(reference.Proportional().gap(reference.shares(3), counted, i)) for i in range(3)]
        foreseen = env.unwrapped.layout.split(observation)["if_received"][action]
        env = pickle.loads(pickle.dumps(env))
        observation, _, _, truncated, info = env.step(action)
        blocks = env.unwrapped.layout.split(observation)
        np.testing.assert_allclose(blocks["gaps"], gaps, atol=1e-5)
        assert truncated == (k == 23) and foreseen == pytest.approx(blocks["deficits"][action], abs=1e-5)
        assert blocks["next_step"].tolist() == pytest.approx([1 / 3, (k + 1) % 2 / 2])
        if "window" not in memory:
            share_sum, p = float(sum(weight**2 for weight, *_ in counted)) / 3, math.log(6)
            assert info["bound"] == pytest.approx(math.sqrt(3 ** (1 / p) * p * (4 * p + 2 * math.e**0.5 * share_sum)))


def test_an_adversary_and_a_memory_in_python_are_asked_once_a_round():
    asked = []

    class Noting:
        def gamma(self, t):
            asked.append(("memory", t))
            return 0.5

    def adversary(situation):
        asked.append(("adversary", situation.round))
        return [1, 1]

    env = make("Parted", n_agents=2, adversary=adversary, memory=Noting(), reward=lambda step: step.values.sum())
    env.reset(seed=0)
    assert [env.step(0)[1] for _ in range(4)] == [1.0] * 4 and env.unwrapped.deficits.tolist() == [0, 1.5]
    assert asked == [("adversary", 0), ("memory", 1), ("adversary", 1), ("memory", 2), ("adversary", 2)]


@pytest.mark.parametrize("rule", ["potential:ties=welfare", "nash", "round-robin", "walk"])
def test_compare_and_an_allocator_play_whole_rounds(rule, tmp_path):
    whole = make("Proportional", data=HALVES)
    steps = list(play(whole, make_policy(rule, whole)))
    actions = [action for _, action, *_ in steps]
    env = make("Parted", data=DATA)
    assert actions_of(env, make_policy(rule, env)) == actions
    allocator, decided = Allocator(3, "Parted", rule), []
    for values in DATA:
        allocator.save(tmp_path / "state.json")
        decided += (allocator := Allocator.load(tmp_path / "state.json")).decide(values)
    assert decided == actions and allocator.rounds == 12
    (row,) = compare("Parted", policies=[rule], data=DATA, episodes=1, measures=["least_utility"])
    assert row["rounds"] == 12 and row["peak_deficit"] == max(info["max_deficit"] for *_, info in steps[1::2])
    assert row["welfare"] == pytest.approx(HALVES[range(24), actions].sum() / DATA.max(axis=1).sum())
    assert row["least_utility"] == np.bincount(actions, HALVES[range(24), actions]).min()


def test_a_policy_that_fails_in_mid_round_leaves_the_allocator_as_it_was():
    class Failing:
        calls = 0

        def predict(self, observation, state=None, episode_start=None, deterministic=True):
            self.calls += 1
            return np.array([0 if self.calls != 2 else 9]), None

    allocator = Allocator(2, "Parted", Failing())
    with pytest.raises(ValueError, match="must return"):
        allocator.decide([1, 1])
    assert allocator.decide([1, 1]) == [0, 0] and allocator.deficits.tolist() == [0, 1]


@pytest.mark.slow
def test_an_attack_finds_a_stream_that_replays():
    found = exploit("round-robin", "Parted", n_agents=3, peak=True, horizon=12, effort=0.02)
    (row,) = compare("Parted", policies=["round-robin"], data=found.stream)
    assert found.peak_deficit == pytest.approx(row["peak_deficit"]) and found.peak_deficit > 2


def test_both_shields_keep_the_bound_at_every_step():
    env = make("Parted", adversary="identical", horizon=200, p=1)
    for steps in (play(fairgym.Shield(env), first := make_policy("utilitarian", env)), play(env, shielded(first, env))):
        room = [info["bound"] - info["max_deficit"] for *_, info in steps]
        assert len(room) == 400 and min(room) >= 0
    assert min(info["bound"] - info["max_deficit"] for *_, info in play(env, first)) < 0


def test_its_argument_is_a_flag_a_column_a_heading_and_a_sweep(cli):
    line = "compare --env Parted --policies potential,random --adversaries uniform --horizon 4 --parts 1,3"
    assert [row["parts"] for row in cli(f"{line} --json").json] == [1, 1, 3, 3]
    assert "full memory, 1 parts, seed 0" in cli(line).out and "full memory, 3 parts, seed 0" in cli(line).out
    rows = cli(f"{line} --json --per-episode").json
    assert [row["parts"] for row in paired_difference(rows, "potential", "random")] == [1, 3]


def test_a_game_cannot_be_changed():
    game = make("Parted").unwrapped.settings.game
    with pytest.raises(AttributeError):
        game.parts = 3
    assert copy.copy(game).replace(parts=3).spec.steps == 3 and game.spec.steps == 2


class UnevenDynamics(PartedDynamics):
    def apply(self, s, action):
        return PartedDynamics.apply(self, s, action) or action == 0


class Uneven(Parted):
    """The round ends as soon as agent 0 gets a part."""

    dynamics_type = UnevenDynamics


def test_rounds_of_unequal_lengths_are_played_side_by_side(monkeypatch):
    monkeypatch.setitem(GAMES, "Uneven", Uneven)
    monkeypatch.setitem(
        gym.registry, "uneven-v0", dataclasses.replace(gym.spec("fairgym/Parted-v0"), kwargs={"game": "Uneven"})
    )
    with compiling_after(math.inf):
        playing = {"env": "uneven-v0", "policies": ["nash"], "parts": 3, "per_episode": True}
        streams = [fairgym.Stream(DATA[k:]) for k in range(4)]
        together = compare(data=streams, **playing)
        alone = [compare(data=stream, **playing)[0] for stream in streams]
    for name in ("rounds", "peak_deficit", "final_deficit", "welfare"):
        assert [row[name] for row in together] == pytest.approx([row[name] for row in alone])
