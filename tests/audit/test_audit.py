"""The audits against brute force."""

import itertools
import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from fairgym import Stream, audit
from fairgym_agents import make_policy
from fairgym_experiments import compare
from support import actions_of, make, make_vec, random_data

values = st.sampled_from([Fraction(k, 10) for k in (0, 0, 1, 2, 3, 7, 30)])
allocations = st.integers(2, 3).flatmap(
    lambda n: st.lists(st.tuples(st.tuples(*[values] * n), st.integers(0, n - 1)), min_size=1, max_size=7)
)
vectors = st.lists(values, min_size=4, max_size=4)


def least_c(is_fair):
    return next(c for c in itertools.count() if is_fair(c))


def best_subset(worths, c):
    return max(sum(subset) for size in range(c + 1) for subset in itertools.combinations(worths, size))


@settings(max_examples=200)
@given(allocations)
@example([((Fraction(0), Fraction(0)), 0)] * 3)
def test_classical_audits(allocation):
    items, recipients = zip(*allocation, strict=True)
    agents = range(len(items[0]))

    def held(i, owners):
        return [item[i] for item, owner in allocation if owner in owners]

    def proportional(c):
        share = [sum(held(i, agents)) / len(agents) for i in agents]
        return all(sum(held(i, [i])) + best_subset(held(i, set(agents) - {i}), c) >= share[i] for i in agents)

    def envy_free(c):
        pairs = itertools.permutations(agents, 2)
        return all(sum(held(i, [i])) >= sum(held(i, [j])) - best_subset(held(i, [j]), c) for i, j in pairs)

    for given_items in (items, np.array(items, dtype=float)):
        assert audit.classical_prop(given_items, np.array(recipients)) == least_c(proportional)
        assert audit.classical_ef(given_items, recipients) == least_c(envy_free)


@given(vectors, vectors)
@example([Fraction(0)] * 4, [Fraction(0)] * 4)
def test_tail_sums_and_gini(z, other):
    assert audit.tail_sums(z) == [best_subset(z, k) for k in range(1, 5)]
    assert audit.lorenz_dominates(z, other) == all(best_subset(z, k) <= best_subset(other, k) for k in range(1, 5))
    differences = sum(abs(a - b) for a in z for b in z)
    assert audit.gini_mean_difference(z) == differences / 16
    assert audit.gini(z) == (differences / (8 * sum(z)) if any(z) else 0)
    assert audit.gini(np.array(z, dtype=float)) == pytest.approx(float(audit.gini(z)))


def test_bisection_values_are_exact_geometric_midpoints():
    horizon, recipients = 12, [0, 1, 1, 2, 0, 0, 2, 1, 0, 1, 2, 2]
    low, high = [Fraction(1, 13**2**horizon)] * 3, [1] * 3
    for item, recipient in zip(audit.bisection_values(3, horizon, recipients), recipients, strict=True):
        for i, value in enumerate(item):
            assert value**2 == low[i] * high[i]
            (low if i == recipient else high)[i] = value
    assert audit.bisection_exponents(2, 100, [1])[1] == [2**99 + 2**98, 2**98]


@pytest.mark.parametrize(
    ("items", "recipients"),
    [
        ([[1, -1]], [0]),
        ([[1, math.nan]], [0]),
        ([[1, 1]], [2]),
        ([[1, 1]], []),
        ([[1, 1], [1]], [0, 0]),
        ([1, 1], [0, 0]),
    ],
)
def test_bad_allocations(items, recipients):
    with pytest.raises(ValueError, match=r"Give|must be|Use"):
        audit.classical_ef(items, recipients)


def test_hindsight_welfare_by_hand():
    values = [[1, 0.5]] * 4  # agent 1 needs 2 − budget of the items, and each of them costs ½
    assert [audit.hindsight_welfare(values, budget) for budget in (0, 1, 2, 9)] == pytest.approx([0.75, 0.875, 1, 1])
    assert audit.hindsight_welfare(values, 0, [3, 1]) == audit.hindsight_welfare(values, 0.5, scale=1) == 0.875
    assert audit.hindsight_welfare([np.diag(row) for row in values], 1) == pytest.approx(0.875)
    assert audit.hindsight_welfare(np.zeros((3, 2)), 0) == 1


@pytest.mark.parametrize("game", ["Proportional", "PublicDecision"])
def test_no_play_beats_hindsight(game):
    data = random_data(game, 0, rounds=5, k=3) * [1, 0.2, 5]
    envs = make_vec(game, 3**5, data=data)
    envs.reset()
    steps = [envs.step(np.array(actions))[4] for actions in zip(*itertools.product(range(3), repeat=5), strict=True)]
    welfare, final = sum(info["welfare"] for info in steps), steps[-1]["max_deficit"]
    for budget in (0.2, 0.5, 1):
        assert welfare[final <= budget].max(initial=0) / welfare.max() <= audit.hindsight_welfare(data, budget) + 1e-9
    assert audit.hindsight_welfare(np.ones((9, 3))[:, None] * np.diag([1, 0.2, 5]), 0.2) < 0.6


def test_the_measures_of_other_papers_on_a_worked_example():
    """Agent 0 gets 4 and 5, and agent 1 gets 4 and an item that she does not want."""
    values, recipients = [[4, 1], [2, 4], [3, 0], [5, 9], [0, 1]], [0, 1, 1, 0, 0]
    assert audit.nash_welfare(values, recipients) == 6
    assert audit.nash_welfare(values, recipients, [3, 1]) == pytest.approx(9**0.75 * 4**0.25)
    assert (audit.least_utility(values, recipients), audit.least_utility(values, recipients, chores=True)) == (4, -9)
    assert (audit.longest_wait(values, recipients), audit.longest_wait(values, [1] * 5)) == (3, 5)
    assert audit.nash_welfare(values, [1] * 5) == audit.longest_wait([[[1, 1], [0, 2]]], [0]) == 0
    for bad, words in [([], "no round"), ([0] * 4, "one recipient for each"), ([2] * 5, "A recipient")]:
        with pytest.raises(ValueError, match=words):
            audit.longest_wait(values, bad)


@pytest.mark.parametrize("game", ["Proportional", "PublicDecision", "Chores"])
def test_a_comparisons_further_columns_are_the_audits_of_its_play(game, cli):
    streams = [random_data(game, seed, 30) for seed in range(3)]
    arguments = {"data": list(map(Stream, streams)), "entitlements": [5, 1, 2], "slack": 1}
    names = ["nash_welfare", "least_utility", "longest_wait"]
    rows = compare(game, policies=["round-robin"], measures=names, per_episode=True, **arguments)
    for row, values in zip(rows, streams, strict=True):
        env = make(game, **arguments | {"data": values})
        actions = actions_of(env, make_policy("round-robin", env))
        values, chores = values[: len(actions)], game == "Chores"
        assert row["least_utility"] == audit.least_utility(values, actions, chores)
        assert row["longest_wait"] == (None if chores else audit.longest_wait(values, actions))
        assert row["nash_welfare"] == (
            None if chores else pytest.approx(audit.nash_welfare(values, actions, [5, 1, 2]))
        )
    line = f"compare --env {game} --policies minmax --adversaries sparse,oblivious --horizon 6 --effort 0.01"
    assert "least utility" in cli(line, "--measures", ",".join(names)).out and "least" not in cli(line).out
    assert cli(line, "--measures", "nash").refused("nash_welfare")
