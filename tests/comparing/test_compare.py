import dataclasses
import io

import numpy as np
import pytest
import scipy.stats

from fairgym_agents import make_policy
from fairgym_experiments import compare
from fairgym_experiments.reporting import progress
from fairgym_experiments.reporting.output import Table, print_table
from support import make, play
from support.own import First

EUROVISION = "--agents GB,ES,DE,FR --columns round=year,agent=from_country,outcome=to_country,value=total_points"


class Lost(First):
    def predict(self, observation, state=None, episode_start=None, deterministic=True):
        return np.full(len(observation), 9), None


def test_it_ranks_twelve_policies_by_their_worst_peak(cli):
    worst = {}
    for row in cli("compare --json --effort 0").json:
        worst[row["policy"]] = max(worst.get(row["policy"], 0), round(row["peak_deficit"], 9))
        fixed = row["adversary"] in ("lower-bound", "pressure") and row["policy"] not in ("random", "walk")
        assert row["episodes"] == (1 if fixed else 16) and not (fixed and row["peak_deficit_ci"])
    assert len(worst) == 12 and list(worst.values()) == sorted(worst.values())
    table = cli("compare --effort 0").out
    assert sorted(worst, key=lambda policy: table.index(f"\n{policy} ")) == list(worst)
    assert all(word in table for word in ("welfare", "bound", "±"))


@pytest.mark.parametrize("arguments", [{"horizon": 100}, {"slack": 1.5, "horizon": 100}, {"slack": 9, "horizon": 5000}])
def test_rows_equal_a_plain_loop_over_the_same_seeds(arguments):
    env, episodes = make("Proportional", adversary="uniform", **arguments), []
    for seed in range(3_000_000, 3_000_005):
        steps = list(play(env, make_policy("round-robin", env), seed))
        deficits = [info["max_deficit"] for *_, info in steps]
        share = sum(info["welfare"] for *_, info in steps) / sum(float(step[0][4:8].max()) for step in steps)
        episodes.append([len(steps), max(deficits), np.mean(deficits), deficits[-1], steps[-1][3]["bound"], share])
    (row,) = compare(policies=["round-robin"], adversaries=["uniform"], seed=3, episodes=5, **arguments)
    names = ["rounds", "peak_deficit", "mean_deficit", "final_deficit", "bound", "welfare"]
    assert [row[name] for name in names] == pytest.approx(np.mean(episodes, axis=0), rel=1e-6)
    low, high = scipy.stats.ttest_1samp(np.array(episodes)[:, 1], 0).confidence_interval()
    assert row["peak_deficit_ci"] == pytest.approx((high - low) / 2)


def test_where_not_every_episode_broke_rounds_is_a_lower_bound(cli):
    line = "compare --policies round-robin --adversaries uniform,hunter --slack 2"
    some, every = cli(line, "--json").json
    env = make("Proportional", adversary="uniform", slack=2)
    ends = [list(play(env, make_policy("round-robin", env), seed))[-1][3]["max_deficit"] for seed in range(16)]
    assert 0 < some["broken"] == np.mean(np.array(ends) > 2) < 1 == every["broken"] and some["rounds_ci"] is None
    assert f"≥ {some['rounds']:.1f}" in cli(line).out


def test_a_wide_table_goes_on_below_in_a_narrow_terminal(monkeypatch):
    screen = io.StringIO()
    screen.isatty = lambda: True
    monkeypatch.setenv("COLUMNS", "40")
    headings = ["policy", *(f"adversary-{k}" for k in range(5))]
    print_table(Table("title", headings, [["nash", *["12.345 ±0.678"] * 5]], splits=True), screen)
    assert screen.getvalue().count("12.345 ±0.678") == 5 and screen.getvalue().count("nash") == 3


def test_a_row_does_not_depend_on_the_other_policies():
    alone = compare(policies=["random"], adversaries=["sparse"])
    assert alone[0] in compare(policies=["nash", "random"], adversaries=["uniform", "sparse"])


def test_eurovision(cli, real_data):
    line = f"compare --json --policies potential,utilitarian,round-robin {EUROVISION} --data"
    rows = cli(line, real_data / "eurovision_finals.csv").json
    measured = [(row["policy"], row["rounds"], round(row["peak_deficit"], 4), round(row["welfare"], 4)) for row in rows]
    assert measured == [
        ("potential", 1359, 0.2917, 0.9992),
        ("utilitarian", 1359, 0.5, 1),
        ("round-robin", 1359, 5.625, 0.4832),
    ]
    rows = cli(line, real_data / "eurovision_finals.csv", "--env", "PublicDecision").json
    assert [(row["rounds"], round(row["peak_deficit"], 4)) for row in rows[:2]] == [(65, 0.0833), (65, 0.25)]


