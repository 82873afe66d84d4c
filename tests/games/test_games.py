"""Every game under every memory, step by step against the reference."""

import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fairgym
from fairgym_agents import make_policy
from support import (
    AT_ONCE,
    BUILT_IN,
    DISCOUNTED,
    ENTITLED,
    GAMES,
    MEMORIES,
    PUBLIC,
    ROOT,
    SCENARIOS,
    UNBOUNDED,
    WITH_LOTTERY,
    actions_of,
    at_once,
    equals,
    make,
    play,
    random_data,
    reference,
    under_each,
)

N = 3
seeds = st.integers(0, 2**32)


def floats(numbers):
    return np.array([float(number) for number in numbers])


def tracked(block):
    return block if block.ndim == 1 else block[~np.eye(N, dtype=bool)].ravel()


def close(block, numbers):
    np.testing.assert_allclose(tracked(block), floats(numbers), rtol=1e-6, atol=1e-9)


def check_observation(game, agents, memory, blocks, history, waiting):
    t, requirements = len(history), reference.requirements(game, N)
    close(blocks["deficits"], reference.signed_deficits(game, agents, memory, history))
    np.testing.assert_array_equal(blocks["values"], np.array(waiting, dtype=np.float32))
    assert blocks["last_action"].tolist() == [t > 0 and a == history[-1][1] for a in range(len(waiting))]
    close(blocks["memory"], [reference.gamma(memory, t), 1 / (1 + reference.length(memory, t))])
    if agents != N:
        close(blocks["entitlements"], reference.shares(agents))
    if game in SCENARIOS:
        assert blocks["present"].all()
        assert "window" in memory or blocks["share_sum"] == pytest.approx(reference.share_sum(agents, memory, history))
    elif game in WITH_LOTTERY:
        close(blocks["lottery"], reference.definition(game).lottery(reference.shares(agents), waiting))
        assert "window" in memory or blocks["share_sum"] == pytest.approx(float(reference.length(memory, t)) / 4)
    else:
        assert list(blocks).index("entitlements") == len(blocks) - 1 if agents != N else "entitlements" not in blocks
    if "gaps" in blocks:
        gaps, scale = zip(
            *(reference.gap_and_scale(game, agents, memory, history, q) for q in requirements), strict=True
        )
        close(blocks["gaps"], gaps)
        close(blocks["scale"], scale)
    if memory == "window:3":
        oldest = history[-3:-2]
        close(blocks["leaving"], [reference.gap_and_scale(game, agents, "full", oldest, q)[0] for q in requirements])
    after = [reference.signed_deficits(game, agents, memory, [*history, (waiting, a)]) for a in range(len(waiting))]
    if "if_chosen" in blocks:
        close(blocks["if_chosen"].ravel(), np.ravel(after))
    elif "level" in blocks:
        assert blocks["level"].tolist() == [4 * value for value in waiting]
    elif "if_envied_receives" in blocks:
        close(blocks["if_envious_receives"], [after[i][q] for q, (i, _) in enumerate(requirements)])
        close(blocks["if_envied_receives"], [after[j][q] for q, (_, j) in enumerate(requirements)])
    else:
        close(blocks["if_received"], [after[i][i] for i in range(N)])
        close(blocks["if_missed"][:N], [after[i - 1][i] for i in range(N)])
    if "groups_if_received" in blocks:
        close(blocks["groups_if_received"].ravel(), np.ravel([own[N:] for own in after]))
        close(blocks["if_missed"][N:], [after[2][N], after[0][N + 1]])


@pytest.mark.parametrize("memory", MEMORIES)
@pytest.mark.parametrize(
    ("game", "agents"),
    [*((game, N) for game in AT_ONCE), *((game, (5, 1, 2)) for game in ENTITLED if game in AT_ONCE)],
    ids=str,
)
def test_every_step_agrees_with_the_reference(game, agents, memory):
    data = random_data(game, seed=1, rounds=10)
    env, rounds = (
        make(game, data=data, memory=memory, entitlements=None if agents == N else agents),
        reference.exact([*data, 0 * data[0]]),
    )
    rng = np.random.default_rng(2)
    for _ in range(2):  # the second episode must not feel the first
        observation, history = env.reset()[0], []
        for t in range(len(data)):
            check_observation(game, agents, memory, env.unwrapped.layout.split(observation), history, rounds[t])
            action = int(rng.integers(env.action_space.n))
            observation, reward, terminated, truncated, info = env.step(action)
            history.append((rounds[t], action))
            z = reference.deficits(game, agents, memory, history)
            np.testing.assert_allclose(env.unwrapped.deficits, floats(z), atol=1e-12)
            assert env.unwrapped.potential == pytest.approx(reference.psi(game, agents, z), rel=1e-12)
            welfare = sum(reference.delivered(game, rounds[t], action))
            expected = {
                "max_deficit": max(z),
                "bound": reference.bound(game, agents, memory, t + 1),
                "welfare": welfare,
            }
            expected |= {"cost": max(z), "replaced": 0} if game in SCENARIOS else {}
            assert {key: float(value) for key, value in info.items()} == pytest.approx(
                {key: float(value) for key, value in expected.items()}, abs=1e-12
            )
            paid = info["welfare"] if game in SCENARIOS else -info["max_deficit"]
            assert (reward, terminated, truncated) == (paid, False, t + 1 == len(data))
        check_observation(game, agents, memory, env.unwrapped.layout.split(observation), history, rounds[-1])


