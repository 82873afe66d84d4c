"""Each rule against its definition, over the whole history."""

import math
import pickle
import types
from fractions import Fraction

import numpy as np
import pytest

import fairgym
from fairgym.jit import compiling_after
from fairgym_agents import make_policy
from fairgym_agents.rules import BASELINES
from fairgym_experiments.comparing.play import traces
from support import (
    GAMES,
    MEMORIES,
    PUBLIC,
    WITH_BARRIER,
    actions_of,
    at_once,
    make,
    make_vec,
    play,
    random_data,
    reference,
    slow,
    steps_a_round,
)

N = 3
VOTING = ["perpetual-pav", "perpetual-consensus", "perpetual-phragmen"]


def favourite(game, values, agent):
    return (
        max(range(len(values)), key=lambda a: reference.delivered(game, values, a)[agent]) if game in PUBLIC else agent
    )


def defined_action(rule, game, agents, memory, history, values):
    """`min` keeps the first of equals, which is the lowest index."""
    actions, w = range(len(values)), reference.shares(agents)

    def z(action):
        return reference.deficits(game, agents, memory, [*history, (values, action)])

    def utilities(action):
        return [sum(reference.delivered(game, x, a)[i] for x, a in [*history, (values, action)]) for i in range(N)]

    def welfare(action):
        return sum(reference.delivered(game, values, action))

    if rule == "deficit-greedy":
        requirements = [q for q in reference.requirements(game, N) if q[0] is not None]  # without the groups
        neediest = (min if game == "Chores" else max)(
            requirements, key=lambda q: reference.gap_and_scale(game, agents, memory, history, q)[0]
        )
        return favourite(game, values, neediest[0])
    if rule == "round-robin":
        turns = [0] * N
        for t in range(len(history) + 1):
            turns[turn := max(range(N), key=lambda i: w[i] * (t + 1) - turns[i])] += 1
        return favourite(game, values, turn)
    scales = [reference.gap_and_scale(game, agents, memory, history, q)[1] for q in reference.requirements(game, N)]
    floor = 4 * 3**2 * reference.constants(game, N)[1]
    keys = {
        "potential": lambda a: (sum((u**2 + floor) ** 3 for u in z(a)), -welfare(a)),
        "first": lambda a: sum((u**2 + floor) ** 3 for u in z(a)),
        "barrier": lambda a: (reference.barrier_sum(z(a), reference.length(memory, len(history) + 1)), -welfare(a)),
        "priced": lambda a: sum(u**2 for u in z(a)) - welfare(a) / (max(*scales, *np.ravel(values)) or 1),
        "minmax": lambda a: sorted(z(a), reverse=True),
        "maxmin-utility": lambda a: sorted((-u / w[i] for i, u in enumerate(utilities(a))), reverse=True),
        "nash": lambda a: (
            utilities(a).count(0),
            -math.prod(u ** int(w[i] / min(w)) for i, u in enumerate(utilities(a)) if u),
        ),
        "utilitarian": lambda a: -welfare(a),
    }
    return min(actions, key=keys[rule])


def fits(rule, game, agents=N):
    return (rule, game) != ("nash", "Chores") and (rule != "barrier" or (game in WITH_BARRIER and agents == N))


def case(rule, game, agents):
    """Each pair of rule and game is compiled, which takes long. With entitlements, one game shows most."""
    usual = agents == N or game == "PublicDecision" or rule in ("potential", "deficit-greedy")
    return (rule, game, agents) if usual else slow(rule, game, agents)


DETERMINISTIC = [rule for rule in BASELINES if BASELINES[rule].deterministic]
SETTINGS = [*((game, N) for game in GAMES), *((game, (5, 1, 2)) for game in ("PublicDecision", "EnvyFree", "Chores"))]


@pytest.mark.parametrize(
    ("rule", "game", "agents"),
    [
        case(rule, *setting)
        for setting in SETTINGS
        for rule in [*DETERMINISTIC, "first", "priced"]
        if fits(rule, *setting)
    ],
    ids=str,
)
def test_rules_pick_what_exact_arithmetic_picks(rule, game, agents):
    for seed, memory in enumerate(["full", "full", "geometric:0.75", "window:3"][: 3 if rule == "barrier" else 4]):
        data = random_data(game, seed, rounds=9)
        env, history = (
            make(game, data=data, memory=memory, p=3, entitlements=None if agents == N else agents, **at_once(game)),
            [],
        )
        policy = make_policy("potential", env, ties="first") if rule == "first" else make_policy(rule, env)
        for values, action in zip(reference.exact(data), actions_of(env, policy), strict=True):
            assert action == defined_action(rule, game, agents, memory, history, values), (memory, len(history))
            history.append((values, action))


