"""Long runs, other units and extreme values give the right figure, or are refused."""

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from fairgym import audit
from fairgym_agents import Allocator, make_policy
from fairgym_agents.rules import RULES
from fairgym_experiments import compare, exploit
from support import ROOT, actions_of, make, play, random_data, slow

INPUTS = ROOT / "tests" / "data" / "inputs"
FOR_VOTES = [name for name in RULES if name.startswith("perpetual") or name in ("approval", "random-dictator")]
# `benade` takes values to be at most 1, two play only a bounded game, and two bring their own values.
IGNORE_UNITS = [
    *(name for name in RULES if name not in ("benade", "headroom", "optimal", "optimistic", "logged")),
    "potential:ties=relative",
    "potential:ties=pace",
]


def skewed(rounds, seed=0):
    env = make("Proportional", adversary="skewed", horizon=rounds)
    return np.array(
        [env.unwrapped.layout.split(seen)["values"] for seen, *_ in play(env, make_policy("nash", env), seed)]
    )


def actions_on(rule, data):
    game = "PublicDecision" if rule in FOR_VOTES else "Deferred" if rule == "vertex" else "Proportional"
    values = data if game == "PublicDecision" else data[:, 0]
    env = make(game, data=values, **{"forecast": 2} if rule == "lookahead" else {})
    return actions_of(env, make_policy(rule, env))


@settings(max_examples=250)
@given(st.sampled_from(IGNORE_UNITS), st.integers(-300, 240) | st.integers(-32, 17), st.integers(0, 9))
@example("utilitarian", 18, 0)
@example("utilitarian", 15, 0)
@example("potential", -45, 0)
def test_a_rule_acts_alike_in_any_unit_or_refuses_it(rule, power, seed):
    data = np.random.default_rng(seed).uniform(0.1, 1, (12, 3, 3))
    try:
        scaled = actions_on(rule, data * 10.0**power)
    except ValueError as error:
        assert "by a power of ten" in str(error) and not -29 <= power <= 13
    else:
        assert scaled == actions_on(rule, data)


@pytest.mark.parametrize("unit", [1e18, 1e-51])
def test_an_allocator_refuses_such_a_unit_but_takes_one_tiny_value(unit):
    allocator = Allocator(2)
    with pytest.raises(ValueError, match="by a power of ten"):
        allocator.decide([3 * unit, unit])
    assert [allocator.decide(values) for values in ([1, 1e-60], [1e-60, 1e-61], [0, 1])] == [0, 1, 1]
    assert make("Proportional", data=[[1, 1e-60], [2, 3]]).settings.has_proved_bounds


@pytest.mark.parametrize("rule", ["potential", "barrier"])
def test_relative_ties_ignore_each_agents_unit(rule):
    data, units = skewed(60), np.array([1, 1024, 1 / 64, 8])

    def actions(ties, values):
        env = make("Proportional", data=values)
        return actions_of(env, make_policy(rule, env, ties=ties))

    assert actions("relative", data) == actions("relative", data * units) != actions("first", data)
    assert actions("pace", data) == actions("pace", data * units) != actions("first", data)
    assert actions("welfare", data) != actions("welfare", data * units)


def test_a_relative_tie_goes_to_whoever_values_the_item_most_for_her_scale():
    """After two rounds the first two are ahead, and the third does not want the item."""
    env = make("Proportional", data=[[100, 10, 0], [100, 10, 0], [20, 5, 0]])
    assert [actions_of(env, make_policy("potential", env, ties=ties))[-1] for ties in ("welfare", "relative")] == [0, 1]


@pytest.mark.parametrize("rule", ["dual", slow("ppo-planner")])
def test_prices_do_not_wind_up(rule):
    later = skewed(2000)

    def welfare(before):
        env = make("Proportional", data=np.vstack([np.ones((before, 4)), later]), forecast=16 * (rule != "dual"))
        delivered = [info["welfare"] for *_, info in play(env, make_policy(rule, env))]
        return sum(delivered[before:]) / later.max(axis=1).sum()

    assert welfare(10_000) > welfare(0) - 0.01


def test_a_budget_of_zero_gets_no_more_room():
    values = np.loadtxt(INPUTS / "sixty-items.csv", delimiter=",", skiprows=1)
    equal_split = values.mean(axis=1).sum() / values.max(axis=1).sum()
    found = audit.hindsight_welfare(INPUTS / "sixty-items.csv", 0, every_round=True)
    assert found == pytest.approx(equal_split) == pytest.approx(0.631, abs=0.0005)


@pytest.mark.parametrize("every_round", [False, True])
def test_hindsight_takes_values_of_very_different_sizes(every_round):
    values = random_data("Proportional", 0, 30) * 4.0 ** np.arange(30)[:, None] / 1e6
    low, high = (audit.hindsight_welfare(values, budget, every_round=every_round) for budget in (0.1, 30))
    assert 1 / 3 < low < high == pytest.approx(1)


def test_a_report_on_inflation_is_written(cli, tmp_path):
    line = "compare --adversaries inflation --policies potential --episodes 2 --report"
    assert cli(line, tmp_path / "r.html").status == 0 and "hindsight" in (tmp_path / "r.html").read_text()


def test_vertex_reports_its_bound_only_where_it_is_proved():
    data = np.random.default_rng(0).random((40, 2))
    (row,) = compare("Deferred", policies=["vertex"], data=data)
    assert row["peak_deficit"] <= row["proved_bound"]
    assert compare("Deferred", policies=["vertex"], data=data * [1, 1e-50])[0]["proved_bound"] is None
    made_for_a_generator = make_policy("vertex", make("Deferred", n_agents=2))
    assert compare("Deferred", policies=[made_for_a_generator], data=data)[0]["proved_bound"] == row["proved_bound"]
    with pytest.raises(ValueError, match="too large with 20,000 waiting"):
        make_policy("vertex", make("Deferred", n_agents=2, waiting=20_000))


def test_one_huge_item_gets_a_warning():
    with pytest.warns(UserWarning, match=r"\(van\).*set the scale.*BoundedProportional"):
        (row,) = compare(policies=["utilitarian"], data=INPUTS / "one-huge-item.csv")
    assert row["final_deficit"] == pytest.approx(0.5, abs=0.01)


def test_a_search_with_an_endless_horizon_allocates_nothing_for_it(cli):
    line = "exploit --n-agents 2 --horizon 1000000000 --effort 0.01"
    assert cli(line, "--peak").refused("too many to search")
    assert exploit("round-robin", "BoundedProportional", n_agents=2, slack=1, horizon=10**9, effort=0.01).rounds < 9
