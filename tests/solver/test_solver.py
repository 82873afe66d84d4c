import functools
import itertools
import math

import numpy as np
import pytest
import scipy.optimize
from hypothesis import given, settings
from hypothesis import strategies as st

from fairgym.solver import losing_sets, solve
from fairgym.solver.lattice import Lattice
from fairgym.solver.sets import scaled_reach
from fairgym_agents import make_policy
from fairgym_agents.rules import BASELINES
from support import ADVERSARIES, actions_of, make


@settings(max_examples=100)
@given(st.lists(st.floats(0, 6) | st.just(math.inf), min_size=2, max_size=5))
def test_the_closed_form_solves_the_papers_lp(coordinates):
    n, (own, *others) = len(coordinates), coordinates
    limits = [(row, x) for row, x in [([1, n - 1], own), *(([1, -1], x) for x in others)] if x < math.inf]
    rows, ceilings = zip(([0, 0], 0), *limits, strict=True)
    lp = scipy.optimize.linprog([-1, 0], rows, ceilings, bounds=[(None, None), (0, 1)])
    assert scaled_reach(own, min(others), n, 1) / n == pytest.approx(-lp.fun if limits else math.inf, abs=1e-6)


def test_the_pruned_sets_and_the_papers_ten():
    sets = losing_sets(2, 10)
    assert [len(points) for points in sets[1:7]] == [3, 5, 9, 17, 35, 71]
    assert [any(x > 2 and y > 2 for x, y in points) for points in sets] == [False] * 10 + [True]
    with pytest.raises(ValueError, match="Use solve"):
        losing_sets(5, 9)


@pytest.mark.parametrize(("n", "rounds", "exact_steps"), [(2, 8, 128), (3, 3, 9), (4, 2, 4)])
def test_grids_bracket_the_exact_sets_and_a_fine_one_equals_them(n, rounds, exact_steps):
    states = np.random.default_rng(0).random((3000, n)) ** 2 * rounds * 0.8 - 0.02
    sets = [np.array(points, dtype=float) for points in losing_sets(n, rounds)]
    truth = np.array([(points[None] > states[:, None]).all(axis=2).any(axis=1) for points in sets])
    for steps, up in itertools.product((exact_steps, 2, 5), (False, True)):
        grid = Lattice(n, 1, steps, up)
        cells, heights = grid.place(states)
        lost = np.array([level.ravel()[cells] > heights for level in itertools.islice(grid.maps(), rounds + 1)])
        exact = truth[: len(lost)]
        assert (lost == exact).all() if steps == exact_steps else (lost >= exact if up else lost <= exact).all()


def brute_force(n, slack, steps):
    """The round in which best play breaks when values are multiples of 1/steps."""
    items = list(itertools.product(range(steps + 1), repeat=n))[::-1]

    @functools.cache
    def lost(state, rounds):
        if state[0] < 0 or state[0] >= rounds * steps:
            return state[0] < 0
        after = (
            [[d + x * (n * (i == w) - 1) for i, (d, x) in enumerate(zip(state, item, strict=True))] for w in range(n)]
            for item in items
        )
        return any(all(lost(tuple(sorted(option)), rounds - 1) for option in options) for options in after)

    return next(k for k in range(1, 40) if lost((round(n * slack * steps),) * n, k))


@pytest.mark.slow
def test_three_agents_agree_with_brute_force_on_a_coarse_grid():
    for slack, steps in ((2 / 3, 3), (1, 3)):
        bracket = solve(3, slack, max_grid=16)
        assert bracket.rounds_min <= bracket.rounds_max <= brute_force(3, slack, steps)


def test_solve_two_agents(cli, tmp_path):
    result = cli("solve --json --n-agents 2 --slack 1 --plot", tmp_path / "regions.svg").json
    assert (result["rounds_min"], result["rounds_max"]) == (10, 10) and (tmp_path / "regions.svg").exists()
    assert (solve(2, 0).rounds_min, solve(2, 0).rounds_max) == (1, 1)


@pytest.mark.parametrize(("slack", "grid"), [(2, 512), (3, 2048)])
@pytest.mark.slow
def test_the_bracket_for_two_agents_is_narrow(slack, grid):
    bracket = solve(2, slack, max_grid=grid, time_limit=600)
    assert 0 <= bracket.rounds_max - bracket.rounds_min <= 1


def test_at_a_limit_it_returns_the_bracket_that_it_has():
    for limit, stopped_by in (({"time_limit": 0}, "time"), ({"memory_limit": 1e-5}, "memory")):
        bracket = solve(2, 2, **limit)
        assert bracket.stopped_by == stopped_by and bracket.rounds_min < 43 < bracket.rounds_max


def test_too_large_a_problem_is_refused(cli):
    assert cli("solve --n-agents 12").refused("too much", "3 agents up to slack")
    assert cli("compare --env BoundedProportional --slack 3 --policies optimal").refused("out of reach", "It fits")
    assert cli("compare --policies optimal").refused("BoundedProportional with full memory only")
    assert cli("compare --adversaries optimal").refused("BoundedProportional with full memory only")


def rounds_lasted(rule, adversary, seed=0, n=2, slack=1):
    env = make("BoundedProportional", n_agents=n, slack=slack, adversary=adversary)
    return len(actions_of(env, make_policy(rule, env), seed))


def test_the_optimal_adversary_breaks_every_rule_and_every_action_sequence_by_round_ten():
    assert max(rounds_lasted(rule, "optimal") for rule in [*BASELINES, "benade", "optimal"]) == 10
    env = make("BoundedProportional", n_agents=2, slack=1, adversary="optimal")
    for actions in itertools.product(range(2), repeat=10):
        env.reset()
        assert any(env.step(action)[2] for action in actions)


def test_no_adversary_breaks_the_optimal_rule_before_round_ten():
    traps = ["round-robin-trap", "maxmin-trap", "greedy-trap", "benade-trap"]
    assert (
        min(rounds_lasted("optimal", name, seed) for name in [*ADVERSARIES, *traps, "optimal"] for seed in range(3))
        == 10
    )


def test_optimal_play_for_three_agents_lands_in_the_bracket():
    bracket = solve(3, 1, max_grid=16)
    assert bracket.rounds_min <= rounds_lasted("optimal", "optimal", n=3) <= bracket.rounds_max


def test_optimal_play_goes_on_without_a_slack():
    assert rounds_lasted("optimal", "optimal", slack=None) == 256
