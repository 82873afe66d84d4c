"""`compare` takes classes, environment objects, lists of budgets, and rules with their options."""

import gymnasium as gym
import pytest

import fairgym
from fairgym_agents import make_policy, make_sb3_env
from fairgym_experiments import compare
from support import make, make_vec
from support.own import First

SETTING = {"n_agents": 3, "memory": "geometric:0.9", "horizon": 12, "entitlements": [3, 2, 1]}
SKEWED = {"adversaries": ["skewed"], "horizon": 40}


@pytest.mark.parametrize(
    "making",
    [
        lambda **given: fairgym.Shield(make("EnvyFree", **given), budget=1),
        lambda **given: fairgym.ScaledObservation(fairgym.Shield(make_vec("EnvyFree", 2, **given), budget=1)),
        lambda **given: make_sb3_env("EnvyFree", 2, budget=1, **given),
    ],
)
def test_an_environment_gives_its_settings_adversary_and_shield(making):
    env, players = making(adversary="skewed", reward="welfare", **SETTING), {"policies": ["utilitarian"]}
    assert compare(env, **players) == compare("EnvyFree", **players, adversaries=["skewed"], budget=1, **SETTING)
    others = {"adversaries": ["sparse"], "memory": "full", "horizon": 5, "budget": 2}
    assert compare(env, **players, **others) == compare("EnvyFree", **players, **SETTING | others)


def test_an_environment_gives_its_data_its_time_limit_or_the_default_adversaries():
    data = [[1, 2], [3, 1], [2, 2]]
    assert compare(make("Chores", data=data)) == compare("Chores", data=data)
    rows = compare(make("Proportional", max_episode_steps=3), policies=["nash"])
    assert rows == compare(policies=["nash"], horizon=3) and len(rows) == 9
    assert compare(fairgym.ScaledObservation(make("Chores", data=data))) == compare("Chores", data=data)
    with pytest.raises(ValueError, match="not a fairgym environment"):
        compare(gym.make("CartPole-v1"))


def test_a_class_is_made_for_each_setting():
    rows = compare(policies=[First], n_agents=[2, 3], **SKEWED)
    assert rows == compare(policies={"First": "support.own:First"}, n_agents=[2, 3], **SKEWED)
    assert isinstance(make_policy(First, make("Proportional")), First)


def test_options_follow_a_rules_name(cli):
    env = make("Proportional")
    players = {
        "priced:price=8": make_policy("priced", env, price=8),
        "priced:0.25": make_policy("priced", env, price=0.25),
    }
    players["potential:p=3:ties=first"] = make_policy("potential", env, p=3, ties="first")
    rows = cli("compare --json --adversaries skewed --horizon 40 --policies", ",".join(players)).json
    assert rows == compare(policies=players, **SKEWED) and len({row["welfare"] for row in rows}) == 3
    assert (
        compare(policies={"": "random:seed=3"}, seed=1, data=[[1, 1]] * 9)[0]["peak_deficit"]
        == (compare(policies={"": "random"}, seed=3, data=[[1, 1]] * 9)[0]["peak_deficit"])
    )
    for name, words in [("priced:prize=2", "Did you mean 'price'"), ("nash:2", "no options"), ("priced:1:2", "once")]:
        assert cli("compare --policies", name).refused(words)


def test_a_list_of_budgets_plays_each(cli, tmp_path):
    rows = compare(policies=["utilitarian"], budget=[None, 2, 0.5], out=tmp_path, **SKEWED)
    assert [row["budget"] for row in rows] == [0.5, 2, None]
    for row in rows:
        (alone,) = compare(policies=["utilitarian"], budget=row["budget"], **SKEWED)
        assert row == alone | {"budget": row["budget"]}
    assert compare(policies=["utilitarian"], budget=[None, 2, 0.5], out=tmp_path, **SKEWED) == rows
    printed = cli("compare --policies utilitarian --adversaries skewed --horizon 40 --budget 2,0.5").out
    assert printed.index("utilitarian, budget 0.5") < printed.index("utilitarian, budget 2")


def test_actions_that_were_not_on_offer_are_counted():
    setting = {"data": [[None, 1], [1, 1], [None, 1]], "absences": True}
    rows = compare(policies=["support.own:First", "potential"], **setting)
    assert [row.get("not_offered") for row in rows] == [2, None]
    assert "up to 2 actions an episode that were not on offer" in " ".join(rows.table().split())
