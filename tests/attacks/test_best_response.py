import time

import numpy as np
import pytest

from fairgym_agents import make_policy
from fairgym_agents.attacks import driver
from fairgym_experiments import compare, exploit
from support import GAMES, make, slow

SHORT = {"horizon": 96, "effort": 0.4, "episodes": 4}


class Flawed:
    """The potential rule, but for the rounds in which `lapse` gives the item to agent 0."""

    deterministic = True

    def __init__(self, env):
        self.rule, self.layout = make_policy("potential", env), env.unwrapped.layout

    def lapse(self, blocks):
        return False

    def predict(self, observation, state=None, episode_start=None, deterministic=True):
        return np.where(self.lapse(self.layout.split(observation)), 0, self.rule.predict(observation)[0]), None


class BlindSpot(Flawed):
    def lapse(self, blocks):
        return abs(blocks["values"][:, 0] / blocks["values"].max(axis=1).clip(1e-9) - 0.6) < 0.03


class Dazzled(Flawed):
    def lapse(self, blocks):
        return blocks["values"].min(axis=1) > 1e5


class Unanimous(Flawed):
    """Settles for outcome 0 if it gives everyone a little, but not much."""

    def lapse(self, blocks):
        first = blocks["values"][:, 0]
        return (first > 0).all(axis=1) & (first < 0.5 * blocks["values"].max(axis=1)).any(axis=1)


class Habitual(Flawed):
    """Once agent 0 has had three items in a row, which only its state shows, she gets them all."""

    def predict(self, observation, state=None, episode_start=None, deterministic=True):
        run = np.zeros(len(observation), dtype=int) if state is None else state
        actions = np.where(run >= 3, 0, self.rule.predict(observation)[0])
        return actions, np.where(actions == 0, run + 1, 0)


def peaks(policy, env="Proportional", **arguments):
    return {row["adversary"]: row["peak_deficit"] for row in compare(env, policies=[policy], **SHORT | arguments)}


@pytest.mark.parametrize(
    ("flaw", "game"),
    [
        ("BlindSpot", "Proportional"),
        slow("BlindSpot", "BoundedEnvyFree"),
        ("Dazzled", "Proportional"),
        slow("Unanimous", "PublicDecision"),
        slow("Habitual", "BoundedProportional"),
    ],
)
@pytest.mark.slow
def test_it_finds_a_planted_weakness(flaw, game):
    flawed, sound = peaks(f"{__name__}:{flaw}", game), peaks(f"{__name__}:Flawed", game)
    assert flawed["best-response"] > 2.5 * sound["best-response"]
    assert flawed.pop("best-response") >= max(flawed.values())


@pytest.mark.slow
def test_the_default_ranking_is_true(cli):
    worst, least = {}, {"barrier": 10.6, "potential": 10.8, "random": 11, "minmax": 26.7, "round-robin": 48, "nash": 54}
    least |= {
        "deficit-greedy": 63,
        "maxmin-utility": 63,
        "utilitarian": 64,
        "walk": 6.2,
        "guarded": 7.2,
        "priced": 10.3,
    }
    for row in cli("compare --json").json:
        worst[row["policy"]] = max(worst.get(row["policy"], 0), round(row["peak_deficit"], 9))
    assert list(worst)[:2] == ["walk", "guarded"] and worst["guarded"] <= 7.9
    assert set(list(worst)[2:5]) == {"priced", "barrier", "potential"}
    assert list(worst.values()) == sorted(worst.values())
    assert {policy: worst[policy] >= figure for policy, figure in least.items()} == dict.fromkeys(least, True)


@pytest.mark.parametrize("game", GAMES[1:])
@pytest.mark.slow
def test_in_every_game_the_rule_beats_blind_rules_twice_over(game):
    policies = ["round-robin", "utilitarian", "potential"]
    rows = compare(game, policies=policies, adversaries=["best-response"], horizon=96, effort=0.05)
    assert rows[0]["policy"] == "potential" and rows[1]["peak_deficit"] >= 2 * rows[0]["peak_deficit"]


