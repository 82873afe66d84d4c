"""The baselines from other papers, against their definitions over the whole history."""

import math
from fractions import Fraction

import numpy as np
import pytest

import fairgym
from fairgym_agents import Allocator, make_policy, shielded
from fairgym_experiments import compare
from support import GAMES, actions_of, in_each, make, play, random_data, reference, slow, with_absences

N, UNEQUAL = 3, (5, 1, 2)


def setting(game, agents, memory, seed, rounds=24):
    data = random_data(game, seed, rounds)
    return make(game, data=data, memory=memory, entitlements=None if agents == N else agents), reference.exact(data)


def standing(game, agents, memory, history, values):
    """Each agent's gap, the most that the round offers or costs her, and S."""
    gaps, scales = zip(*(reference.gap_and_scale(game, agents, memory, history, (i,)) for i in range(N)), strict=True)
    best = [max(row[i] for row in values) for i in range(N)] if game == "PublicDecision" else values
    return gaps, best, list(map(max, scales, best))


def over(top, bottom):
    return top / bottom if bottom else 0


WITH_GAPS = [
    ("Proportional", N),
    slow("PublicDecision", N),
    slow("Chores", UNEQUAL),
    slow("BoundedProportional", N),
    slow("Proportional", UNEQUAL),
]


@pytest.mark.parametrize(("game", "agents"), WITH_GAPS, ids=str)
@pytest.mark.parametrize("budget", [None, 0.5])
def test_dual_takes_the_best_score_among_what_is_allowed(game, agents, budget):
    for seed, memory in enumerate(["full", "full", "geometric:0.75"]):
        env, rounds = setting(game, agents, memory, seed)
        env, history, prices, state = env if budget is None else fairgym.Shield(env, budget), [], [0] * N, None
        policy, observation = make_policy("dual", env), env.reset()[0]
        for t, values in enumerate(rounds, start=1):
            gaps, _, sizes = standing(game, agents, memory, history, values)
            errors = [over(gap, size) + 1 for gap, size in zip(gaps, sizes, strict=True)]
            prices = [max(0, price + 0.05 * e / math.sqrt(t)) for price, e in zip(prices, errors, strict=True)]
            weights = [over(1, max(sizes)) + over(max(0, prices[i] + 0.2 * errors[i]), sizes[i]) for i in range(N)]
            scores = [round(np.dot(weights, reference.delivered(game, values, a)), 9) for a in range(len(values))]
            allowed = env.get_wrapper_attr("action_masks")()
            action, state = policy.predict(observation, state, action_masks=allowed)
            assert action == max(np.flatnonzero(allowed), key=scores.__getitem__), (memory, t)
            observation = env.step(action)[0]
            history.append((values, action))


def nearest_distribution(point):
    """By sorting, as in Held, Wolfe and Crowder."""
    ordered = sorted(point, reverse=True)
    shift = max((sum(ordered[:k]) - 1) / k for k in range(1, len(point) + 1))
    return [max(entry - shift, 0) for entry in point]


def defined_chances(rule, game, agents, memory, history, values):
    w = reference.shares(agents)
    if rule.startswith("walk"):
        gaps, best, sizes = standing(game, agents, memory, history, values)
        y = [over(gaps[i] * best[i], sizes[i] ** 2) * (-1 if game == "Chores" else 1) for i in range(N)]
        alpha = Fraction(rule.partition(":")[2] or 2)
        chances = nearest_distribution([w[i] + (y[i] - sum(y) / N) / alpha for i in range(N)])
        if game != "PublicDecision":
            return chances
        favourites = [max(range(len(values)), key=lambda a: values[a][i]) for i in range(N)]
        return [sum(chances[i] for i in range(N) if favourites[i] == a) for a in range(len(values))]
    bidders = [i for i in range(N) if values[i] > 0] or range(N)
    held = [sum(a == i for _, a in history) / w[i] for i in range(N)]
    fewest = min(held[i] for i in bidders)
    odds = [(i in bidders) * (w[i] if rule == "like" else Fraction(held[i] == fewest)) for i in range(N)]
    return [one / sum(odds) for one in odds]