def test_a_users_policy_and_adversary_by_name(cli):
    (row,) = cli("compare --json --policies support.own:First --adversaries support.own:Spiteful").json
    assert row["final_deficit"] > 10
    assert cli("compare --policies test_compare:Lost").refused("from 0 to 3")


def test_an_infinite_bound_is_null(cli):
    assert cli("compare --json --policies nash --adversaries sparse --memory window:3").json[0]["bound"] is None


def test_progress_goes_to_standard_error(cli, monkeypatch):
    monkeypatch.setattr(progress, "LOG_EVERY", 0)
    run = cli("compare --json --policies nash --adversaries sparse")
    assert "nash against sparse" in run.err and len(run.json) == 1


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("compar", "Did you mean 'compare'"),
        ("compare --policies potental", "Did you mean 'potential'"),
        ("compare --adversaries unifrom", "Did you mean 'uniform'"),
        ("compare --env proportinal", "Did you mean 'Proportional'"),
        ("compare --n-agents 1", "at least 2"),
        ("compare --n-agents two", "not a valid integer"),
        ("compare --p 0", "at least 1"),
        ("compare --seed -1", "at least 0"),
        ("compare --data nowhere.csv", "no file nowhere.csv"),
        ("compare --agents a,b", "--data"),
        ("compare --data x --columns year", "role=name"),
        ("compare --policies potential,perpetual-pav", "Use PublicDecision"),
        ("compare --csv no/such/folder.csv", "folder that exists"),
        ("compare --worst-case", "Give a slack"),
    ],
)
def test_a_mistake_gets_one_message(cli, line, words):
    assert cli(line).refused(words)


@pytest.mark.parametrize(
    ("arguments", "rounds"), [({"horizon": 600}, range(4, 601, 4)), ({"horizon": 10**6, "slack": 1}, range(1, 80))]
)
def test_a_curve_spans_the_rounds_that_were_played(arguments, rounds):
    (row,) = compare(
        "BoundedProportional", policies=["potential"], adversaries=["lower-bound"], curves=True, **arguments
    )
    assert [point[0] for point in row["curve"]] == list(rounds)
    assert row["curve"][-1][1:] == [row["final_deficit"], row["bound"]]


@pytest.mark.parametrize("horizon", [10, 5000])
def test_a_rule_that_was_made_for_other_settings_is_refused(horizon):
    with pytest.raises(ValueError, match="same"):
        compare(policies=[make_policy("potential", make("Proportional", n_agents=64))], n_agents=2, horizon=horizon)


@dataclasses.dataclass
class Favouring(First):
    favourite: int = 0

    def __call__(self, situation):
        return np.arange(4) == self.favourite


class Terse:
    def predict(self, observation):
        return 0


def test_users_objects_of_many_shapes(cli):
    assert make_policy("test_compare:Favouring", make("Proportional")).favourite == 0
    assert compare(policies=[Favouring()], adversaries=[Favouring(1).__call__], horizon=4)[0]["peak_deficit"] == 1
    assert cli("compare --policies test_compare:Terse").refused("Write predict(self, observation, state=None")
    assert cli("compare --adversaries test_compare:Terse").refused("Situation")


def test_a_folder_with_a_shipped_name_is_not_passed_over(cli, tmp_path, monkeypatch):
    (tmp_path / "ppo").mkdir()
    (tmp_path / "ppo" / "policy.json").touch()
    monkeypatch.chdir(tmp_path)
    assert cli("compare --policies ppo").refused("./ppo")


@pytest.mark.parametrize("horizon", [10, 6000])
def test_a_rule_made_for_another_game_is_refused(horizon):
    rule = make_policy("potential", make("ClassicEnvyFree", value_set=[0, 0.1, 1]))
    with pytest.raises(ValueError, match="does not fit these settings"):
        compare("ClassicEnvyFree", policies=[rule], adversaries=["uniform"], value_set=[0, 0.9, 1], horizon=horizon)


def test_with_a_slack_whoever_lasts_longer_ranks_first():
    rows = compare("BoundedProportional", policies=["utilitarian", "potential"], adversaries=["lower-bound"], slack=1)
    assert [row["policy"] for row in rows] == ["potential", "utilitarian"] and rows[0]["rounds"] > rows[1]["rounds"]
