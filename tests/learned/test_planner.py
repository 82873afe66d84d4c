"""`ppo-planner`: what it reads, and what it delivers."""

import pickle

import numpy as np
import pytest

from fairgym_agents import Allocator, make_policy
from fairgym_agents.learned import outlook
from fairgym_agents.learned.policies import PlannerPolicy
from fairgym_experiments import compare
from support import actions_of, make, play, random_data, slow, with_absences

SEASONAL = {"adversary": "seasonal", "forecast": 64}


def by_policy(game, adversary, **arguments):
    rows = compare(game, policies=["ppo-planner", "dual"], adversaries=[adversary], budget=1, seed=9, **arguments)
    return sorted(rows, key=lambda row: row["policy"], reverse=True)


@pytest.mark.parametrize(("game", "arguments"), [("Proportional", SEASONAL), slow("FoodBank", {})])
def test_without_its_network_it_is_dual(game, arguments):
    env = make(game, **arguments)
    weights = make_policy("ppo-planner", env).policy.options["weights"]
    blank = PlannerPolicy("blank", env.unwrapped.settings, {name: 0 * tensor for name, tensor in weights.items()})
    assert actions_of(env, blank) == actions_of(env, make_policy("dual", env))


def test_it_finds_out_how_wrong_a_forecast_is():
    estimates = []
    for error in (0, 0.1, 0.4):
        env = make("Proportional", **SEASONAL, forecast_error=error)
        look = outlook.Outlook(env.unwrapped.settings)
        state = np.zeros((1, look.state_size))
        *_, last = (look(observation[None], state) for observation, *_ in play(env, make_policy("dual", env)))
        estimates.append(last[0, 0, outlook.FORECAST_ERROR])
    assert estimates[0] == 0 and estimates[1] == pytest.approx(estimates[2] / 4, rel=0.01)


def test_units_and_the_agents_order_change_no_choice():
    data, order = with_absences(random_data("Proportional", 0, 60, 4) + np.arange(1, 5) / 17, 0), [2, 0, 3, 1]
    plain, moved = (
        make("Proportional", data=values, absences=True, entitlements=shares, forecast=64)
        for values, shares in ((data, [1, 2, 3, 4]), (data[:, order] * 2.0**20, [3, 1, 4, 2]))
    )
    actions = actions_of(plain, make_policy("ppo-planner", plain))
    assert [
        order[one] for one in actions_of(moved, pickle.loads(pickle.dumps(make_policy("ppo-planner", moved))))
    ] == actions
    assert not np.isnan(data[np.arange(60), actions]).any()


@pytest.mark.parametrize("error", [0, 1])
@pytest.mark.slow
def test_it_gains_from_a_good_forecast_and_loses_nothing_by_a_useless_one(error):
    planner, dual = by_policy("Proportional", "seasonal", forecast=64, forecast_error=error, episodes=256)
    assert planner["welfare"] >= (dual["welfare"] if error else 0.94) and planner["peak_deficit"] <= 1.1


@pytest.mark.parametrize(("game", "generator"), [("FoodBank", "donations"), ("Cluster", "bursts")])
@pytest.mark.slow
def test_it_beats_dual_in_a_scenario(game, generator):
    """Hindsight is about 0.058 ahead of dual in both, and the planner is to close a third of that."""
    planner, dual = by_policy(game, generator, episodes=128)
    assert planner["welfare"] >= dual["welfare"] + 0.02 and planner["peak_deficit"] <= 1.1


@pytest.mark.parametrize(
    ("game", "arguments", "words"),
    [
        ("Proportional", {}, "reads a forecast"),
        ("Chores", {"forecast": 2}, "shares out goods"),
        ("PublicDecision", {"forecast": 2}, "shares out goods"),
        ("BoundedProportional", {"forecast": 2}, "fairgym train --algo ppo-planner"),
    ],
)
def test_it_refuses_what_it_cannot_play(game, arguments, words):
    with pytest.raises(ValueError, match=words):
        make_policy("ppo-planner", make(game, **arguments))


def test_it_decides_live_also_after_a_save_and_once_an_agent_has_joined(tmp_path):
    allocator = Allocator(["Ann", "Bo"], "FoodBank", "ppo-planner", forecast=2)
    for values in random_data("FoodBank", 0, 9, 2):
        allocator.decide(values, [values, values])
    allocator.add_agent("Cy")
    allocator.save(tmp_path / "state.json")
    loaded, later = Allocator.load(tmp_path / "state.json"), random_data("FoodBank", 1, 30, 3)
    decisions = [allocator.decide(values) for values in later]
    assert decisions == [loaded.decide(values) for values in later] and 2 in decisions
    assert allocator.deficits.max() <= 1.5
