"""The guard: a fallback decides wherever no action keeps the budget, on every route to a shield."""

import json
import pickle

import numpy as np
import pytest

from fairgym_agents import Allocator, make_policy, make_sb3_env, shielded
from fairgym_experiments import compare, exploit, train
from support import BUILT_IN, STORED, actions_of, make, reference

# Past a budget of 0.2, which some of these rounds keep and others cannot.
BUDGET = 0.2
DATA = np.random.default_rng(4).integers(4, 9, (40, 3)) / 8


class Always:
    deterministic = True

    def __init__(self, action):
        self.action = action

    def predict(self, observation, state=None, episode_start=None, deterministic=True):
        return np.full(len(observation), self.action), None


def next_peaks(history, values):
    return [max(reference.deficits("Proportional", 3, "full", [*history, (values, i)])) for i in range(3)]


@pytest.mark.parametrize("fallback", ["round-robin", "nash", "minimax-anytime"])
def test_the_fallback_decides_just_where_no_exact_next_deficits_keep_the_budget(fallback):
    env = make("Proportional", data=DATA)
    guarded = shielded("utilitarian", env, budget=BUDGET, fallback=fallback)
    alone = make_policy(fallback, env)
    observation, _ = env.reset()
    history, state, own_state, fell_back = [], None, None, []
    for values in map(reference.exact, DATA):
        action, state = guarded.predict(observation, state)
        its_own, own_state = alone.predict(observation, own_state)
        peaks = next_peaks(history, values)
        fell_back.append(min(peaks) > BUDGET)
        if fell_back[-1]:
            assert action == its_own
        else:
            assert peaks[action] <= BUDGET
            assert action == np.argmax(values) or peaks[np.argmax(values)] > BUDGET
        history.append((values, int(action)))
        observation = env.step(action)[0]
    assert 3 < sum(fell_back) < len(DATA) - 3


@pytest.mark.parametrize("guarantee", ["potential", "barrier"])
def test_the_proved_bound_holds_with_a_fallback_that_starves_two_agents(guarantee):
    guard = {"budget": 0, "guarantee": guarantee, "fallback": Always(0)}
    (row,) = compare(policies=[Always(0)], data=np.ones((200, 3)), **guard)
    assert 0.5 * row["proved_bound"] < row["peak_deficit"] <= row["proved_bound"] < 200 / 3


@pytest.mark.parametrize("fallback", ["round-robin", "nash"])
def test_every_route_plays_alike(fallback):
    guard = {"budget": BUDGET, "fallback": fallback}
    env = make("Proportional", data=DATA)
    expected = actions_of(env, shielded(Always(1), env, **guard))
    assert expected != actions_of(env, shielded(Always(1), env, BUDGET))

    allocator = Allocator(3, policy=Always(1), **guard)
    assert [allocator.decide(values) for values in DATA] == expected

    envs = make_sb3_env("Proportional", 2, data=DATA, **guard)
    envs.reset()
    for t, action in enumerate([*expected, *expected]):  # the second episode restarts the fallback's state
        assert envs.action_masks()[0, action]
        envs = pickle.loads(pickle.dumps(envs)) if t == 20 else envs
        observations, _, ended, infos = envs.step(np.ones(2, int))
        last = infos[0]["terminal_observation"] if ended[0] else observations[0]
        assert envs.layout.split(last)["last_action"].argmax() == action

    (row,) = compare(policies=[Always(1)], data=DATA, **guard)
    (of_env,) = compare(envs, policies=[Always(1)])
    assert row["final_deficit"] == of_env["final_deficit"] == pytest.approx(allocator.deficits.max())
    assert row["fallback"] == of_env["fallback"] == fallback


def test_a_search_attacks_the_fallback_and_its_stream_replays():
    guard = {"budget": 0.5, "fallback": "nash"}
    found = exploit("utilitarian", "Proportional", peak=True, horizon=24, effort=0.002, **guard)
    (row,) = compare(policies=["utilitarian"], data=found.stream, **guard)
    (by_the_rule,) = compare(policies=["utilitarian"], data=found.stream, budget=0.5)
    assert row["peak_deficit"] == found.peak_deficit > by_the_rule["peak_deficit"]