@pytest.mark.parametrize(
    ("rule", "game", "agents"),
    [
        *(("walk", *case) if type(case) is tuple else slow("walk", *case.values) for case in WITH_GAPS),
        ("walk:0.25", "Proportional", N),
        *((rule, *case) for rule in ("like", "balanced-like") for case in (("Proportional", N), ("EnvyFree", UNEQUAL))),
    ],
    ids=str,
)
def test_a_sampler_tells_its_defined_chances_and_draws_by_them(rule, game, agents):
    for seed, memory in enumerate(["full", "geometric:0.75", "window:3"]):
        env, rounds = setting(game, agents, memory, seed)
        policy, observation, state, history = make_policy(rule, env), env.reset()[0], None, []
        for values in rounds:
            expected = np.array(defined_chances(rule, game, agents, memory, history, values), dtype=float)
            np.testing.assert_allclose(policy.action_probabilities(observation, state), expected, atol=2e-6)
            drawn = policy.predict(
                np.tile(observation, (6000, 1)), None if state is None else np.tile(state, (6000, 1))
            )
            frequencies = np.bincount(drawn[0], minlength=len(expected)) / 6000
            assert (abs(frequencies - expected) <= 4.5 * np.sqrt(expected * (1 - expected) / 6000) + 1e-6).all()
            action, state = policy.predict(observation, state)
            action = (action + (len(history) % 5 == 4)) % len(expected)  # as if a shield overruled it
            observation = env.step(action)[0]
            history.append((values, action))


@pytest.mark.parametrize(
    ("game", "agents"), [("Proportional", N), ("EnvyFree", UNEQUAL), ("PublicDecision", N)], ids=str
)
def test_pace_takes_the_highest_bid(game, agents):
    for seed in range(4):
        (env, rounds), w, utilities = setting(game, agents, "full", seed), reference.shares(agents), [0] * N
        for values, action in zip(rounds, actions_of(env, make_policy("pace", env)), strict=True):
            gains = [reference.delivered(game, values, a) for a in range(len(values))]
            bids = [
                (
                    sum(x[i] > 0 == utilities[i] for i in range(N)),
                    sum(over(w[i] * x[i], utilities[i]) for i in range(N)),
                )
                for x in gains
            ]
            assert action == bids.index(max(bids))
            utilities = [held + gain for held, gain in zip(utilities, gains[action], strict=True)]


def ballots():
    data = np.random.default_rng(1).choice(3, (150, 3, 5), p=[0.6, 0.2, 0.2]) * (np.arange(150) % 9 > 0)[:, None, None]
    return data, [[[i for i in range(5) if 0 < row[i] == table[:, i].max()] for row in table] for table in data]


def test_perpetual_quota():
    (data, rounds), owed = ballots(), [Fraction(0)] * 5
    env = make("PublicDecision", data=data)
    for approvers, action in zip(rounds, actions_of(env, make_policy("perpetual-quota", env)), strict=True):
        owed = [owed[i] + Fraction(max((len(some) for some in approvers if i in some), default=0), 5) for i in range(5)]
        assert action == max(range(3), key=lambda outcome: sum(max(owed[i], 0) for i in approvers[outcome]))
        owed = [owed[i] - (i in approvers[action]) for i in range(5)]


@pytest.mark.parametrize("entitlements", [None, [1, 2, 3, 3, 7]])
def test_approval(entitlements):
    (data, rounds), w = ballots(), entitlements or [1] * 5
    env = make("PublicDecision", data=data, entitlements=entitlements)
    expected = [max(range(3), key=lambda outcome: sum(w[i] for i in approvers[outcome])) for approvers in rounds]
    assert actions_of(env, make_policy("approval", env)) == expected


@pytest.mark.parametrize(
    ("rule", "game"),
    [
        *((rule, "EnvyFree") for rule in ("dual", "walk", "approval", "perpetual-quota")),
        *((rule, "Chores") for rule in ("pace", "like")),
        ("balanced-like", "PublicDecision"),
    ],
)
def test_a_rule_refuses_a_game_in_which_it_has_no_meaning(rule, game):
    with pytest.raises(ValueError, match=rf"{rule} .*\. Use "):
        make_policy(rule, make(game, n_agents=2))