@pytest.mark.parametrize(
    "arguments",
    [{}, {"memory": "window:5"}, {"memory": "geometric:0.9"}, {"budget": 1}, slow({"env": "support.own:Twin"})],
    ids=str,
)
@pytest.mark.slow
def test_the_least_effort_is_no_milder_than_any_adversary(arguments):
    found = peaks("nash", **{"effort": 1e-6, "horizon": 24, "episodes": 2} | arguments)
    assert found["best-response"] >= max(found.values()) - 1e-12


def test_the_shield_holds_against_it():
    bare, shielded = (peaks("utilitarian", horizon=300, **shield)["best-response"] for shield in ({}, {"shield": True}))
    (row,) = compare(policies=["utilitarian"], adversaries=["uniform"], horizon=300)
    assert row["bound"] / 2 < shielded <= row["bound"] < bare


@pytest.mark.slow
def test_its_row_repeats_and_depends_on_no_other(tmp_path):
    (alone,) = compare(policies=["minmax"], adversaries=["best-response"], **SHORT)
    assert alone in compare(policies=["random", "minmax"], out=tmp_path, **SHORT)
    assert alone not in compare(
        policies=["minmax"], adversaries=["best-response"], out=tmp_path, **SHORT | {"effort": 1}
    )


def test_a_random_policy_is_judged_over_episodes():
    (row,) = compare(policies=["random"], adversaries=["best-response"], horizon=96)
    assert row["episodes"] == 256 and 0 < row["peak_deficit_ci"] < row["peak_deficit"] < 12  # foresight would give 24


class Unsplittable(Flawed):
    def predict(self, observation, state=None, episode_start=None, deterministic=True):
        return self.rule.predict(observation)[0], {"opaque": True}


class Slow(Flawed):
    def lapse(self, blocks):
        time.sleep(0.002)
        return False


@pytest.mark.parametrize(
    ("line", "reason"),
    [
        (f"--horizon 20 --policies {__name__}:Unsplittable", "one row for each observation"),
        (f"--horizon 20 --policies {__name__}:Slow", "--effort 1 to wait"),
        ("--horizon 20 --policies potential --env EnvyFree --n-agents 600", "fewer agents"),
    ],
)
def test_where_it_cannot_search_it_says_why_and_the_rest_stands(cli, monkeypatch, line, reason):
    monkeypatch.setattr(driver, "PATIENCE", 1 if "Slow" in line else 1e9)
    run = cli(f"compare --episodes 1 --adversaries pressure,best-response {line}")
    assert run.status == 0 and "best-response is left out" in run.err and reason in run.err
    assert "only against these adversaries" in " ".join(run.out.split())


def test_an_effort_of_zero_leaves_it_out(cli):
    rows = cli("compare --json --policies nash --effort 0").json
    assert {"hunter", "inflation"} <= (met := {row["adversary"] for row in rows}) and "best-response" not in met
    assert "inflation" not in cli("compare --policies nash --effort 0 --env BoundedProportional").out
    assert cli("compare --adversaries best-response --effort 0").refused("Give more effort")
    assert cli("compare --effort -1").refused("at least 0")
    with pytest.raises(ValueError, match="fairgym compare"):
        make("Proportional", adversary="best-response")


def test_with_a_slack_it_finds_the_earliest_break():
    rows = compare("BoundedProportional", policies=["potential"], slack=2)
    assert min(rows, key=lambda row: row["rounds"])["adversary"] == "best-response"
    assert rows[-1]["rounds"] <= 21 and rows[-1]["broken"] == 1


def test_a_search_that_found_no_break_shows_as_unknown(cli):
    text = cli("compare --slack 5 --horizon 30 --policies utilitarian,potential --effort 0.1").out
    lines = {line.split()[0]: line.split()[1] for line in text.splitlines()[3:5]}
    assert lines == {"potential": "unknown", "utilitarian": "21"}


def test_more_effort_finds_a_higher_peak_and_its_stream():
    mild, hard = (exploit("potential", "Proportional", peak=True, horizon=64, effort=effort) for effort in (0, 0.1))
    (row,) = compare(policies=["potential"], data=hard.stream)
    assert row["peak_deficit"] == row["final_deficit"] == hard.peak_deficit > mild.peak_deficit
    assert hard.stream.max() <= 1e12 and not hard.exact
