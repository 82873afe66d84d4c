"""GroupProportional with groups of one's own. The tests over all games cover the default ones."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fairgym
from fairgym.theory import NextDeficits
from fairgym_agents import Allocator, make_policy, shielded
from fairgym_agents.factory import fits
from support import DISCOUNTED, MEMORIES, make, play, random_data, reference, with_absences

GAME = "GroupProportional"
GROUPS = {"left": [0, 1], "most": [1, 2, 3], "alone": [3]}
seeds = st.integers(0, 2**32)


def exact_deficits(agents, memory, history):
    requirements = [*((i,) for i in range(4)), *((None, None, members) for members in GROUPS.values())]
    pairs = [reference.gap_and_scale(GAME, agents, memory, history, one) for one in requirements]
    return np.array([float(gap / scale) if scale else 0 for gap, scale in pairs])


def test_the_worked_example():
    env = make(GAME, data=[[4, 2, 2, 2], [2, 2, 6, 2]])
    env.reset(), env.step(2)
    assert env.unwrapped.layout.split(env.step(3)[0])["gaps"][4:].tolist() == [2.5, -1]
    assert env.unwrapped.deficits[4] == pytest.approx(2.5 / (4 * math.sqrt(2)))


@pytest.mark.parametrize("absences", [False, True])
@pytest.mark.parametrize("memory", MEMORIES)
def test_every_step_agrees_with_the_reference(memory, absences):
    data, agents, history = random_data(GAME, 1, rounds=9, n=4), (3, 1, 2, 1), []
    data = with_absences(data, 2) if absences else data
    env = make(GAME, data=data, groups=GROUPS, memory=memory, entitlements=agents, absences=absences)
    observation, rng = env.reset()[0], np.random.default_rng(3)
    for item in reference.exact(data):
        offered, shown = (
            np.flatnonzero(env.unwrapped.action_masks()),
            NextDeficits(env.unwrapped.settings.game)(observation[None])[0],
        )
        for action in offered:
            np.testing.assert_allclose(
                shown[action], exact_deficits(agents, memory, [*history, (item, action)]), 1e-6, 1e-9
            )
        history.append((item, int(rng.choice(offered))))
        observation = env.step(history[-1][1])[0]
        np.testing.assert_allclose(env.unwrapped.deficits, exact_deficits(agents, memory, history).clip(0), atol=1e-12)


@given(seeds, st.sampled_from(DISCOUNTED), st.booleans(), st.sampled_from([None, (5, 1, 2, 1)]))
def test_weighted_local_balance(seed, memory, absences, entitlements):
    env = make(GAME, groups=GROUPS, memory=memory, absences=absences, entitlements=entitlements)
    assert fairgym.check_local_balance(env, episodes=6, rounds=6, seed=seed) is None


@given(seeds, st.sampled_from(DISCOUNTED), st.booleans(), st.sampled_from(["potential", "utilitarian"]))
def test_the_potential_stays_in_its_envelope_under_the_rule_and_the_shield(seed, memory, absences, name):
    data = np.random.default_rng(seed).random((80, 4)) * [1, 1, 0.1, 0.1]
    env = make(
        GAME, data=with_absences(data, seed) if absences else data, absences=absences, groups=GROUPS, memory=memory, p=1
    )
    for *_, info in play(env, make_policy(name, env) if name == "potential" else shielded(name, env)):
        assert info["max_deficit"] ** 2 <= env.unwrapped.potential <= info["bound"] ** 2 * (1 + 1e-9)


def test_the_ceiling_is_the_most_that_one_round_can_add():
    entitlements, rises = (1, 2, 2, 2), []
    for item, action in itertools.product(itertools.product((0, 1), repeat=4), range(4)):
        rises.append(exact_deficits(entitlements, "full", [(list(item), action)]).max())
    game = make(GAME, groups=GROUPS, entitlements=entitlements).unwrapped.settings.game
    assert game.spec.fastest_rise == pytest.approx(max(rises))


def test_members_name_the_agents_and_groups_name_requirements(cli, tmp_path):
    groups = {"north": ["Ann", "Bo"], "south": ["Cy"]}
    settings = make(GAME, groups=groups).unwrapped.settings
    assert settings.game.requirement_names(settings.agent_names) == ["Ann", "Bo", "Cy", "north", "south"]
    (path := tmp_path / "gifts.csv").write_text("Cy,Ann,Bo\n9,4,2\n9,2,2\n")
    (row,) = cli(
        f"compare --env {GAME} --policies utilitarian --groups north=ann+Bo --requirements --json --data", path
    ).json
    assert (row["groups"], row["requirements"][-1]["requirement"], row["requirements"][-1]["final_gap"]) == (
        "north=1+2",
        "north",
        pytest.approx(10 / 3),
    )
    allocator = Allocator(["Cy", "Ann", "Bo"], GAME, "utilitarian", groups=groups)
    allocator.decide([9, 4, 2])
    allocator.save(tmp_path / "state")
    assert Allocator.load(tmp_path / "state").deficits[3:] == pytest.approx([2 / (4 * math.sqrt(2)), 0])
    assert not any(fits(rule, GAME, {}) for rule in ("dual", "walk", "barrier"))


@pytest.mark.parametrize(
    ("groups", "words"),
    [
        ({"north": []}, "'north' is empty. Give it a member"),
        ({"north": ["Ann", "Di"]}, "agent in the group 'north': 'Di'"),
        ({"north": [2]}, "position of a member"),
        ({"north": "Ann"}, "no list"),
        ({"north": ["Ann", 0]}, "member twice"),
        ({"Ann": ["Bo"]}, "both an agent and a group"),
        (["Ann"], "groups cannot be"),
    ],
)
def test_bad_groups_are_refused(groups, words):
    with pytest.raises(ValueError, match=words):
        make(GAME, groups=groups, data=fairgym.Stream([[1, 2]], ["Ann", "Bo"]))
