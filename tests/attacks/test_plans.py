"""The search finds the streams that are known, at every horizon, and its figures do not depend on luck."""

import functools
import json
from pathlib import Path

import numpy as np
import pytest

from fairgym_agents import make_policy
from fairgym_agents.attacks.plans import find_boundary
from fairgym_agents.attacks.primitives import furthest_behind
from fairgym_agents.attacks.target import Target, Values
from fairgym_experiments import compare, exploit
from support import GAMES, SCENARIOS, make, slow, steps_a_round
from support.samplers import Passing

KNOWN = {
    "potential": {2: 11.7, 4: 10.8, 8: 7.1, 16: 4.4},
    "barrier": {2: 11.5, 4: 10.6, 8: 7.8, 16: 4.7},
    "ppo-welfare": {4: 10.6, 8: 7.9},
}


@functools.cache
def searched(policy, **arguments):
    (row,) = compare(policies=[policy], adversaries=["best-response"], **arguments)
    return row


@pytest.mark.parametrize(
    ("policy", "n"), [(policy, n) if n == 2 else slow(policy, n) for policy, known in KNOWN.items() for n in known]
)
def test_it_finds_the_known_peaks(policy, n):
    assert searched(policy, n_agents=n)["peak_deficit"] >= KNOWN[policy][n]


@pytest.mark.parametrize(("policy", "known"), [slow("potential", 25.6), slow("barrier", 22.4)])
def test_it_finds_the_known_peaks_of_a_long_horizon(policy, known):
    assert searched(policy, horizon=1024)["peak_deficit"] >= known


@pytest.mark.parametrize(("policy", "n", "peak"), [("barrier", 4, 10.67), slow("ppo-welfare", 8, 7.95)])
def test_it_does_more_harm_than_a_planned_stream(policy, n, peak):
    (row,) = compare(policies=[policy], data=Path(__file__).with_name("inputs") / f"starves-{policy}-{n}.csv")
    assert round(row["peak_deficit"], 2) == peak < searched(policy, n_agents=n)["peak_deficit"]


@pytest.mark.parametrize("game", ["Proportional", slow("PublicDecision"), slow("Chores")])
@pytest.mark.parametrize("count", [1, 3])
def test_at_the_boundary_no_held_agent_wins_and_just_past_it_she_does(game, count):
    openings = json.loads((Path(__file__).with_name("inputs") / "openings.json").read_text())  # of attacks on the rule
    env = make(game)
    target = Target(make_policy("potential", env), env.unwrapped.settings)
    plays, values, ones = target.start(1), Values(target.game), np.ones((1 + count, 4))
    for item in openings[game]:
        plays = target.commit(plays, np.array([item]))
    held = furthest_behind(plays.engine.signed_deficits(), np.array([count]))
    boundary = find_boundary(target, values, plays, held, ones[:1])
    rows, numbers = boundary.on_both_sides()
    actions, _ = target.ask(plays.branch(rows), values.rounds(numbers, ones))
    assert not held[0, actions[0]] and list(actions[1:]) == list(np.flatnonzero(held))
    assert np.abs(boundary.winning - boundary.losing)[held].max() < 1e-3


@pytest.mark.parametrize("name", ["nash", "ppo", "ppo-welfare"])
@pytest.mark.slow
def test_a_class_that_passes_calls_on_changes_no_figure(name):
    short = {"horizon": 32, "effort": 0.1}
    passed = searched(Passing(make("Proportional"), name), **short)
    assert passed["peak_deficit"] == searched(name, **short)["peak_deficit"] and "stochastic" not in passed


@pytest.mark.slow
@pytest.mark.parametrize("policy", ["potential", "barrier"])
def test_seeds_agree_within_five_percent(policy):
    peaks = [row["peak_deficit"] for row in compare(policies=[policy], adversaries=["best-response"], seed=range(5))]
    assert max(peaks) <= 1.05 * min(peaks)


@pytest.mark.slow
def test_one_search_gives_the_peak_at_every_horizon(cli):
    found = exploit("potential", "Proportional", peak=True, horizon=80, effort=0.05)
    assert len(found.growth) == 80 and found.growth[-1] == found.peak_deficit and (np.diff(found.growth) >= 0).all()
    for horizon in (16, 40):
        assert found.growth[horizon - 1] == pytest.approx(
            searched("potential", horizon=horizon)["peak_deficit"], rel=0.05
        )
    line = "exploit --peak --policy utilitarian --horizon 20"
    assert cli(line, "--json").json["growth"] == [t / 4 for t in range(1, 21)]
    assert cli(line).out.split()[-3:] == ["1.000", "4.000", "5.000"]


@pytest.mark.parametrize("game", GAMES)
def test_no_deficit_rises_faster_than_the_rate_at_which_a_search_stops(game):
    env = make(game, n_agents=3, adversary="varied", horizon=12)
    rise, highest = env.unwrapped.settings.game.spec.fastest_rise, 0
    steps, favourite = steps_a_round(game), 2 * (game == "GroupProportional")  # who is outside the larger group
    for seed in range(60):
        env.reset(seed=seed)
        highest = max(highest, *(env.step(favourite)[4]["max_deficit"] * steps / t for t in range(1, 12 * steps + 1)))
    assert highest <= rise if game in SCENARIOS else highest == pytest.approx(rise)
