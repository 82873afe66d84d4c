"""Parts that declare their own state, mask and blocks."""

import copy
import pickle

import numpy as np
import pytest

import fairgym
from fairgym.envs.single import FairEnv
from fairgym.games import GAMES as REGISTRY
from fairgym.games.layout import declare, size_of
from fairgym_agents import Allocator, make_policy, shielded
from fairgym_agents.rules import BASELINES
from fairgym_experiments import compare
from fairgym_experiments.comparing import given_env
from support import play
from support.resting import Resting


@pytest.fixture(autouse=True)
def registered(monkeypatch):
    monkeypatch.setitem(REGISTRY, "Resting", Resting)
    monkeypatch.setattr(given_env, "game_of", str)
    monkeypatch.setattr("fairgym_agents.allocator.allocator.game_of", str)
    monkeypatch.setattr("fairgym_agents.allocator.recipes.game_of", str)


def rested(actions):
    return all(len(set(actions[t : t + 3])) == 3 for t in range(len(actions) - 2))


@pytest.mark.parametrize("rule", [*BASELINES, "priced", "benade", "dual", "pace", "like", "balanced-like"])
def test_every_rule_takes_the_mask_from_the_engine(rule):
    env = FairEnv("Resting", n_agents=5, adversary="skewed", horizon=40)
    assert rested([action for _, action, _, _ in play(env, make_policy(rule, env))])


def test_round_robin_passes_over_whoever_is_masked():
    env = FairEnv("Resting", n_agents=5, adversary="skewed")
    env.reset(seed=0), env.step(1)
    assert make_policy("round-robin", env).predict(env.step(0)[0])[0] == 2


class Stubborn:
    def predict(self, observation, state=None, episode_start=None, deterministic=True):
        return np.zeros(len(observation), dtype=int), None


def test_both_shields_take_the_mask_from_the_engine():
    env = FairEnv("Resting", adversary="uniform", horizon=30)
    carried = [action for _, action, _, _ in play(env, shielded(Stubborn(), env))]
    wrapped = fairgym.Shield(env)
    wrapped.reset(seed=0)
    taken = [int(env.layout.split(wrapped.step(0)[0])["last_action"].argmax()) for _ in range(30)]
    assert rested(carried) and taken == carried


@pytest.mark.parametrize(("reward", "paid"), [("welfare-share", [1, 0.5]), ("welfare-regret", [0, -0.125])])
def test_a_reward_compares_with_the_best_that_is_on_offer(reward, paid):
    env = FairEnv("Resting", data=[[8, 1, 2], [8, 1, 2]], reward=reward)
    env.reset()
    assert [env.step(action)[1] for action in (0, 1)] == paid


class Masked:
    """Takes the first action that it is allowed, and notes whether that was ever wrong."""

    def __init__(self):
        self.layout = FairEnv("Resting").layout

    def predict(self, observation, state=None, episode_start=None, deterministic=True, action_masks=None):
        assert (action_masks == self.layout.split(observation)["on_offer"]).all()
        return action_masks.argmax(axis=1), None


@pytest.mark.slow
def test_a_search_gives_the_mask_and_an_unproved_game_has_no_proved_bound():
    rows = compare("Resting", policies=[Masked(), "potential", "utilitarian"], horizon=12, effort=0.05, episodes=2)
    by_cell = {(row["policy"], row["adversary"]): row for row in rows}
    assert by_cell["Masked", "best-response"]["peak_deficit"] == 3  # agent 3 never gets an item
    assert by_cell["utilitarian", "uniform"]["welfare"] == 1 and {row["proved_bound"] for row in rows} == {None}


def test_a_games_own_state_is_copied_stored_and_cleared(tmp_path):
    env = FairEnv("Resting")
    env.reset(seed=0), env.step(2)
    for twin in (copy.deepcopy(env), pickle.loads(pickle.dumps(env))):
        assert twin.action_masks().tolist() == [True, True, False, True]
    env.reset()
    assert env.action_masks().all()
    allocator = Allocator(4, "Resting", "utilitarian")
    allocator.decide([1, 2, 4, 3]), allocator.save(tmp_path / "standing.json")
    assert Allocator.load(tmp_path / "standing.json").decide([1, 2, 4, 3]) == 3


def test_fields_follow_from_their_sizes():
    fields = declare(count=1, scores=3, seen=lambda game: game.n_agents)
    assert (fields.count, fields.scores, fields.seen, size_of(fields, Resting(5))) == (0, 1, 4, 9)
    with pytest.raises(ValueError, match="Declare it last"):
        declare(seen=lambda game: game.n_agents, count=1)


def test_numbers_past_the_layout_change_no_predicted_deficit():
    env = FairEnv("EnvyFree", adversary="uniform")
    game, observation = env.settings.game, [env.reset(seed=0), *map(env.step, (0, 0, 1))][-1][0]
    found = []
    for shown in (observation, np.r_[observation, np.ones(20, np.float32)]):
        found.append(base := np.zeros(game.dynamics.size))
        game.dynamics.next_deficits(shown, base, np.zeros(game.touched.shape))
    assert (found[0] == found[1]).all() and found[0].max() > 0
