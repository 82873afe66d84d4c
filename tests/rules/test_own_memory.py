"""A policy's own memory, the full history beside a figure, and the ceiling."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure

import fairgym
from fairgym.envs import FairEnv
from fairgym.theory import ceiling_of
from fairgym_agents import Allocator, as_policy, make_policy, shielded, with_memory
from fairgym_experiments import compare, exploit, plot_sweep, write_report
from support import (
    AT_ONCE,
    GAMES,
    MEMORIES,
    SCENARIOS,
    STORED,
    actions_of,
    make,
    make_vec,
    random_data,
    reference,
    takes,
    with_absences,
)
from support.own import PublicTwin


class Spy:
    """Plays as a rule with a state does, and notes what it is shown."""

    def __init__(self, env):
        self.rule, self.seen = make_policy("maxmin-utility", env), []

    def predict(self, observation, state=None, episode_start=None, deterministic=True):
        self.seen.append(np.ravel(observation).copy())
        return self.rule.predict(observation, state, episode_start)


@pytest.mark.parametrize("game", [*GAMES, PublicTwin])
def test_a_policy_is_shown_the_game_under_its_own_memory(game):
    name = game if isinstance(game, str) else "PublicDecision"
    data, made = random_data(name, 0, 8, k=3), lambda **arguments: FairEnv(game, **arguments)
    absent = {"data": with_absences(data, 0), "absences": True, "forecast": 2}
    arguments = absent if game != PublicTwin and game not in SCENARIOS and takes(game, **absent) else {"data": data}
    envs = [made(memory=memory, **arguments) for memory in (*MEMORIES, fairgym.TargetLengths([1, 1.5, 2]))]
    for own in envs:
        plain, memory = Spy(own), own.settings.arguments()["memory"]
        expected = actions_of(own, plain), actions_of(own, make_policy("potential", own))
        for judge in envs:
            policies = with_memory(spy := Spy(own), judge, memory), make_policy("potential", judge, memory=memory)
            assert tuple(actions_of(judge, policy) for policy in policies) == expected
            np.testing.assert_array_equal(spy.seen, plain.seen)


@pytest.mark.parametrize("game", GAMES)
def test_its_gaps_agree_to_rounding_in_batches_and_across_resets(game):
    own, judge = (
        make_vec(game, 3, n_agents=3, adversary="skewed", memory=one, horizon=5) for one in ("window:2", "logarithmic")
    )
    spy, state, rng = Spy(own), None, np.random.default_rng(0)
    policy, (expected, observations) = (
        with_memory(spy, judge, "window:2"),
        (envs.reset(seed=0)[0] for envs in (own, judge)),
    )
    for t in range(24):
        if t == 2:  # from here on, the episodes are out of step
            expected, observations = (envs.reset(options={"reset_mask": np.arange(3) == 1})[0] for envs in (own, judge))
        state, masks = policy.predict(observations, state)[1], own.unwrapped.action_masks()
        np.testing.assert_allclose(spy.seen[-1], expected.ravel(), rtol=1e-5, atol=1e-6)
        actions = (masks * rng.uniform(1, 2, masks.shape)).argmax(axis=1)
        expected, observations = (envs.step(actions)[0] for envs in (own, judge))


@pytest.mark.parametrize("name", ["priced:2", "walk", "dual", "ppo", "ppo-welfare", str(STORED / "ppo-run-v1")])
def test_every_kind_of_name_takes_the_option(name):
    own, judge = (
        make("Proportional", data=random_data("Proportional", 1, n=4), memory=one) for one in ("geometric:0.5", "full")
    )
    policy = pickle.loads(pickle.dumps(make_policy(f"{name}:memory=geometric:0.5", judge)))
    assert actions_of(judge, policy) == actions_of(own, make_policy(name, own))


def test_a_policy_that_was_made_for_the_judge_is_made_anew():
    own, judge = (make("Proportional", data=random_data("Proportional", 1), memory=one) for one in ("window:2", "full"))
    policy = with_memory(make_policy("potential", judge, ties="first"), judge, "window:2")
    assert actions_of(judge, policy) == actions_of(own, make_policy("potential", own, ties="first"))
    assert actions_of(judge, policy) != actions_of(judge, make_policy("potential", judge, ties="first"))


def test_it_has_a_bound_only_behind_the_judges_shield():
    env = make("Proportional", p=1)
    policies = {name: f"potential:memory={name}:ties=first" for name in ("full", "window:1")}
    policies["shielded"] = shielded("utilitarian:memory=window:1", env)
    rows = {row["policy"]: row for row in compare(env, policies=policies, adversaries=["pressure"])}
    assert rows["window:1"]["proved_bound"] is None and rows["full"]["proved_bound"] == rows["shielded"]["proved_bound"]
    assert rows["shielded"]["peak_deficit"] <= rows["shielded"]["proved_bound"] < 64  # which it reaches with no shield


@pytest.mark.parametrize("rule", ["potential", "nash", "walk"])
def test_it_can_be_attacked(rule):
    found = exploit(f"{rule}:memory=window:1", "Proportional", horizon=8, peak=True, effort=0.01)
    assert 1 < found.peak_deficit <= 2


@pytest.mark.parametrize("rule", ["potential", "dual", "walk"])
def test_it_is_saved_in_an_allocator_and_takes_in_an_agent(tmp_path, rule):
    first = Allocator(3, policy=f"{rule}:memory=window:3", absences=True, memory="geometric:0.5")
    plain, data = Allocator(3, policy=rule, absences=True, memory="window:3"), random_data("Proportional", 0, 30, 4)
    assert [first.decide(values[:3]) for values in data[:9]] == [plain.decide(values[:3]) for values in data[:9]]
    first.add_agent(), plain.add_agent(), first.save(tmp_path / "state.json")
    second = Allocator.load(tmp_path / "state.json")
    assert list(map(second.decide, data[9:])) == list(map(plain.decide, data[9:]))
    assert second.full_history_peak == pytest.approx(plain.full_history_peak) and plain.full_history_peak > 0


def test_a_policy_of_another_memory_is_warned_of():
    playing, env = {"adversaries": ["uniform"], "horizon": 2, "memory": "logarithmic"}, make("Proportional")
    for policy in (make_policy("nash", env), as_policy(lambda batch: batch[:, :4], env), STORED / "ppo-run-v1"):
        with pytest.warns(UserWarning, match=r"made for the memory full.*with_memory"):
            compare(policies=[policy], **playing)
        assert compare(policies=[with_memory(policy, make("Proportional", memory="logarithmic"), "full")], **playing)


@pytest.mark.parametrize("game", AT_ONCE)
@pytest.mark.parametrize("memory", MEMORIES[1:])
def test_the_full_history_peak_follows_the_definition(game, memory):
    data = random_data(game, 2, k=3)
    env = make(game, data=data, memory=memory)
    history = list(zip(reference.exact(data), actions_of(env, make_policy("potential", env)), strict=True))
    expected = max(max(reference.deficits(game, 3, "full", history[: t + 1])) for t in range(len(data)))
    assert compare(env, policies=["potential"])[0]["full_history_peak"] == pytest.approx(float(expected))


@pytest.mark.parametrize("game", GAMES)
def test_the_full_history_peak_is_the_peak_of_the_same_play_under_full_memory(game):
    playing = {"policies": ["random"], "adversaries": ["uniform"], "n_agents": 3, "horizon": 9, "episodes": 3}
    forgetting, full = compare(game, memory=["window:2", "full"], **playing)
    assert forgetting["full_history_peak"] == pytest.approx(full["peak_deficit"]) and "full_history_peak" not in full


def test_a_discount_hides_linear_unfairness(cli, tmp_path):
    rows = compare(policies=["potential"], adversaries=["pressure"], memory="geometric:0.9", horizon=4096)
    figures = [rows[0][name] for name in ("peak_deficit", "full_history_peak", "ceiling", "proved_bound")]
    assert figures == pytest.approx([0.72, 175.06, 2.5, 7.16], abs=0.005)
    assert "175.06" in rows.table() and "7.16 (says nothing)" in rows.table()
    (tmp_path / "ones.csv").write_text("Ann,Bo\n" + "1,1\n" * 12)
    said = " ".join(
        cli("allocate --policy utilitarian --memory geometric:0.5 --data", tmp_path / "ones.csv").err.split()
    )
    assert "the peak deficit is 6.000" in said and "No bound is proved" in said
    said = " ".join(cli("allocate --memory geometric:0.5 --data", tmp_path / "ones.csv").err.split())
    assert "says nothing here" in said


@pytest.mark.parametrize("game", GAMES)
@given(seed=st.integers(0, 2**32), memory=st.sampled_from(MEMORIES), absences=st.booleans(), uneven=st.booleans())
def test_no_policy_passes_the_ceiling(game, seed, memory, absences, uneven):
    data, rng = random_data(game, seed, 10, k=3), np.random.default_rng(seed)
    data = np.ceil(data).clip(max=1) if seed % 2 else data
    arguments = {"data": with_absences(data, seed), "absences": True} if absences else {"data": data}
    arguments |= {"entitlements": [9, 1, 2]} if uneven else {}
    env = make(game, memory=memory, **arguments if takes(game, **arguments) else {"data": data}).unwrapped
    liking, ended = rng.random(env.action_space.n) + 1, env.reset() and False
    while not ended:
        *_, ended, info = env.step(int((env.action_masks() * liking).argmax()))
        rounds = int(env.engine.round(0)) + bool(env.engine.steps_taken()[0])
        assert info["max_deficit"] <= ceiling_of(env.settings.game, env.settings.memory, rounds) * (1 + 1e-12) < np.inf


@pytest.mark.parametrize("memory", [*MEMORIES, fairgym.TargetLengths([1, 1.5, 2])])
def test_a_constant_action_on_ones_reaches_the_ceiling(memory):
    (row,) = compare(data=np.ones((30, 4)), policies=["utilitarian"], memory=memory)
    assert row["peak_deficit"] == pytest.approx(row["ceiling"])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("guarantee", ["potential", "barrier"])
def test_a_shield_that_adds_nothing_says_so(guarantee):
    with pytest.warns(UserWarning, match=r"adds nothing under geometric:0\.9.* pass 2\.5.*budget"):
        fairgym.Shield(make("Proportional", memory="geometric:0.9"), guarantee=guarantee)
    fairgym.Shield(make("Proportional", memory="geometric:0.9"), budget=1, guarantee=guarantee)
    fairgym.Shield(make("Proportional", memory="geometric:0.999"), guarantee=guarantee)


def test_a_sweep_is_one_figure_and_skips_a_misfit(capsys, tmp_path):
    memories = ["full", "window:3", "geometric:0.9"]
    rows = compare(
        policies=["potential", "barrier"], adversaries=["pressure"], memory=memories, horizon=40, curves=True
    )
    assert len(rows) == 5 and "barrier is left out for pressure (" in capsys.readouterr().err
    axes = plot_sweep(rows, "memory", Figure().add_subplot())
    own, full = (line for line in axes.lines if line.get_label() == "potential")
    mine = [
        next(row for row in rows if (row["policy"], row["memory"]) == ("potential", memories[k])) for k in (1, 2, 0)
    ]
    np.testing.assert_allclose(own.get_xdata(), [3, float(reference.length("geometric:0.9", 40)), 40])
    assert list(own.get_ydata()) == [row["peak_deficit"] for row in mine]
    assert list(full.get_ydata()) == [row.get("full_history_peak", row["peak_deficit"]) for row in mine]
    write_report(rows, tmp_path / "report.html")
    assert "The sweep over memory" in (tmp_path / "report.html").read_text()


def test_any_setting_can_be_drawn():
    playing = {"policies": ["nash"], "adversaries": ["uniform"], "horizon": 4, "episodes": 2}
    for by, swept in {"n_agents": [2, 5], "budget": [None, 1], "env": ["PublicDecision", "EnvyFree"]}.items():
        rows = compare(**{"env": "PublicDecision", by: swept}, seed=[0, 1], **playing)
        assert len(plot_sweep(rows, by, Figure().add_subplot(), "welfare").lines[0].get_xdata()) == 2
    with pytest.raises(ValueError, match="differ in n_agents as well as in memory"):
        plot_sweep(compare(n_agents=[2, 3], memory=["full", "logarithmic"], **playing), "memory")
