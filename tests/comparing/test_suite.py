import json
from types import SimpleNamespace

import pytest
import torch
from stable_baselines3 import PPO

from fairgym_agents import as_policy
from fairgym_agents.rules import RULES
from fairgym_experiments import compare, load_results
from fairgym_experiments.comparing.suite import SUITES, Setting, Suite
from support import make

SMALL = {"horizon": 12, "episodes": 3, "seed": 5, "effort": 0.01}


def test_a_suite_sums_up_plain_comparisons_beside_the_rule(cli, tmp_path, monkeypatch):
    settings = Setting("Proportional", 2), Setting("Chores", 3)
    monkeypatch.setitem(SUITES, "small", Suite(7, settings, ("uniform", "pressure"), SMALL))
    run = cli("compare --suite small --json --policies nash,minmax --out", tmp_path)
    rule, nash, *others = rows = run.json
    assert [row["policy"] for row in others] == ["minmax", "potential", "minmax"] and "nash is left out" in run.err
    plain = compare(policies=["nash"], adversaries=["uniform", "pressure", "best-response"], n_agents=2, **SMALL)
    assert nash["worst_peak"] == max(row["peak_deficit"] for row in plain)
    assert nash["welfare"] == pytest.approx((plain[0]["welfare"] + plain[1]["welfare"]) / 2)
    assert nash["mean_deficit_ratio"] == nash["mean_deficit"] / rule["mean_deficit"] and rule["welfare_ratio"] == 1
    assert load_results(tmp_path) == rows and json.loads((tmp_path / "results.json").read_text())["suite_version"] == 7
    assert "version 7" in cli("compare --suite small --policies nash --out", tmp_path).out


def test_a_suite_takes_no_other_protocol(cli):
    for flags in ("--horizon 9", "--env EnvyFree", "--budget 1", "--seed 1", "--effort 0"):
        assert cli(f"compare --suite standard {flags}").refused("fixes its own protocol")


@pytest.mark.slow
def test_a_network_plays_only_where_it_fits(monkeypatch, capsys):
    settings = Setting("Proportional", 2), Setting("Proportional", 4), Setting("Chores", 4)
    monkeypatch.setitem(SUITES, "small", Suite(7, settings, ("uniform",), SMALL))
    env, nets = make("Proportional"), [torch.nn.Linear(30, 4) for _ in range(2)]
    runs = [as_policy(net, env) for net in nets]
    adapter = SimpleNamespace(predict=lambda batch, **_: (nets[0](torch.tensor(batch)).argmax(dim=1).numpy(), None))
    policies = {"runs": runs, "first": runs[0], "second": runs[1], "sb3": PPO("MlpPolicy", env), "adapter": adapter}
    rows = {(row["policy"], row["env"], row["n_agents"]): row for row in compare(suite="small", policies=policies)}
    expected = {(label, "Proportional", 4) for label in ("potential", *policies)}
    assert rows.keys() == expected | {("potential", "Chores", 4), ("adapter", "Chores", 4)}
    said = capsys.readouterr().err
    for label in ("runs", "sb3"):
        assert f"{label} is left out of Proportional with 2 agents, Chores with 4 agents." in said
    assert "adapter does not say which game it is for" in said
    both, *apart = (rows[label, "Proportional", 4] for label in ("runs", "first", "second"))
    assert both["runs"] == 2 and both["welfare"] == pytest.approx((apart[0]["welfare"] + apart[1]["welfare"]) / 2)


def test_each_figure_stands_beside_the_best_rule_for_it(cli, tmp_path, monkeypatch):
    rules, adversaries = ("potential", "utilitarian", "minmax", "walk", "lookahead"), ("uniform", "pressure")
    settings = Setting("Proportional", 2, {"horizon": 9}), Setting("Proportional", 3, {"forecast": 4}, "seasonal", 1)
    monkeypatch.setitem(SUITES, "small", Suite(8, settings, adversaries, SMALL, rules))
    _, attacked, _, planning = rows = compare(suite="small", policies={"minmax": "walk:1"}, out=tmp_path)
    assert load_results(tmp_path) == rows and "best rule: utilitarian" in rows.table()

    searches = ["oblivious", "best-response"]
    every = compare(
        policies=[*rules[:-1], "walk:1"], adversaries=[*adversaries, *searches], n_agents=2, **SMALL | {"horizon": 9}
    )
    peaks = {
        name: {row["adversary"]: row["peak_deficit"] for row in every if row["policy"] == name}
        for name in (*rules, "walk:1")
    }
    worst = {name: max(peaks[name].values()) for name in rules[:-1]}
    assert attacked["worst_peak_best_rule"] == min(worst, key=worst.get)
    assert attacked["worst_peak_to_best"] == max(peaks["walk:1"].values()) / min(worst.values())
    assert attacked["oblivious_peak"] == peaks["walk:1"]["oblivious"] < attacked["worst_peak"]
    assert attacked["oblivious_peak_best"] == min(peaks[name]["oblivious"] for name in rules[:-1])
    assert attacked["oblivious_peak_ratio"] == attacked["oblivious_peak"] / peaks["potential"]["oblivious"]

    budgeted = compare(policies=rules, adversaries=["seasonal"], n_agents=3, forecast=4, budget=1, **SMALL)
    assert planning["welfare_best"] == max(row["welfare"] for row in budgeted) and planning["oblivious_peak"] is None


def test_each_suite_extends_the_last_and_keeps_its_rules():
    first, second, third = SUITES.values()
    assert second.settings[:7] == first.settings and third.settings[:11] == second.settings
    assert (second.protocol, third.protocol, first.rules) == (first.protocol, first.protocol, ())
    left_out = {"optimal", "vertex", "logged", "proportional-fair", "optimistic"}  # a released suite never gains a rule
    assert set(RULES) - set(second.rules) == left_out | {"random-dictator", "softmax"}
    assert set(RULES) - set(third.rules) == left_out and len({one.name for one in third.settings}) == 14
    assert [one.budget for one in third.settings if one.generator] == [1, 1, 1, None, None]