@pytest.mark.parametrize("memory", MEMORIES)
@pytest.mark.parametrize("game", GAMES)
def test_the_potential_rule_attains_the_least_psi(game, memory):
    data = random_data(game, 7, rounds=10)
    data = data if game == "ClassicEnvyFree" else data * np.random.default_rng(0).random(data.shape)
    env, history = make(game, data=data, memory=memory, **at_once(game)), []
    for values, action in zip(reference.exact(data), actions_of(env, make_policy("potential", env)), strict=True):
        after = [reference.deficits(game, N, memory, [*history, (values, a)]) for a in range(len(values))]
        psi = [reference.psi(game, N, z) for z in after]
        assert psi[action] == pytest.approx(min(psi), rel=1e-9)
        history.append((values, action))


@pytest.mark.parametrize("p", [1, 400, 10**6])
def test_a_large_p_or_a_large_deficit_hides_no_difference(p):
    # Agent 0 falls far behind, and then cares for nothing. Agent 2 alone is short of the last item.
    data = [[1, 0, 0]] * 9000 + [[0, 1, 0.01], [0, 1, 0.01]]
    env = make("BoundedProportional", data=data, p=p)
    env.reset()
    for _ in range(9001):
        observation = env.step(1)[0]
    assert make_policy("potential", env).predict(observation)[0] == 2


def test_the_worked_example():
    e = 0.1
    env = make("Proportional", data=[(1, 1), (1, e), (1, e), (e, 1), (1, e), (e, 1)])
    assert actions_of(env, make_policy("deficit-greedy", env)) == [0, 1, 1, 0, 1, 0]
    assert actions_of(env, make_policy("potential", env, ties="first")) == [0, 1, 0, 1, 0, 1]
    steps = list(play(env, make_policy("potential", env)))
    assert [action for _, action, _, _ in steps] == [0, 1, 0, 1, 0, 1]
    blocks = env.unwrapped.layout.split(np.array([observation for observation, *_ in steps]))
    received, missed = blocks["if_received"].clip(0), blocks["if_missed"].clip(0)
    table = [
        [0, 0.5, 0.5, 0],
        [0, 0.55, 0, 0.45],
        [0, 0.5, 0.5, 0.4],
        [0, 1, 0, 0],
        [0, 0.05, 0.05, 0],
        [0, 0.55, 0, 0],
    ]
    np.testing.assert_allclose(np.c_[received[:, 0], missed[:, 1], missed[:, 0], received[:, 1]], table, atol=1e-7)


@pytest.mark.parametrize("rule", [*BASELINES, *VOTING, "dual", "pace", "perpetual-quota", "approval"])
def test_rules_pick_among_the_outcomes_on_offer(rule):
    rng = np.random.default_rng(0)
    on_offer = (rng.random((60, 4)) < 0.4) | (np.arange(4) == 3)
    env = make("PublicDecision", data=fairgym.Stream(rng.random((60, 4, 2)) < 0.3, on_offer=on_offer))
    assert on_offer[range(60), actions_of(env, make_policy(rule, env))].all()


def test_random_is_uniform_and_seeded():
    env = make("Proportional", horizon=4000)
    actions = actions_of(env, make_policy("random", env, seed=1))
    np.testing.assert_allclose(np.bincount(actions) / 4000, 0.25, atol=0.02)
    assert actions == actions_of(env, make_policy("random", env, seed=1))
    assert actions != actions_of(env, make_policy("random", env, seed=2))


@pytest.mark.parametrize(
    ("game", "rule"), [(game, rule) for game in GAMES[:4] for rule in DETERMINISTIC if fits(rule, game)]
)
def test_a_batch_plays_as_its_single_observations_do(game, rule):
    envs, single = make_vec(game, 3, horizon=12), make(game, horizon=12)
    policy = pickle.loads(pickle.dumps(make_policy(rule, envs)))
    for _ in range(2):  # an episode's start clears the state
        observations, state, played = envs.reset(seed=5)[0], None, []
        for _ in range(12):
            kept = None if state is None else state.copy()
            actions, after = policy.predict(observations, state)
            np.testing.assert_array_equal(state, kept)
            observations, state = envs.step(actions)[0], after
            played.append(actions)
        assert np.transpose(played).tolist() == [actions_of(single, policy, 5 + i) for i in range(3)]


@pytest.mark.parametrize(("game", "rule"), [("Proportional", "nash"), ("PublicDecision", "round-robin")])
def test_a_rule_that_remembers_needs_its_state(game, rule):
    env = make(game)
    policy, first = make_policy(rule, env), env.reset(seed=0)[0]
    action, state = policy.predict(first)
    second = env.step(action)[0]
    with pytest.raises(ValueError, match="no state in mid-episode"):
        policy.predict(second)
    np.testing.assert_array_equal(policy.predict(first, policy.predict(second, state)[1])[1], state)


