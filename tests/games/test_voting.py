"""ProportionalVoting, its generators, its rule and its ballots. The tests over the registry cover the rest."""

from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

import fairgym
from fairgym import audit
from fairgym_agents import Allocator, make_policy
from fairgym_experiments import compare
from support import DISCOUNTED, make, make_vec, play, random_data, reference, slow, with_absences

GAME = "ProportionalVoting"
seeds, weights = st.integers(0, 2**32), st.lists(st.integers(1, 9), min_size=3, max_size=3)


def test_the_worked_example():
    env = make(GAME, data=[[[4, 2, 0], [0, 1, 3]], [[1, 0, 2], [1, 0, 6]]])
    first, second, third = map(env.unwrapped.layout.split, (env.reset()[0], env.step(1)[0], env.step(0)[0]))
    np.testing.assert_allclose([first["lottery"], second["lottery"]], [[2 / 3, 1 / 3], [1 / 4, 3 / 4]])
    np.testing.assert_allclose([second["gaps"], third["gaps"]], [[8 / 3, 2 / 3, -2], [8 / 3, 2 / 3, 1]])
    np.testing.assert_allclose(env.unwrapped.deficits, [2 / 3, 1 / 3, 1 / 6])


def test_its_defaults():
    made = make(GAME).unwrapped.settings
    assert (made.game.round_shape, made.adversary.name) == ((5, 20), "spatial")
    rows = compare(GAME, horizon=2, episodes=2, effort=0)
    assert {row["adversary"] for row in rows} == {"spatial", "blocs"}
    assert {row["policy"] for row in rows} > {"random-dictator", "approval", "perpetual-pav", "perpetual-quota"}
    for game, joined in ((GAME, True), ("PublicDecision", False)):
        names = {member.name for member in make(game, adversary="varied").unwrapped.settings.adversary.members}
        assert ("blocs" in names, "spatial" in names) == (joined, joined)


@given(seed=seeds, entitled=weights, memory=st.sampled_from(DISCOUNTED[:2]))
def test_local_balance_holds_exactly_under_the_lottery(seed, entitled, memory):
    *rounds, table = reference.exact(with_absences(random_data(GAME, seed, 6), seed))
    history, w = [(x, (seed + t) % 4) for t, x in enumerate(rounds)], reference.shares(entitled)
    lottery, before = reference.definition(GAME).lottery(w, table), reference.deficits(GAME, entitled, memory, history)
    after = [reference.deficits(GAME, entitled, memory, [*history, (table, a)]) for a in range(4)]
    for i in range(3):
        scale = reference.definition(GAME).scale([*history, (table, 0)], i) or 1
        shifts = [
            Fraction(reference.gap_and_scale(GAME, entitled, "full", [(table, a)], (i,))[0]) / scale for a in range(4)
        ]
        now = before[i] * reference.gamma(memory, len(history))
        assert all(z[i] <= max(now + shift, 0) for z, shift in zip(after, shifts, strict=True))
        assert (
            np.dot(lottery, shifts) == 0 and max(map(abs, shifts)) <= 1 and np.dot(lottery, np.square(shifts)) <= 0.25
        )


@given(seed=seeds, entitled=weights, memory=st.sampled_from([*DISCOUNTED, "window:3"]))
def test_no_gap_is_below_that_of_public_decision(seed, entitled, memory):
    data, actions = with_absences(random_data(GAME, seed), seed), np.random.default_rng(seed).integers(4, size=14)
    gaps = []
    for game in (GAME, "PublicDecision"):
        (env := make(game, data=data, entitlements=entitled, memory=memory, absences=True)).reset()
        gaps.append([env.unwrapped.layout.split(env.step(action)[0])["gaps"] for action in actions])
    assert (np.subtract(*gaps) >= -1e-5).all()


def test_on_items_that_all_value_the_two_games_agree():
    data = np.random.default_rng(0).uniform(0.1, 1, (30, 3))
    mine, papers = (compare(game, data=data, policies=["utilitarian"])[0] for game in (GAME, "PublicDecision"))
    assert mine["peak_deficit"] == pytest.approx(papers["peak_deficit"])


@pytest.mark.parametrize("adversary", ["blocs", *map(slow, ["spatial", "hunter", "pressure"])])
@settings(max_examples=10)
@given(seed=seeds, entitled=weights, memory=st.sampled_from(DISCOUNTED))
def test_the_rule_and_the_shield_keep_the_bound(adversary, seed, entitled, memory):
    """A small p makes the bound low enough to be reached in a short stream."""
    env = make(GAME, n_outcomes=2, entitlements=entitled, adversary=adversary, memory=memory, p=1, horizon=60)
    for played, policy in ((env, "potential"), (fairgym.Shield(env), "utilitarian")):
        assert all(info["max_deficit"] <= info["bound"] for *_, info in play(played, make_policy(policy, env), seed))


