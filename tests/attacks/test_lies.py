"""The search for lies, and the environment in which agents are the players."""

import copy
import math
import pickle

import numpy as np
import pytest
from pettingzoo.test import parallel_api_test, parallel_seed_test

from fairgym_agents import make_policy, strategic_env
from fairgym_agents.attacks.lies import Lie
from fairgym_experiments import compare, load_results
from support import make, play

LYING = ["gain_from_lying"]
ITEMS = [[0.2, 0.5], [0.9, 0.1], [0.3, 0.6], [0.4, 1.0]]


def test_against_the_highest_bidder_the_best_lie_takes_every_item_that_can_be_had():
    (row,) = compare(policies=["utilitarian"], data=ITEMS, measures=LYING)
    assert (row["liar"], row["least_share_kept"] < 1e-9) == ("0", True)
    assert row["gain_from_lying"] == pytest.approx(1.8 / 0.9)


def test_a_policy_that_ignores_reports_pays_no_lie():
    (row,) = compare(policies=["round-robin"], data=ITEMS, measures=LYING)
    assert (row["gain_from_lying"], row["lie"], row["least_share_kept"]) == (1, "none", 1)


def test_a_lie_is_told_in_words_that_give_its_reports():
    lie = Lie(power=2, factor=1.5, low=0.2, high=0.7, by_deficit=-0.1, by_time=0.2, start=0.25)
    assert lie.words(100) == (
        "from round 26, reports 1 if x > 0.7, else 0 if x < 0.2, else 1.5·x^2, where x = value − 0.1·deficit + 0.2·time"
    )
    values = np.array([0.25, 0.6, 0.85])
    np.testing.assert_allclose(lie.reports(values, np.array(2), 0.5), [0, 0.375, 1])
    assert lie.reports(values, np.array(2), 0.24).tolist() == values.tolist()


def test_an_agent_whom_the_truth_gets_nothing_gains_without_limit(cli, tmp_path):
    (tmp_path / "items.csv").write_text("Ann,=Bo\n2,1\n3,1\n")
    line = "compare --policies utilitarian --measures gain_from_lying --data"
    run = cli(line, tmp_path / "items.csv", "--out", tmp_path / "cells", "--csv", tmp_path / "rows.csv")
    assert "Gain from lying" in run.out and "infinite" in run.out
    for stored in ("cells", "rows.csv"):
        (row,) = load_results(tmp_path / stored)
        assert (row["gain_from_lying"], row["liar"]) == (math.inf, "=Bo")


@pytest.mark.slow
def test_one_liar_gains_much_under_the_papers_rule():
    rows = compare(policies=["potential"], adversaries=["uniform"], measures=LYING, per_episode=True)
    (row,) = rows.summary
    assert 1.6 <= row["gain_from_lying"] < 2.5 and row["least_share_kept"] < 0.85
    assert np.mean([one["gain_from_lying"] for one in rows]) == pytest.approx(row["gain_from_lying"])


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"env": "Chores"}, "measures goods"),
        ({"env": "Matching"}, "one item or one public decision"),
        ({"reports": "noisy:0.1"}, "tell the truth"),
        ({"horizon": 10**6}, "shorter horizon"),
    ],
)
def test_the_measure_is_refused_where_it_cannot_be_found(arguments, words):
    with pytest.raises(ValueError, match=words):
        compare(policies=["potential"], adversaries=["uniform"], measures=LYING, **arguments)


@pytest.mark.parametrize("game", ["Proportional", "PublicDecision", "ClassicEnvyFree"])
def test_pettingzoo_accepts_it(game):
    parallel_api_test(strategic_env(game, horizon=12), num_cycles=30)
    parallel_seed_test(lambda: strategic_env(game, policy="random", horizon=12), num_cycles=30)


def test_truthful_players_get_what_the_plain_game_gives_them():
    values = np.random.default_rng(0).integers(5, size=(12, 3)) / 4
    plain = make("Proportional", data=values, reward="utilities")
    env = strategic_env(policy="dual", data=values)
    seen, _ = env.reset(seed=0)
    for t, (_, action, utilities, _) in enumerate(play(plain, make_policy("dual", plain)), start=1):
        if t == 5:
            env = copy.deepcopy(pickle.loads(pickle.dumps(env)))
        seen, rewards, _, truncated, infos = env.step({agent: own[:1] for agent, own in seen.items()})
        assert list(rewards.values()) == utilities.tolist() and infos["agent_0"] == {"decision": action}
        _, true, reported, time = np.array(list(seen.values())).T
        np.testing.assert_allclose(true.clip(0), plain.deficits, rtol=1e-6)
        assert true.tolist() == reported.tolist() and time[0] == pytest.approx(t / 12)
    assert all(truncated.values()) and not env.agents


def test_a_liar_is_paid_her_true_value_and_a_bad_report_changes_nothing():
    env = strategic_env(policy="utilitarian", data=ITEMS)
    env.reset()
    for bad in ({"agent_0": [1]}, *({"agent_0": [1], "agent_1": one} for one in ([2], [math.nan], [0, 1], "x"))):
        with pytest.raises(ValueError, match="agent_1 must report one number from 0 to 1"):
            env.step(bad)
    seen, rewards, *_ = env.step({"agent_0": [1], "agent_1": [0]})
    assert rewards == {"agent_0": 0.2, "agent_1": 0}
    np.testing.assert_allclose(seen["agent_1"], [0.1, 0.5, 0, 0.25])