@pytest.mark.parametrize("rule", ["dual", "walk:alpha=1", "balanced-like"])
def test_a_saved_allocator_goes_on_as_it_would_have(rule, tmp_path):
    values, allocator = np.random.default_rng(0).random((40, N)), Allocator(N, policy=rule, seed=4, budget=1)
    list(map(allocator.decide, values[:20]))
    allocator.save(tmp_path / "saved.json")
    assert list(map(Allocator.load(tmp_path / "saved.json").decide, values)) == list(map(allocator.decide, values))


@pytest.mark.parametrize(("n", "welfare"), [(4, 0.907), (8, 0.889), (16, 0.850)])
def test_dual_behind_the_barriers_shield_delivers_its_welfare(n, welfare):
    arguments = {"adversaries": ["skewed"], "n_agents": n, "episodes": 256}
    (row,) = compare(policies=["dual"], guarantee="barrier", budget=1, **arguments)
    assert row["welfare"] == pytest.approx(welfare, abs=0.004) and row["peak_deficit"] < 1
    carrying = shielded("dual", make("Proportional", n_agents=n), 1, "barrier")
    assert compare(policies=[carrying], **arguments)[0]["welfare"] == pytest.approx(row["welfare"], abs=1e-4)


@pytest.mark.slow
def test_walk_is_far_fairer_against_a_fixed_stream_than_against_an_adaptive_one():
    rows = compare(policies=["walk"], adversaries=["uniform", "oblivious", "best-response"], episodes=256)
    uniform, oblivious, adaptive = (row["peak_deficit"] for row in rows)
    assert uniform == pytest.approx(1.5, abs=0.1) and 1.45 <= oblivious < 3 and adaptive >= 6.2


@pytest.mark.parametrize("game", in_each(GAMES))
def test_softmax_gives_chances_that_follow_the_scores_of_priced(game):
    env = make(game, adversary="skewed", horizon=12)
    priced, (warm, cool, cold) = make_policy("priced", env), (make_policy(f"softmax:{t}", env) for t in (2, 1, 1e-9))
    for observation, action, *_ in play(env, priced):
        assert cold.action_probabilities(observation)[action] >= 1 / env.action_space.n
        squares = warm.action_probabilities(observation) ** 2  # half the temperature squares the odds
        np.testing.assert_allclose(cool.action_probabilities(observation), squares / squares.sum(), atol=1e-12)


def test_softmax_has_the_chances_of_its_definition():
    env = make("Proportional", data=[[4, 2], [1, 3]])
    env.reset()
    observation = env.step(1)[0]  # agent 0 is 2 behind at a scale of 4, and agent 1 is 1 ahead with no scale yet
    scores = np.array([(1.5 / 4) ** 2 + (0.5 / 3) ** 2 - 2 * 1 / 4, (2.5 / 4) ** 2 - 2 * 3 / 4])
    odds = np.exp(-scores / 0.5)
    chances = make_policy("softmax", env, temperature=0.5, price=2).action_probabilities(observation)
    np.testing.assert_allclose(chances, odds / odds.sum(), rtol=1e-6)
    with pytest.raises(ValueError, match="temperature"):
        make_policy("softmax:0", env)


@pytest.mark.parametrize("window", [1, 3, 100])
def test_proportional_fair_follows_its_definition(window):
    data, weights, means, expected = (
        with_absences(np.random.default_rng(0).random((40, 3)), 1),
        [3, 1, 2],
        np.zeros(3),
        [],
    )
    shares = np.zeros(3)
    for item in data:
        present = np.flatnonzero(~np.isnan(item))
        shares[present] = (1 - 1 / window) * shares[present] + np.take(weights, present) / np.take(
            weights, present
        ).sum()
        expected.append(max(present, key=lambda i: shares[i] * item[i] / means[i] if means[i] else np.inf))
        means[present] = (1 - 1 / window) * means[present] + (item * (np.arange(3) == expected[-1]))[present] / window
    env = make("Proportional", data=data, absences=True, entitlements=weights)
    assert actions_of(env, make_policy(f"proportional-fair:{window}", env)) == expected