def tables(adversary, **arguments):
    envs = make_vec(GAME, 500, adversary=adversary, **arguments)
    return envs.unwrapped.layout.split(envs.reset(seed=0)[0])["values"]


def test_blocs_take_two_thirds_of_what_is_left():
    choices = (drawn := tables("blocs", n_outcomes=3)).argmax(axis=1)
    agree = (choices[:, :, None] == choices[:, None]).mean(axis=0)
    bloc = np.repeat(range(3), [13, 4, 3])
    assert (drawn.sum(axis=1) == 1).all() and ((agree > 0.5) == (bloc[:, None] == bloc)).all()
    assert agree[0, 1:13].mean() == pytest.approx((0.9 + 0.1 / 3) ** 2 + 2 * (0.1 / 3) ** 2, abs=0.03)
    np.testing.assert_allclose(drawn.mean(axis=(0, 2)), 1 / 3, atol=0.04)


@pytest.mark.slow
def test_blocs_separate_the_rules_only_where_their_size_counts():
    trial = {"potential": 2.2, "perpetual-pav": 4.0, "random": 39, "utilitarian": 86}
    playing = {"n_agents": 20, "n_outcomes": 2, "adversaries": ["blocs"], "policies": list(trial)}
    assert {row["policy"]: row["peak_deficit"] for row in compare(GAME, **playing)} == pytest.approx(trial, rel=0.25)
    assert max(row["peak_deficit"] for row in compare("PublicDecision", **playing)) < 5


@pytest.mark.parametrize("adversary", ["blocs", "spatial"])
def test_votes_are_refused_in_a_game_of_items(adversary):
    with pytest.raises(ValueError, match=r"Proportional is a game of items\. Use it in ProportionalVoting"):
        make("Proportional", adversary=adversary)


@pytest.mark.parametrize("game", [GAME, "PublicDecision"])
@given(seed=seeds, entitled=weights)
def test_the_random_dictator_draws_from_the_lottery(game, seed, entitled):
    data = with_absences(random_data(GAME, seed, 1), seed)
    env = make(game, data=data, entitlements=entitled, absences=True)
    lottery = np.array(reference.definition(GAME).lottery(reference.shares(entitled), reference.exact(data[0])), float)
    chances = make_policy("random-dictator", env).action_probabilities(env.reset()[0])
    np.testing.assert_allclose(chances, lottery if lottery.any() else 0.25, atol=1e-6)


def by_definition(rounds, chosen):
    n, behind, influence, spells, pairs, longest = 3, [0] * 3, [0] * 3, [0] * 3, [], 0
    for table, choice in zip(rounds, chosen, strict=True):
        here = [i for i in range(n) if reference.present(table, i)]
        fans = [[i for i in here if 0 < row[i] == max(other[i] for other in table)] for row in table]
        for i in here:
            behind[i] += Fraction(max((len(own) for own in fans if i in own), default=0), len(here)) - (
                i in fans[choice]
            )
            influence[i] += Fraction(i in fans[choice], len(fans[choice]) or 1)
            spells[i] = 0 if i in fans[choice] else spells[i] + 1
            pairs.append(behind[i] < 1)
        longest = max(longest, *spells)
    gini = sum(abs(a - b) for a in influence for b in influence) / (2 * n * (sum(influence) or 1))
    return pytest.approx([np.mean(pairs), float(gini), longest])


@given(seed=seeds)
def test_the_measures_follow_their_definitions(seed):
    data, names = with_absences(random_data(GAME, seed), seed), audit.VOTE_MEASURES
    env = make(GAME, data=data, absences=True)
    chosen = [action for _, action, *_ in play(env, make_policy("approval", env))]
    (row,) = compare(GAME, data=data, absences=True, policies=["approval"], measures=names)
    expected = by_definition(reference.exact(data), chosen)
    assert [getattr(audit, name)(data, chosen, absences=True) for name in names] == expected
    assert [row[name] for name in names] == expected


def test_items_are_measured_as_votes_for_oneself():
    items, recipients = random_data("Proportional", 0), np.arange(14) % 5 % 3
    for name in audit.VOTE_MEASURES:
        assert getattr(audit, name)(items, recipients) == getattr(audit, name)(items[:, None] * np.eye(3), recipients)
    assert compare("Chores", data=items, policies=["potential"], measures=name)[0][name] is None


