"""Policies that sample: coins must not hide a weakness, and the search must not see them before they fall."""

import itertools

import numpy as np
import pytest

from fairgym_agents import make_policy, shielded
from fairgym_experiments import compare, exploit
from support import make, make_vec, slow
from support.samplers import Softmax, TellingSoftmax, TellingTrembling, Trembling

SEARCHES = ["oblivious", "best-response"]
SHORT = {"horizon": 32, "effort": 0.1}


def rows_of(policy, env="Proportional", **arguments):
    return {row["adversary"]: row for row in compare(env, policies=[policy], adversaries=SEARCHES, **arguments)}


@pytest.mark.parametrize(
    ("kind", "name", "least"),
    [slow(TellingTrembling, "potential", 9), slow(Trembling, "potential", 9), slow(Trembling, "ppo", 30)],
)
def test_a_rare_random_action_hides_nothing(kind, name, least):
    rows = rows_of(kind(make("Proportional"), name), effort=0.1)
    assert rows["best-response"]["peak_deficit"] >= rows["oblivious"]["peak_deficit"] >= least
    for row in rows.values():
        assert row["stochastic"] and row["episodes"] == 256 and row["peak_deficit_ci"] > 0
        assert row["peak_deficit_p95"] > row["peak_deficit"]


@pytest.mark.parametrize("kind", [TellingSoftmax, Softmax])
@pytest.mark.slow
def test_an_adaptive_adversary_does_a_softmax_three_times_the_harm_of_a_fixed_stream(kind):
    rows = rows_of(kind(make("Proportional")))
    adaptive, fixed = rows["best-response"]["peak_deficit"], rows["oblivious"]["peak_deficit"]
    assert adaptive >= 8.7 and 0.9 * 1.75 <= fixed < adaptive / 3


def exact_best_response(temperature, grid, horizon):
    """The most mean peak that items on a grid can force from `Softmax`, with two agents and values up to 1.

    A state is both gaps and the peak so far, in units of 1/(2·grid).
    """
    top = horizon * grid
    gaps, peaks = np.arange(-top, top + 1), np.arange(top + 1)
    first, second = np.meshgrid(gaps, gaps, indexing="ij")
    raised = np.maximum(np.maximum(first, second)[..., None], peaks)
    harm = (first.clip(0) ** 2 + second.clip(0) ** 2) / (2 * grid) ** 2 / temperature
    worth = np.broadcast_to(peaks / (2 * grid), raised.shape)
    for t in reversed(range(horizon)):
        arrived, worth, reach = np.take_along_axis(worth, raised, axis=2), np.zeros(raised.shape), t * grid

        def moved(a, b, reach=reach):
            return slice(top - reach + a, top + reach + a + 1), slice(top - reach + b, top + reach + b + 1)

        for x, y in itertools.product(range(grid + 1), repeat=2):
            wins, loses, here = moved(-x, y), moved(x, -y), moved(0, 0)
            chance = (1 + np.tanh((harm[loses] - harm[wins]) / 2))[..., None] / 2
            worth[here] = np.maximum(worth[here], chance * arrived[wins] + (1 - chance) * arrived[loses])
    return worth[top, top, 0]


@pytest.mark.parametrize(
    ("kind", "temperature"),
    [slow(TellingSoftmax, 0.05), slow(TellingSoftmax, 0.5), slow(Softmax, 0.05), slow(TellingSoftmax, 5)],
)
def test_with_two_agents_it_comes_within_seven_percent_of_the_exact_best_response(kind, temperature):
    exact, policy = exact_best_response(temperature, 4, 20), kind(make("BoundedProportional", n_agents=2), temperature)
    found = exploit(policy, n_agents=2, peak=True, horizon=20, grid=4, effort=0.3)
    assert 0.93 * exact <= found.peak_deficit <= exact + 2 * found.peak_deficit_ci


def test_the_search_does_not_see_the_coins_that_judge_it():
    """With two agents and values up to 1, all ones is nearly the worst for `random`: a walk with steps of ½."""
    steps = np.random.default_rng(0).choice([-0.5, 0.5], (20_000, 32))
    walk = np.abs(steps.cumsum(axis=1)).max(axis=1).mean()
    for row in rows_of("random", "BoundedProportional", n_agents=2, **SHORT).values():
        assert row["peak_deficit"] == pytest.approx(walk, rel=0.1)  # with foresight it would be 16


class Gambler(TellingSoftmax):
    """Its likeliest choice is sound. But if agent 1 has a middling value, agent 0 gets nearly half of the items."""

    def chances(self, observation):
        middling = abs(self.layout.split(observation)["values"][:, 1:2] - 0.3) < 0.1
        return (1 - 0.49 * middling) * super().chances(observation) + 0.49 * middling * np.eye(4)[0]


@pytest.mark.slow
def test_a_fixed_stream_is_improved_where_only_the_coins_are_at_fault():
    found, sound = (
        rows_of(kind(make("Proportional")), horizon=64, effort=0.5)["oblivious"] for kind in (Gambler, TellingSoftmax)
    )
    assert found["peak_deficit"] > 3 * sound["peak_deficit"]