@pytest.mark.parametrize("game", BUILT_IN)
def test_blocks_come_in_the_order_of_the_games_page(game):
    name = "Proportional" if game in (*SCENARIOS, "Chores") else game.removeprefix("Bounded")
    pages = "".join((ROOT / "docs" / f"{page}.md").read_text("utf-8") for page in ("items", "votes", "several-items"))
    env = make(game, memory="window:2")
    observation = env.reset(seed=0)[0]
    blocks = env.unwrapped.layout.split(observation)
    own = re.findall(r"^- `(\w+)` \(", pages.partition(f"\n## {name}\n")[2].partition("\n#")[0], re.MULTILINE)
    optional = ["entitlements"] * bool(equals(game, 4)) + ["present", "share_sum", "forecast"] * (game in SCENARIOS)
    optional += ["share_sum", "next_step"] * (game in (*WITH_LOTTERY, "Matching"))
    assert list(blocks) == [*own, "last_action", "memory", "leaving", *optional]
    np.testing.assert_array_equal(np.concatenate([block.ravel() for block in blocks.values()]), observation)


@pytest.mark.parametrize("game", GAMES)
def test_rewards(game):
    def own(step):
        return step.previous_deficits.sum() - step.deficits.sum() + step.values.sum() + step.action

    data = random_data(game, seed=3)
    if game in PUBLIC:  # the outcome that is played gives agent 0 nothing, so that the slack breaks
        data[:, 1, 0] = 0
    envs = {
        name: make(game, data=data, memory="full", reward=name, **at_once(game))
        for name in ("potential", "welfare", own)
    }
    envs["survival"] = make(
        game, data=data, memory="full", slack=1, reward="survival" if game in SCENARIOS else None, **at_once(game)
    )
    for env in envs.values():
        env.reset()
    rounds, history, before, broke = reference.exact(data), [], reference.deficits(game, N, "full", []), False
    for t, values in enumerate(rounds):
        history.append((values, 1))
        z = reference.deficits(game, N, "full", history)
        steps = {name: env.step(1) for name, env in envs.items()}
        assert steps["potential"][1] == pytest.approx(
            reference.psi(game, N, before) - reference.psi(game, N, z), abs=1e-9
        )
        assert steps["welfare"][1] == sum(reference.delivered(game, values, 1))
        assert steps["survival"][1:3] == ((0.0, True) if max(z) > 1 else (1.0, False))
        assert steps[own][1] == pytest.approx(float(sum(before) - sum(z)) + data[t].sum() + 1)
        before, broke = z, broke or max(z) > 1
    assert broke


def test_a_deficit_must_pass_the_slack_by_more_than_rounding():
    for value, ends in ((0.5 + 1e-9, False), (0.5 + 1e-8, True)):
        env = make("BoundedProportional", data=[[value, value]], slack=0.25)
        env.reset()
        assert env.step(0)[2] is ends


@pytest.mark.parametrize(("game", "memory"), under_each(GAMES, DISCOUNTED))
@given(seed=seeds, n=st.integers(2, 5), adversary=st.sampled_from(["mixed", "sparse"]), p=st.sampled_from([None, 1, 7]))
def test_the_potential_rule_keeps_its_bound(game, memory, seed, n, adversary, p):
    env = make(game, n_agents=n, memory=memory, adversary=adversary, p=p, horizon=120)
    assert all(info["max_deficit"] <= info["bound"] for *_, info in play(env, make_policy("potential", env), seed))


def deficits_along(game, data, actions, memory):
    env = make(game, data=data, memory=memory, **at_once(game))
    env.reset()
    return np.array([(env.step(action), env.unwrapped.deficits)[1] for action in actions])


@pytest.mark.parametrize("game", [game for game in UNBOUNDED if game != "GroupProportional"])  # a group has one unit
@given(seed=seeds, memory=st.sampled_from(MEMORIES), exponent=st.floats(-60, 12))
def test_an_agents_unit_changes_no_deficit(game, seed, memory, exponent):
    data, actions = random_data(game, seed), np.random.default_rng(seed).integers(N, size=14)
    rescaled = deficits_along(game, data * [1, 10**exponent, 1], actions, memory)
    np.testing.assert_allclose(rescaled, deficits_along(game, data, actions, memory), atol=1e-11)