@pytest.mark.parametrize("fallback", ["potential", "pace", "random", "minimax-anytime"])
def test_an_allocator_keeps_its_fallback_through_a_file_a_pickle_and_a_new_agent(fallback, tmp_path):
    whole = Allocator(3, policy="dual", budget=BUDGET, fallback=fallback, absences=True)
    for values in DATA[:20]:
        whole.decide(values)
    whole.save(tmp_path / "state.json")
    allocators = whole, Allocator.load(tmp_path / "state.json"), pickle.loads(pickle.dumps(whole))
    decisions = []
    for allocator in allocators:
        decisions.append([allocator.decide(values) for values in DATA[20:30]])
        allocator.add_agent()
        decisions[-1] += [allocator.decide([*values, 1]) for values in DATA[30:]]
    assert decisions[0] == decisions[1] == decisions[2]
    with pytest.raises(ValueError, match="saved with fallback"):
        Allocator(3, policy="dual", budget=BUDGET, absences=True).resume(tmp_path / "state.json")


def test_a_stored_allocator_and_a_stored_policy_keep_their_fallback():
    allocator = Allocator.load(STORED / "fallback-v5" / "allocator.json")
    env = make("Proportional", data=DATA)
    found = (
        [allocator.decide(values) for values in DATA[20:]],
        actions_of(env, make_policy(STORED / "fallback-v5", env)),
    )
    assert list(found) == json.loads((STORED / "fallback-v5" / "actions.json").read_text())


def test_an_explanation_allows_only_the_fallbacks_choice():
    allocator = Allocator(3, policy="utilitarian", budget=0, fallback=Always(2))
    told = allocator.explain([3, 2, 1])
    assert told.choice == "2" and [option.allowed for option in told.options] == [False, False, True]


def test_a_stochastic_fallback_follows_the_seed():
    def peak(seed):
        (row,) = compare(policies=["utilitarian"], data=DATA, budget=0, fallback="random", seed=seed, episodes=4)
        assert row["stochastic"]
        return row["peak_deficit"]

    assert peak(0) == peak(0) != peak(1)


def test_stored_cells_tell_fallbacks_apart(tmp_path):
    rows = [compare(policies=["utilitarian"], data=DATA, budget=0, fallback=Always(k), out=tmp_path)[0] for k in (0, 1)]
    assert rows[0]["mean_deficit"] != rows[1]["mean_deficit"]


def test_a_fallback_needs_a_budget(cli, tmp_path):
    for attempt in (
        lambda: shielded("dual", make("Proportional"), fallback="priced"),
        lambda: make_sb3_env("Proportional", 1, fallback="priced"),
        lambda: Allocator(2, shield=True, fallback="priced"),
        lambda: exploit("dual", slack=1, fallback="priced"),
    ):
        with pytest.raises(ValueError, match="Give a budget too"):
            attempt()
    assert cli("compare --fallback priced").refused("--budget 1")
    assert cli("compare --budget 1 --fallback prized").refused("priced")


@pytest.mark.slow
def test_a_trained_folder_keeps_its_fallback_by_name(tmp_path):
    run = {"adversary": "uniform", "n_agents": 3, "horizon": 4, "steps": 512}
    with pytest.raises(ValueError, match="no rule, shipped policy or trained folder"):
        train("ppo", tmp_path / "run", budget=0, fallback=Always(0), **run)
    train("ppo", tmp_path / "run", budget=0, fallback="round-robin", **run)
    env = make("Proportional", data=DATA)
    assert actions_of(env, make_policy(tmp_path / "run", env))[:9] == [0, 1, 2] * 3


@pytest.mark.parametrize("game", BUILT_IN)
def test_guarded_plays_every_game_within_its_bound_and_with_the_rules_welfare(game):
    setting = {"n_agents": 3, "horizon": 48, "episodes": 8}
    rows = compare(game, policies=["guarded", "potential"], adversaries=["skewed", "pressure"], **setting)
    by = {(row["policy"], row["adversary"]): row for row in rows}
    assert by["guarded", "skewed"]["welfare"] >= by["potential", "skewed"]["welfare"] - 1e-9
    attacked = by["guarded", "pressure"]
    assert attacked["peak_deficit"] <= attacked["proved_bound"] <= by["potential", "pressure"]["proved_bound"]


@pytest.mark.slow
def test_guarded_has_the_welfare_of_dual():
    """The test of the default ranking has its peak under attack."""
    (played,) = compare(policies=["guarded"], adversaries=["skewed"], episodes=256, seed=11)
    assert played["welfare"] >= 0.905 and played["peak_deficit"] <= 1


@pytest.mark.parametrize(
    ("game", "n", "budget"), [("Proportional", 16, 1), ("Proportional", 64, 0.25), ("EnvyFree", 20, 1)]
)
def test_the_budget_of_guarded_shrinks_where_deficits_rise_slowly(game, n, budget):
    assert make_policy("guarded", make(game, n_agents=n)).options["budget"] == budget