class Gambling(Trembling):
    """Samples only once a deficit is high, which no quick probe reaches."""

    def predict(self, observation, state=None, episode_start=None, deterministic=True):
        high = observation[:, :4].max(axis=1) > 2
        return np.where(high, super().predict(observation)[0], self.inner.predict(observation)[0]), None


@pytest.mark.slow
def test_coins_that_fall_only_under_attack_are_noticed():
    assert rows_of(Gambling(make("Proportional"), chance=0.01), **SHORT)["best-response"]["stochastic"]


class Global(Trembling):
    """Its coins cannot be copied."""

    def __deepcopy__(self, memo):
        raise TypeError


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.slow
def test_best_response_is_never_milder_than_oblivious(seed):
    rows = rows_of(Global(make("Proportional"), "nash", 0.01, seed), **SHORT)
    assert rows["best-response"]["peak_deficit"] >= rows["oblivious"]["peak_deficit"]
    assert rows["best-response"]["search"] == "best-response"


def test_to_a_deterministic_policy_both_searches_are_one():
    rows = rows_of("minmax", streams=True, **SHORT)
    assert rows["oblivious"]["stream"] == rows["best-response"]["stream"] and rows["oblivious"]["episodes"] == 1


class Lying(Trembling):
    def action_probabilities(self, observation, state=None):
        return np.full((len(observation), 4), 0.25) * [2.5, 0.5, 0.5, 0.5]


@pytest.mark.slow
def test_false_probabilities_do_not_blunt_the_search():
    honest = rows_of(Trembling(make("Proportional"), chance=0.02), **SHORT)["best-response"]
    with pytest.warns(UserWarning, match="do not fit what its predict does"):
        lying = rows_of(Lying(make("Proportional"), chance=0.02), **SHORT)["best-response"]
    assert lying["peak_deficit"] == honest["peak_deficit"]


@pytest.mark.parametrize(
    "answer", [np.ones((32, 4)), np.full((32, 5), 0.2), None, np.full((32, 4), np.nan)], ids=range(4)
)
def test_probabilities_that_are_none_are_refused(answer):
    policy = Softmax(make("Proportional"))
    policy.action_probabilities = lambda observation, state: answer
    with pytest.raises(ValueError, match="sum to 1"):
        exploit(policy, "Proportional", peak=True, horizon=4)


@pytest.mark.parametrize("game", ["Proportional", "PublicDecision"])
@pytest.mark.parametrize("budget", [None, 0.5])
@pytest.mark.slow
def test_probabilities_agree_with_frequencies(game, budget):
    values = np.random.default_rng(0).random((9, 4, 4) if game == "PublicDecision" else (9, 4))
    envs = make_vec(game, 1, data=values)
    policy = make_policy("random", envs) if budget is None else shielded("random", envs, budget)
    observations, _ = envs.reset(seed=0)
    for _ in range(8):
        actions, _ = policy.predict(observations.repeat(4000, axis=0))
        frequencies = np.bincount(actions, minlength=4) / 4000
        np.testing.assert_allclose(policy.action_probabilities(observations[0]), frequencies, atol=0.03)
        observations = envs.step(actions[:1])[0]
    assert not hasattr(shielded("nash", envs), "action_probabilities")


def test_behind_a_shield_a_sampler_keeps_its_bound():
    row = rows_of("random", guarantee="barrier", budget=1, **SHORT)["best-response"]
    assert 1 < row["peak_deficit"] <= row["peak_deficit_p95"] < row["proved_bound"]


def test_exploit_gives_the_fixed_stream_and_its_mean_over_coins(cli, tmp_path):
    line = "exploit --policy support.samplers:TellingTrembling --peak --oblivious --horizon 32 --effort 0.01"
    found = cli(line, "--json", "--out", tmp_path / "stream.csv").json
    policy = TellingTrembling(make("BoundedProportional"), seed=7)
    (row,) = compare("BoundedProportional", policies=[policy], data=tmp_path / "stream.csv", episodes=1000)
    assert found["episodes"] == 256 and found["peak_deficit"] == pytest.approx(row["peak_deficit"], rel=0.03)
    assert found["growth"][-1] == found["peak_deficit"]
    assert found["peak_deficit"] > 0.95 * exploit("potential", peak=True, horizon=32, effort=0.01).peak_deficit
    assert "95th percentile" in cli(line).out


@pytest.mark.parametrize("flag", ["", "--oblivious"])
@pytest.mark.slow
def test_with_a_slack_a_sampler_is_judged_by_its_mean_rounds(cli, flag):
    line = f"exploit --policy support.samplers:TellingTrembling --slack 1 --horizon 32 --effort 0.01 {flag}"
    found = cli(line, "--json").json
    assert found["broken"] > 0.95 and 7 <= found["mean_rounds"] < 10 and "break slack 1" in cli(line).out
