"""Forecasts show the rounds that then come, mixed with an unrelated round, and change nothing else."""

import numpy as np
import pytest

import fairgym
from fairgym_agents import Allocator, make_policy
from fairgym_experiments import compare, exploit
from support import make, make_vec, play, random_data, slow, with_absences

K = 5


def watch(env, rounds=20, seed=0, **options):
    """The blocks of each observation, stacked by name."""
    observations = [env.reset(seed=seed, options=options)[0]]
    zeros = 0 * env.action_space.sample()
    observations += [env.step(zeros)[0] for _ in range(rounds)]
    return env.unwrapped.layout.split(np.array(observations))


def future(values):
    """[rounds − K, K, …]: the K rounds after each."""
    return np.array([values[t + 1 : t + 1 + K] for t in range(len(values) - K)])


@pytest.mark.parametrize(
    ("game", "adversary"),
    [
        *(("Proportional", name) for name in ("skewed", "seasonal", "inflation", "greedy-trap", "hunter", "varied")),
        ("FoodBank", "donations"),
        ("Cluster", "bursts"),
        slow("PublicDecision", "seasonal"),
        slow("ClassicEnvyFree", "uniform"),
    ],
)
def test_a_forecast_leaves_the_rounds_alone_and_is_exact_where_they_are_known(game, adversary):
    arguments = {"adversary": adversary, "n_agents": 2 if "trap" in adversary else 4}
    plain = watch(make(game, forecast=0, **arguments))
    exact, noisy = (watch(make(game, forecast=K, forecast_error=error, **arguments)) for error in (0, 0.5))
    for blocks in (exact, noisy):
        assert all((blocks[name] == plain[name]).all() for name in plain)
        assert (blocks["forecast"][:-1, 1:] == blocks["forecast"][1:, :-1]).all()  # no prediction is revised
    if adversary not in ("hunter", "varied"):
        assert (exact["forecast"][:-K] == future(plain["values"])).all()


@pytest.mark.parametrize("adversary", ["seasonal", "pressure", lambda situation: [1, 2, 3, 4]])
@pytest.mark.slow
def test_a_useless_forecast_tells_nothing_of_its_episode(adversary):
    envs = make_vec("Proportional", 64, adversary=adversary, forecast=1, forecast_error=1)
    blocks = watch(envs, rounds=127)
    predicted, came = blocks["forecast"][:-1, :, 0, 3].ravel(), blocks["values"][1:, :, 3].ravel()
    assert 0 <= predicted.min() < predicted.max() <= 1
    if adversary == "seasonal":
        assert abs(np.corrcoef(predicted, came)[0, 1]) < 0.04 and predicted.mean() == pytest.approx(0.3, abs=0.01)
        assert abs(np.corrcoef(predicted[:-64], predicted[64:])[0, 1]) < 0.04  # each is of another episode
    else:
        assert (predicted.mean(), predicted.var()) == pytest.approx((1 / 2, 1 / 12), abs=0.01)


def test_data_is_mixed_with_a_random_row_and_shows_0_for_the_absent_and_past_its_end():
    data = with_absences(np.random.default_rng(0).random((30, 3)), 0)
    shown = watch(make("Proportional", data=data, absences=True, forecast=K, forecast_error=0.25), rounds=30)[
        "forecast"
    ]
    truths, rows, used = future(np.vstack([data, np.full((K + 1, 3), np.nan)])), np.nan_to_num(data), set()
    assert (shown[np.isnan(truths)] == 0).all()
    for prediction, truth in zip(shown[:29, 0], truths[:29, 0], strict=True):
        errors = np.nanmax(abs(0.75 * truth + 0.25 * rows - prediction), axis=1)
        assert errors.min() < 1e-6
        used.add(errors.argmin())
    assert len(used) > 10


def test_a_forecast_follows_the_start_and_the_restarts():
    data = np.arange(1.0, 81).reshape(40, 2)
    blocks = watch(make("Proportional", data=data, horizon=9, forecast=K), rounds=3, start=20)
    assert (blocks["forecast"] == future(data)[20:24]).all()
    arguments = {"adversary": "varied", "horizon": 4, "forecast": K, "forecast_error": 0.5}
    ours, theirs = (make_vec("Proportional", 9, vectorization_mode=mode, **arguments) for mode in (None, "sync"))
    for envs in (ours, theirs):
        envs.reset(seed=1)
    for _ in range(12):
        assert (ours.step([0] * 9)[0] == theirs.step([0] * 9)[0]).all()