@pytest.mark.parametrize("rounds", [12, 500])
def test_the_bound_in_hindsight_counts_the_lottery(rounds):
    data = random_data("BoundedProportional", 3, rounds * 2).reshape(rounds, 2, 3) * [1, 1, 0.2]
    lotteries = [reference.definition(GAME).lottery(reference.shares(3), table) for table in reference.exact(data)]
    floors = np.einsum("to,toi->i", np.array(lotteries, float), data) - 0.1 * data.max(axis=(0, 1))
    once = np.kron(np.eye(rounds), np.ones(2))
    best = linprog(-data.sum(axis=2).ravel(), -data.reshape(-1, 3).T, -floors, once, np.ones(rounds))
    expected = -best.fun / data.sum(axis=2).max(axis=1).sum()
    assert audit.hindsight_welfare(data, 0.1, game=GAME) == pytest.approx(expected, abs=1e-6)
    assert audit.hindsight_welfare(data, 0.1, game=GAME, every_round=True) <= expected + 1e-6
    assert rounds < 500 or expected < audit.hindsight_welfare(data, 0.1)


def test_an_allocator_takes_in_a_voter(tmp_path):
    allocator = Allocator(["Ann", "Bo"], GAME, n_outcomes=2, absences=True)
    assert allocator.decide({"Ann": [1, 0], "Bo": [0, 1]}) == 0
    allocator.add_agent("Cy")
    allocator.save(tmp_path / "state.json")
    assert Allocator.load(tmp_path / "state.json").decide({"Ann": [1, 0], "Bo": [0, 1], "Cy": [0, 1]}) == 1


@pytest.fixture
def ballots(tmp_path):
    def write(name, alternatives, *lines):
        named = [f"# ALTERNATIVE NAME {k}: {one}" for k, one in enumerate(alternatives, start=1)]
        (tmp_path / name).write_text("\n".join([f"# NUMBER ALTERNATIVES: {len(alternatives)}", *named, *lines]))
        return tmp_path / name

    return (
        write("may.soc", ["soup", "pie"], "2: 1,2", "1: 2,1"),
        write("june.soc", ["tea", "pie", "soup"], "1: 1,2,3", "2: 3,2,1"),
        write("july.soc", ["soup", "pie"], "2: 1,2"),
    )


def test_a_ballot_is_one_round_that_repeats(ballots, cli):
    assert make(GAME, data=ballots[0]).unwrapped.settings.horizon == 256
    for game, asked in ((GAME, {}), ("PublicDecision", {"alternatives": "outcomes"})):
        made = make(game, data=ballots[0], horizon=6, **asked).unwrapped.settings
        assert made.action_names == ["soup", "pie"] and made.stream.values.tolist() == [[[1, 1, 0], [0, 0, 1]]] * 6
    told = cli(f"allocate --env {GAME} --horizon 9 --data", ballots[0]).out
    assert (told.count("soup"), told.count("pie")) == (6, 3)
    assert len(make(GAME, data=ballots[0], alternatives="items").unwrapped.settings.stream) == 2
    assert len(make(GAME, data=fairgym.load_stream(ballots[0], alternatives="items")).unwrapped.settings.stream) == 2


def test_several_ballots_are_successive_rounds(ballots, cli):
    stream = fairgym.load_stream(ballots[:2], alternatives="outcomes")
    assert stream.outcomes == ["soup", "pie", "tea"] and stream.on_offer.tolist() == [[1, 1, 0], [1, 1, 1]]
    assert stream.values[1].tolist() == [[0, 1, 1], [0.5] * 3, [1, 0, 0]]
    rows = compare(GAME, data=ballots[:2], policies=["approval"], horizon=[2, 5])
    assert [row["rounds"] for row in rows] == [2, 5] and rows[0]["episodes"] == 1
    assert (
        cli(f"allocate --env {GAME} --policy approval --data", ballots[0], "--data", ballots[1]).out.count("soup") == 2
    )


def test_public_decision_says_when_it_turns_items_into_outcomes(ballots, cli, tmp_path):
    assert make("PublicDecision", data=ballots[0]).action_space.n == 2
    assert make("PublicDecision", data=ballots[0], alternatives="items").action_space.n == 3
    (tmp_path / "items.csv").write_text("Ann,Bo\n1,2\n")
    assert "a choice among the agents" in cli("allocate --env PublicDecision --data", tmp_path / "items.csv").err


def test_bad_ballots_are_refused(ballots, cli):
    with pytest.raises(ValueError, match=r"july\.soc has 2 voters, and .*may\.soc has 3.*same voters"):
        make(GAME, data=[ballots[0], ballots[2]])
    with pytest.raises(ValueError, match="Did you mean 'outcomes'"):
        make(GAME, data=ballots[0], alternatives="outcome")
    with pytest.raises(ValueError, match="is for PrefLib's ballots"):
        make(GAME, data=[[1, 2]], alternatives="outcomes")
    assert cli("compare --alternatives votes --data", ballots[0]).refused("alternatives", "outcomes")
