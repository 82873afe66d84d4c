"""Units, limits, masks and mixtures, each against a figure that is found in another way."""

import importlib
import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest

import fairgym
from fairgym import audit
from fairgym.support.runtime import fingerprint
from fairgym_agents import make_policy, make_sb3_env, shielded
from fairgym_experiments import compare, exploit, write_report
from support import actions_of, make, make_vec, play


class Shares(fairgym.CustomGame):
    def __init__(self, n_agents):
        self.requirements = self.actions = list(range(n_agents))
        self.sigma2 = 1

    def next_gaps(self, gaps, values):
        return gaps + values / len(values) - np.diag(values)


class NeverTheKeenest(Shares):
    def action_masks(self, values):
        return np.arange(len(values)) != values.argmax()


class Mixed(Shares):
    def utilities(self, values):
        return np.diag(values - 0.6)


def test_a_users_mask_holds_in_the_environment_the_rules_the_shield_and_the_search():
    data = np.random.default_rng(0).random((20, 3))
    env = gym.make(fairgym.register_game(NeverTheKeenest), data=data)
    for policy in (make_policy("utilitarian", env), make_policy("random", env), shielded("round-robin", env, 0.5)):
        assert (actions_of(env, policy) != data.argmax(axis=1)).all()
    env.reset()
    assert env.action_masks().tolist() == (data[0] != data[0].max()).tolist()
    assert env.step(int(data[0].argmax()))[-1]["welfare"] < data[0].max()
    found = exploit("potential", "NeverTheKeenest", n_agents=2, slack=2, effort=0.01)
    assert found.rounds <= 6  # one agent can be kept from every item


def test_negative_utilities_have_no_share_of_welfare(tmp_path):
    fairgym.register_game(Mixed)
    rows = compare("Mixed", policies=["random", "potential"], adversaries=["uniform"], horizon=[8, 9], curves=True)
    assert {row["welfare"] for row in rows} == {None} and "none" in rows.table()
    write_report(rows, tmp_path / "report.html")


def test_a_mixture_is_spread_evenly_over_the_episodes():
    members = compare(policies=["potential"], adversaries=["lower-bound", "pressure", "identical", "skewed"])
    (mixed,) = compare(policies=["potential"], adversaries=["mixed"])
    assert mixed["peak_deficit"] == pytest.approx(np.mean([row["peak_deficit"] for row in members]), abs=0.1)


def test_scaled_utilities_ignore_the_unit():
    def last(unit):
        env = fairgym.ScaledObservation(make("Proportional", data=unit * np.array([[2, 1]] * 4), utilities=True))
        env.reset()
        return env.unwrapped.layout.split([env.step(0) for _ in range(3)][-1][0])["utilities"]

    np.testing.assert_allclose([last(1), last(1e6)], [[np.log1p(3), 0]] * 2, rtol=1e-6)


def test_in_matching_max_episode_steps_counts_steps():
    env, envs = make("Matching", max_episode_steps=6), make_vec("Matching", 1, max_episode_steps=6)
    envs.reset(seed=0)
    assert [envs.step([t % 2])[3][0] for t in range(6)] == [False] * 5 + [True]
    assert len(list(play(env, make_policy("potential", env)))) == 6
    assert compare(env, policies=["potential"], adversaries=["uniform"])[0]["rounds"] == 3
    with pytest.raises(ValueError, match="Give horizon"):
        make_vec("Matching", 1, max_episode_steps=5)


def test_in_matching_hindsight_takes_a_scale():
    """With one item a round, it is Proportional."""
    values = np.array([[4.0, 1]] * 8)
    for scale in (0.5, 2):
        found = audit.hindsight_welfare(values, 1, scale=scale, game="Matching", n_items=1)
        assert found == pytest.approx(audit.hindsight_welfare(values, 1, scale=scale))


@pytest.mark.parametrize("scenario", ["FoodBank", "Cluster"])
def test_a_scenarios_bare_name_has_the_fair_reward(scenario):
    def reward(env):
        return env.unwrapped.settings.arguments()["reward"]

    fair = {"deficit-norm": 1, "welfare-regret": 0.1}
    assert reward(gym.make(f"fairgym/{scenario}-v1")) == reward(make_sb3_env(scenario, 1)) == fair
    assert reward(make(scenario)) == reward(make_sb3_env(f"fairgym/{scenario}-v0", 1)) == "welfare"


def test_code_that_is_edited_during_a_run_is_cached_for_no_other_process(tmp_path, monkeypatch):
    (tmp_path / "edited_game.py").write_text("LIMIT = 1")
    monkeypatch.syspath_prepend(tmp_path)
    importlib.import_module("edited_game")
    (tmp_path / "edited_game.py").write_text("LIMIT = 2")
    script = "import edited_game; from fairgym.support.runtime import fingerprint; print(fingerprint('edited_game'))"
    later, last = (subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True) for _ in range(2))
    assert later == last != fingerprint("edited_game") + "\n"
