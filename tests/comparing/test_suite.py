import json

import pytest

from fairgym_experiments import compare, load_results
from fairgym_experiments.comparing import suite

SMALL = {"horizon": 12, "episodes": 3, "seed": 5, "effort": 0.01}


def test_a_suite_sums_up_plain_comparisons_beside_the_rule(cli, tmp_path, monkeypatch):
    settings = ("Proportional", 2), ("Chores", 3)
    monkeypatch.setitem(suite.SUITES, "small", suite.Suite(7, settings, ("uniform", "pressure"), SMALL))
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