@pytest.mark.parametrize("game", [game for game in GAMES if game != "GroupProportional"])  # whose groups are fixed
@given(seed=seeds, memory=st.sampled_from(MEMORIES), order=st.permutations(range(N)))
def test_relabelling_agents_relabels_deficits(game, seed, memory, order):
    data, actions = random_data(game, seed), np.random.default_rng(seed).integers(N, size=14)
    moved = actions if game in PUBLIC else np.argsort(order)[actions]
    requirements = reference.requirements(game, N)
    places = [requirements.index((*(order[i] for i in q[:2]), *q[2:])) for q in requirements]
    relabelled = deficits_along(game, data[..., order], moved, memory)
    np.testing.assert_allclose(relabelled, deficits_along(game, data, actions, memory)[:, places], atol=1e-12)


@pytest.mark.parametrize("game", GAMES)
def test_all_zero_values_give_zero_deficits(game):
    env = make(game, data=np.zeros((5, 3)))
    for observation, *_ in play(env, make_policy("potential", env)):
        assert np.isfinite(observation).all()
        deficits = env.unwrapped.deficits
        # The threshold 0 counts items, whatever they are worth.
        assert not (deficits.reshape(-1, 5)[:, 1:] if game == "ClassicEnvyFree" else deficits).any()


def test_only_the_observation_is_clipped():
    stream = fairgym.Stream([[1e200, 1e-200], [1e-200, 1e200], [1e200, 1]])
    with pytest.raises(ValueError, match=r"only up to 1e\+15"):
        make("Proportional", data=stream)
    env = make("Proportional", data=stream.marked(in_play=True))  # as in a pickle of an earlier release
    assert env.reset()[0] in env.observation_space
    for _ in range(3):
        assert env.step(1)[0] in env.observation_space
    np.testing.assert_allclose(env.unwrapped.deficits, [1, 0])


def test_an_outcome_that_is_not_on_offer_is_worth_nothing():
    stream = fairgym.Stream(np.ones((2, 3, 2)), on_offer=[[1, 0, 1], [0, 1, 0]])
    env = make("PublicDecision", data=stream)
    env.reset()
    assert env.action_masks().tolist() == [True, False, True]
    with pytest.warns(UserWarning, match="not on offer"):
        assert env.step(1)[4]["welfare"] == 0
    assert env.action_masks().tolist() == [False, True, False]
    items = make("Proportional", data=stream)
    assert len(actions_of(items, make_policy("nash", items))) == 3


@pytest.mark.parametrize("game", GAMES)
def test_target_lengths_can_be_the_polynomial_memory(game):
    data, actions = random_data(game, 5), [0, 1, 1, 2] * 3
    targeted = deficits_along(game, data, actions, fairgym.TargetLengths(lambda t: t**0.5))
    np.testing.assert_allclose(targeted, deficits_along(game, data, actions, "polynomial:0.5"), atol=1e-12)


@pytest.mark.slow
def test_ten_million_rounds_stay_exact():
    from fairgym.engine.engine import Engine

    data = np.random.default_rng(0).integers(0, 1000, (10**7, 3), dtype=np.int16)
    env = make("BoundedProportional", data=data / 1000)
    engine, policy = Engine(env.unwrapped.settings, 1), make_policy("potential", env)
    engine.reset([0])
    actions = np.concatenate([policy.play(engine, np.zeros((1, 0)), 10**6).action[:, 0] for _ in range(10)])
    exact = [(int(data[:, i].sum()) - 3 * int(data[actions == i, i].sum())) / 3000 for i in range(3)]
    np.testing.assert_allclose(engine.signed_deficits(0), exact, rtol=0, atol=1e-6)


def test_the_count_above_a_level_follows_the_papers_formula():
    potential = make("Proportional", n_agents=4, p=2).unwrapped.settings.potential
    assert potential.count_above(8, 10) == pytest.approx(4 * ((16 + 10 * np.e**0.5) / (64 + 16)) ** 2)


@pytest.mark.parametrize(("game", "shares"), [("Proportional", [0.25, 1, 1]), ("Chores", [1, 0.5, 1])])
def test_the_reward_welfare_share(game, shares):
    env = make(game, data=[[1e12, 4e12], [2, 1], [0, 0]], reward="welfare-share")
    env.reset()
    assert [env.step(0)[1] for _ in range(3)] == shares


@pytest.mark.parametrize(("game", "paid"), [("Proportional", [0, -3 / 8, 0, -15 / 16]), ("Chores", [-1 / 2, 0, 0, 0])])
def test_the_reward_welfare_regret(game, paid):
    env = make(game, data=[[16, 8], [1, 4], [0, 0], [1e12, 16e12]], reward="welfare-regret")
    env.reset()
    assert [env.step(0)[1] for _ in range(4)] == paid
