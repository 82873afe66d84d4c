"""Hindsight in every round, and the rule that plans, against linear programs written from the definitions."""

import numpy as np
import pytest
import scipy.optimize

from fairgym import audit
from fairgym_agents import make_policy
from fairgym_experiments import compare
from support import actions_of, make, random_data, reference, slow, with_absences


def by_the_definition(values, budget, entitlements, memory, every_round):
    """Each gap is written out as a sum over all rounds so far, with nothing carried from round to round."""
    present = ~np.isnan(values) if values.ndim == 2 else ~np.isnan(values[:, 0])
    table = np.nan_to_num(values)[:, :, None] * np.eye(3) if values.ndim == 2 else np.nan_to_num(values)
    (rounds, actions, n), best = table.shape, table.max(axis=1)
    dues = best * present * entitlements / (present * entitlements).sum(axis=1, keepdims=True)
    rows, limits = [], []
    for t in range(1 if every_round else rounds, rounds + 1):
        weights = np.r_[np.float64(reference.weights(memory, t)), np.zeros(rounds - t)]
        rows += [-(table[..., i] * weights[:, None]).ravel() for i in range(n)]
        limits += list(budget * best[:t].max(axis=0) - weights @ dues)
    once = np.kron(np.eye(rounds), np.ones(actions))
    result = scipy.optimize.linprog(-table.sum(axis=2).ravel(), rows, limits, once, np.ones(rounds))
    return -result.fun / table.sum(axis=2).max(axis=1).sum()


@pytest.mark.parametrize("game", ["Proportional", "PublicDecision"])
@pytest.mark.parametrize("memory", ["full", "geometric:0.75", "logarithmic"])
@pytest.mark.parametrize("chance", [0, 0.35])
def test_hindsight_is_the_programs_value(game, memory, chance):
    values = with_absences(random_data(game, 1, 20) * [0.1, 1, 0.4], 1, chance)
    for budget in (0, 0.2, 1):
        arguments = {"entitlements": [5, 1, 2], "memory": memory}
        found = [
            audit.hindsight_welfare(values, budget, **arguments, every_round=flag, absences=True)
            for flag in (True, False)
        ]
        expected = [by_the_definition(values, budget, **arguments, every_round=flag) for flag in (True, False)]
        assert found == pytest.approx(expected, abs=1e-7) and found[0] <= found[1] + 1e-9


def test_a_long_stream_with_absences_and_memory_gives_the_programs_value():
    values = with_absences(np.random.default_rng(0).random((600, 3)) * [0.1, 1, 0.4], 0)
    expected = by_the_definition(values, 0.5, [5, 1, 2], "geometric:0.99", every_round=False)
    found = audit.hindsight_welfare(values, 0.5, [5, 1, 2], memory="geometric:0.99", absences=True)
    assert found == pytest.approx(expected, abs=1e-7)
    with pytest.raises(ValueError, match="not for a window"):
        audit.hindsight_welfare(values, 1, memory="window:9", absences=True)


@pytest.mark.parametrize("rule", ["potential", "dual", "lookahead"])
def test_no_policy_passes_the_ceiling_of_its_own_peak(rule):
    values = with_absences(np.random.default_rng(0).random((80, 3)) * [0.1, 1, 0.4], 0)
    (row,) = compare(policies=[rule], data=values, absences=True, forecast=8, budget=1)
    assert row["welfare"] <= audit.hindsight_welfare(values, row["peak_deficit"], every_round=True, absences=True) < 1


@pytest.mark.parametrize("game", ["Proportional", slow("PublicDecision"), slow("Chores")])
def test_lookahead_serves_an_agent_early_where_that_is_cheap(game):
    """Agent 0 is owed half of all. Choosing her costs little welfare at first, and much later."""
    data = np.array([[0.5, 0.55]] * 10 + [[0.5, 1]] * 10)[:, :: -1 if game == "Chores" else 1]
    env = make(game, data=data, forecast=19)
    actions = actions_of(env, make_policy("lookahead", env))
    assert actions[:10].count(0) >= actions[10:].count(0) + 2
    rows = {row["policy"]: row for row in compare(env, policies=["lookahead", "potential"], budget=1)}
    assert rows["lookahead"]["welfare"] > rows["potential"]["welfare"]
    with pytest.raises(ValueError, match="forecast=32"):
        make_policy("lookahead", make(game))


@pytest.mark.slow
def test_lookahead_delivers_its_welfare_on_seasonal():
    arguments = {"adversaries": ["seasonal"], "forecast": 64, "budget": 1, "episodes": 24}
    rows = {row["policy"]: row for row in compare(policies=["lookahead", "dual"], **arguments)}
    assert rows["lookahead"]["welfare"] >= max(0.945, rows["dual"]["welfare"] + 0.03)
    assert rows["lookahead"]["peak_deficit"] <= 1


@pytest.mark.slow
def test_the_report_of_a_scenario_draws_both_ceilings(cli, tmp_path):
    """Among its budgets is 0, for which the program in every round has next to no room."""
    line = "compare --env Cluster --policies round-robin --adversaries bursts --episodes 4 --report"
    assert cli(line, tmp_path / "report.html").status == 0
    assert "dotted line" in (tmp_path / "report.html").read_text(encoding="utf-8")