def test_seasonal_is_skewed_times_a_wave_with_a_phase_for_each_agent():
    """The mean over 16 periods of one episode is half of factor × (0.6 + 0.4 sin), so one frequency holds it all."""
    values = watch(make("Proportional", adversary="seasonal", horizon=8192), rounds=8191)["values"]
    waves = np.fft.rfft(2 * values / np.linspace(0.2, 1, 4), axis=0) / len(values)
    np.testing.assert_allclose([abs(waves[0]), 2 * abs(waves[64])], [[0.6] * 4, [0.4] * 4], atol=0.02)
    assert np.ptp(np.angle(waves[64])) > 0.5


def test_scaled_observations_do_not_depend_on_the_unit():
    data = random_data("Proportional", 0) + 0.25
    small, large = (
        watch(fairgym.ScaledObservation(make("Proportional", data=data * unit, forecast=K)), 9) for unit in (1, 1024)
    )
    assert (small["forecast"] == large["forecast"]).all()


class Reader:
    """Serves whoever the forecast favours next, so its play depends on every prediction."""

    def __init__(self, env):
        self.layout = env.unwrapped.layout

    def predict(self, observation, state=None, episode_start=None, deterministic=True):
        blocks = self.layout.split(observation)
        return (blocks["forecast"][..., 0, :] + blocks["if_missed"]).argmax(axis=-1), None


def test_a_searched_stream_is_replayed_with_the_forecasts_that_the_search_showed():
    arguments = {"forecast": 2, "horizon": 24, "effort": 0.02}
    found, allocator, peak = (
        exploit(Reader, "Proportional", peak=True, **arguments),
        Allocator(4, policy=Reader, forecast=2),
        0,
    )
    for values, forecast in zip(found.stream, found.forecasts, strict=True):
        allocator.decide(values, forecast)
        peak = max(peak, allocator.deficits.max())
    assert peak == found.peak_deficit
    (row,) = compare(policies=[Reader], adversaries=["best-response"], curves=True, seed=3, **arguments)
    assert row["peak_deficit"] == row["growth"][-1][1] > 0.8 * peak


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"forecast": -1}, "at least 0"),
        ({"forecast": 2, "forecast_error": 1.5}, "at most 1"),
        ({"forecast_error": 0.5}, "such as forecast=16"),
        ({"forecast": 10**9}, "GiB.*shorter window or forecast"),
    ],
)
def test_bad_arguments_are_refused(arguments, words):
    with pytest.raises(ValueError, match=words):
        make("Proportional", **arguments)


@pytest.mark.parametrize("miss", [0.3, 1])
def test_a_forecast_that_misses_is_another_round_with_its_absences(miss):
    data = with_absences(np.random.default_rng(0).random((400, 3)), 0)
    blocks = watch(make("Proportional", data=data, absences=True, forecast=K, forecast_miss=miss), 390)
    predictions, rows = blocks["forecast"][:-1, 0], np.nan_to_num(data).astype("f4")
    assert (predictions[:, None] == rows).all(axis=2).any(axis=1).all()
    assert (predictions != blocks["values"][1:]).any(axis=1).mean() == pytest.approx(miss, abs=0.07)


@pytest.mark.slow
def test_a_miss_changes_no_round_and_shows_in_the_rows():
    plain, missing = (watch(make("FoodBank", forecast_miss=miss)) for miss in (0, 0.5))
    assert (plain["values"] == missing["values"]).all() and (plain["forecast"] != missing["forecast"]).any()
    assert compare("FoodBank", policies=["potential"], forecast_miss=0.5, horizon=3)[0]["forecast_miss"] == 0.5
    with pytest.raises(ValueError, match="Give its length too"):
        make("Proportional", forecast_miss=0.5)


def test_on_few_values_an_error_is_a_miss():
    data = np.random.default_rng(0).integers(0, 3, (50, 3))
    blended, missed = (
        make("Proportional", data=data, forecast=2, **{name: 0.5}) for name in ("forecast_error", "forecast_miss")
    )
    shown = [[seen for seen, *_ in play(env, make_policy("potential", env))] for env in (blended, missed)]
    np.testing.assert_array_equal(*shown)