def test_benade_minimises_its_exponential_potential():
    data = np.random.default_rng(0).random((40, N)) * 3
    env, envy = make("EnvyFree", data=data, memory="geometric:0.5"), np.zeros((N, N))
    s = math.sqrt(2 * math.log(1 + N * math.log(N) / 40))
    for values, action in zip(data, actions_of(env, make_policy("benade", env)), strict=True):
        after = [envy + values[:, None] * (np.eye(N)[a][None, :] - np.eye(N)[a][:, None]) for a in range(N)]
        assert action == np.argmin([np.exp(s * option).sum() for option in after])
        envy = after[action]


def vote(rule, approvers, numbers):
    """An outcome's score, and the agents' numbers if it wins."""
    if rule == "perpetual-pav":
        return sum(Fraction(1, 1 + numbers[i]) for i in approvers), [
            x + (i in approvers) for i, x in enumerate(numbers)
        ]
    if rule == "perpetual-consensus":
        payers = [i for i in approvers if numbers[i] > 0]
        fee = Fraction(len(numbers), len(payers) or 1)
        return sum(numbers[i] for i in payers), [x + 1 - fee * (i in payers) for i, x in enumerate(numbers)]
    while approvers:
        load = Fraction(1 + sum(numbers[i] for i in approvers), len(approvers))
        if all(numbers[i] <= load for i in approvers):
            return -load, [load if i in approvers else x for i, x in enumerate(numbers)]
        approvers = [i for i in approvers if numbers[i] <= load]
    return -math.inf, numbers


@pytest.mark.parametrize("rule", VOTING)
def test_perpetual_voting_rules(rule):
    data = np.random.default_rng(1).choice(3, (150, 3, 5), p=[0.6, 0.2, 0.2]) * (np.arange(150) % 9 > 0)[:, None, None]
    data[:100, :, 0] = 0  # an agent who has long been absent has a low load
    env, numbers = make("PublicDecision", data=data), [int(rule == "perpetual-consensus")] * 5
    for table, action in zip(data, actions_of(env, make_policy(rule, env)), strict=True):
        votes = [vote(rule, [i for i in range(5) if 0 < row[i] == table[:, i].max()], numbers) for row in table]
        assert action == max(range(3), key=lambda outcome: votes[outcome][0])
        numbers = votes[action][1]


@pytest.mark.parametrize(
    ("game", "rule"),
    [
        ("Proportional", "potential"),
        *(slow(game, "potential") for game in GAMES[1:]),
        *(("Proportional", rule) for rule in ("nash", "random", "barrier")),
        *(slow("Proportional", rule) for rule in ("dual", "walk", "pace", "like", "balanced-like")),
    ],
)
@pytest.mark.slow
def test_the_compiled_path_plays_as_stepping_does(game, rule):
    for arguments in (
        {"memory": "geometric:0.5" if rule == "barrier" else "window:5"},
        {"memory": "logarithmic", "slack": 1.5},
        {"data": random_data(game, 0, 90 * steps_a_round(game))},
    ):
        env = make(game, horizon=90, **arguments)
        asked = types.SimpleNamespace(predict=make_policy(rule, env).predict)  # no rule, so it is asked each round
        slow = np.hstack(list(traces(env.unwrapped.settings, asked, range(5))))
        for patience in (0, math.inf):  # in one kernel, and in two for each round
            with compiling_after(patience):
                fast = np.hstack(list(traces(env.unwrapped.settings, make_policy(rule, env), range(5))))
            rounds = min(90, slow.shape[1])
            np.testing.assert_array_equal(fast[:, :rounds], slow[:, :rounds])
            assert np.isnan(fast[:, rounds:]).all()


def test_a_rule_too_large_for_memory_or_for_the_solver_is_refused():
    with pytest.raises(ValueError, match=r"GiB.*Use fewer agents"):
        make_policy("benade", make("Proportional", n_agents=60_000))
    with pytest.raises(ValueError, match="slack"):
        make_policy("optimal", make("BoundedProportional", n_agents=2, slack=1e308))
    with pytest.raises(ValueError, match="slack"):
        make("BoundedProportional", n_agents=2, slack=1e308, adversary="optimal")


@pytest.mark.parametrize(("apart", "action"), [(1e-5, 1), (1e-8, 0)])
def test_only_a_difference_within_rounding_is_a_tie(apart, action):
    env = make("BoundedProportional", data=[[0.9 * (1 - apart), 0.9]])
    assert actions_of(env, make_policy("potential", env, ties="first")) == [action]


def test_headroom_follows_its_formula():
    data, gaps = np.random.default_rng(0).random((60, N)), np.zeros(N)
    env = make("BoundedProportional", data=data, slack=1)
    for values, action in zip(data, actions_of(env, make_policy("headroom", env)), strict=True):
        after = gaps + values / N - np.diag(values)
        rooms = N * (1 - after) + 0.01
        assert action == (np.log(rooms) - 0.1 * N / rooms).sum(axis=1).argmax()
        gaps = after[action]
