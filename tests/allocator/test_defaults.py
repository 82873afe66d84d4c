"""The defaults suit people who state their own values, and only what is proved is reported."""

import math

import numpy as np
import pytest

from fairgym_agents import Allocator, make_policy
from fairgym_experiments import compare
from support import make, reference

VALUES = np.random.default_rng(0).random((200, 4)).round(2)


def decisions(values, *game, **arguments):
    return list(map(Allocator(values.shape[1], *game, **arguments).decide, values))


@pytest.mark.parametrize("policy", ["potential", "barrier", "potential:memory=window:9"])
def test_an_agents_unit_changes_no_decision(policy):
    assert decisions(VALUES, policy=policy) == decisions(VALUES * [1, 1024, 1, 1], policy=policy)


def test_a_tie_goes_to_the_greatest_value_for_her_utility_so_far():
    allocator, history, utilities, ties = Allocator(4), [], np.zeros(4), 0
    for values in VALUES[:60]:
        item = reference.exact(values)
        after = [reference.deficits("Proportional", 4, "full", [*history, (item, agent)]) for agent in range(4)]
        potentials = np.array([reference.psi("Proportional", 4, deficits) for deficits in after])
        tied = np.flatnonzero(potentials <= potentials.min() * (1 + 1e-12))
        ties += len(tied) > 1
        bids = [values[i] / utilities[i] if utilities[i] else math.inf * (values[i] or -1) for i in tied]
        agent = allocator.decide(values)
        assert agent == tied[np.argmax(bids)]
        history.append((item, agent))
        utilities[agent] += values[agent]
    assert ties > 5


@pytest.mark.parametrize("lie", [np.sqrt, np.square, lambda x: np.minimum(2 * x, 1), lambda x: 1.0 * (x > 0.6)])
def test_a_lie_gains_little(lie):
    def utility(reports):
        return VALUES[np.equal(decisions(reports), 0), 0].sum()

    assert utility(np.column_stack([lie(VALUES[:, 0]), VALUES[:, 1:]])) < 1.05 * utility(VALUES)


def test_chores_fall_back_and_make_policy_keeps_its_own():
    assert decisions(VALUES, "Chores") == decisions(VALUES, "Chores", "potential:ties=relative")
    assert make_policy("potential", make("Proportional")).options["ties"] == "welfare"


@pytest.mark.slow
def test_the_papers_bound_holds_under_attack():
    (row,) = compare(policies=["potential:ties=pace"], adversaries=["best-response"], horizon=64, effort=0.3)
    assert 3 < row["peak_deficit"] <= row["proved_bound"]


def test_only_a_proved_bound_is_reported(piped):
    bounds = {policy: Allocator(4, policy=policy).bound for policy in ("potential", "barrier", "utilitarian")}
    assert bounds["barrier"] < bounds["potential"] < bounds["utilitarian"] == math.inf
    assert Allocator(4, policy="utilitarian", shield=True).bound == bounds["potential"]
    assert piped(["Ann,Bo", "3,1"], "--policy utilitarian --json").json["bound"] is None


def test_a_policys_own_long_window_takes_only_the_room_of_its_rounds():
    values = np.random.default_rng(0).random((1100, 2))
    allocator = Allocator(2, policy="potential:memory=window:1000000")
    assert list(map(allocator.decide, values)) == decisions(values, memory="window:1000000")
    assert allocator._state[0].size < 5000
