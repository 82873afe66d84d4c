"""Rows of episodes, intervals over runs and paired differences, against SciPy's own tests."""

import numpy as np
import pytest
import scipy.stats

from fairgym_experiments import compare, paired_difference
from fairgym_experiments.reporting.rows import MEASURES
from support import slow

SKEWED = {"adversaries": ["skewed"], "horizon": 30}
RUNS = ["priced:0.5", "priced:1", "priced:4"]


def column(rows, name, **where):
    return np.array([row[name] for row in rows if where.items() <= row.items()])


def half_width(samples):
    return np.ptp(scipy.stats.ttest_1samp(samples, 0).confidence_interval()) / 2


def test_episodes_average_to_the_usual_rows(cli, tmp_path):
    line = "compare --json --policies random,nash --adversaries sparse,oblivious --horizon 9 --slack 0.6 --effort 0.01"
    usual, episodes = cli(line).json, cli(line, "--per-episode", "--out", tmp_path).json
    assert episodes == cli(line, "--per-episode", "--out", tmp_path).json
    for row in usual:
        cell = {name: row[name] for name in ("policy", "adversary")}
        assert column(episodes, "episode", **cell).tolist() == list(range(row["episodes"]))
        for name in (*MEASURES, "bound", "broken"):
            assert column(episodes, name, **cell).mean() == pytest.approx(row[name])
    assert "peak deficit" in cli(line.replace(" --json", " --per-episode")).out


def test_a_curves_band_is_the_interval_over_episodes():
    rows = compare(policies=["random"], curves=True, per_episode=True, **SKEWED)
    (row,) = rows.summary
    assert len(row["curve_ci"]) == len(row["curve"]) == 30
    assert row["curve_ci"][-1] == pytest.approx(half_width(column(rows, "final_deficit")))


def test_runs_under_one_label_have_an_interval_over_the_runs(cli):
    apart = compare(policies=RUNS, curves=True, **SKEWED)
    (row,) = compare(policies={"mine": RUNS}, curves=True, **SKEWED)
    assert row["runs"] == 3 and row["proved_bound"] is None
    for name in ("welfare", "peak_deficit"):
        assert (row[name], row[f"{name}_ci"]) == pytest.approx(
            (column(apart, name).mean(), half_width(column(apart, name)))
        )
    assert (row["curve"][-1][1], row["curve_ci"][-1]) == pytest.approx((row["final_deficit"], row["final_deficit_ci"]))
    line = "compare --adversaries skewed --horizon 30 --policies nash," + ",".join(f"mine={run}" for run in RUNS)
    assert column(cli(line, "--json").json, "welfare", policy="mine") == pytest.approx([row["welfare"]])
    assert "over 3 training runs" in " ".join(cli(line).out.split())
    assert set(column(cli(line, "--json", "--per-episode").json, "run", policy="mine")) == {0, 1, 2}
    with pytest.raises(ValueError, match="need a label"):
        compare(policies=[RUNS])


def test_a_paired_difference_has_the_paired_t_interval():
    rows = compare(policies=["priced", "potential"], episodes=100, seed=[0, 1], per_episode=True, **SKEWED)
    first, second = (column(rows, "welfare", policy=label) for label in ("priced", "potential"))
    (found,) = paired_difference(rows[::-1], "priced", "potential", "welfare")
    low, high = scipy.stats.ttest_rel(first, second).confidence_interval()
    assert (found["difference"], found["episodes"]) == (pytest.approx((first - second).mean()), 200)
    assert (found["low"], found["high"]) == pytest.approx((low, high))
    assert paired_difference(rows, "priced", "potential", "welfare") == [found]


def simulated_rows(rng, runs, episodes, spread):
    """Two policies that are equal on average. Episodes are shared, and each training run has its own level."""
    shared = rng.normal(size=episodes)
    setting = {"env": "Proportional", "n_agents": 4, "memory": "full", "adversary": "skewed", "seed": 0}
    return [
        setting | {"policy": policy, "run": run, "episode": episode, "welfare": level + shared[episode] + noise}
        for policy, count in zip("ab", runs, strict=True)
        for run, level in enumerate(spread * rng.normal(size=count) * (count > 1))
        for episode, noise in enumerate(rng.normal(size=episodes))
    ]


@pytest.mark.parametrize("runs", [2, 3, 5, 10])
@pytest.mark.parametrize(("against_a_rule", "spread"), [(False, 3), slow(False, 0.1), slow(True, 10)])
def test_intervals_of_equal_policies_seldom_miss_zero(runs, against_a_rule, spread):
    rng, counts = np.random.default_rng(runs), (runs, 1 if against_a_rule else runs)
    found = [paired_difference(simulated_rows(rng, counts, 6, spread), "a", "b", "welfare")[0] for _ in range(1000)]
    assert np.mean([not one["low"] <= 0 <= one["high"] for one in found]) <= 0.07


def test_one_episode_gives_no_interval():
    rows = compare(policies=["nash", "potential"], per_episode=True, episodes=1, **SKEWED)
    (found,) = found_rows = paired_difference(rows, "nash", "potential")
    assert found["low"] is found["high"] is None and "difference" in found_rows.table()


@pytest.mark.parametrize("unit", [1e13, 1e-29])
def test_intervals_keep_their_size_in_any_unit(unit):
    measures, data = ["nash_welfare", "least_utility"], np.random.default_rng(0).random((20, 3))
    plain, scaled = (compare(policies=["random"], data=data * one, measures=measures)[0] for one in (1, unit))
    for name in measures:
        assert scaled[f"{name}_ci"] / unit == pytest.approx(plain[f"{name}_ci"]) and plain[f"{name}_ci"] > 0


def test_a_difference_counts_the_spread_of_training_runs():
    rows = compare(
        policies={"many": RUNS, "one": RUNS[1], "rule": "potential"}, episodes=200, per_episode=True, **SKEWED
    )
    (many,), (one,) = (paired_difference(rows, label, "rule", "welfare") for label in ("many", "one"))
    means = [column(rows, "welfare", policy="many", run=run).mean() for run in range(3)]
    assert many["difference"] == pytest.approx(np.mean(means) - column(rows, "welfare", policy="rule").mean())
    assert many["high"] - many["low"] > max(3 * (one["high"] - one["low"]), np.ptp(means) / 2)


def test_an_episode_with_nothing_random_is_paired_with_each():
    rows = compare(policies=["random", "potential"], adversaries=["pressure"], horizon=9, per_episode=True)
    (found,) = paired_difference(rows, "random", "potential")
    peaks = [column(rows, "peak_deficit", policy=label) for label in ("random", "potential")]
    assert [len(one) for one in peaks] == [16, 1] and found["episodes"] == 16
    assert found["low"] < found["difference"] == pytest.approx(peaks[0].mean() - peaks[1][0])


def test_rows_that_cannot_be_paired_are_refused():
    rows = compare(policies=["nash", "potential"], per_episode=True, episodes=2, **SKEWED)
    for given, labels, words in [
        (rows.summary, ("nash", "potential"), "per_episode=True"),
        (rows, ("nash", "potentail"), "Did you mean 'potential'"),
        (rows, ("nash", "potential", "wellfare"), "Did you mean 'welfare'"),
        (rows + rows, ("nash", "potential"), "comes twice"),
        ([rows[0], rows[-1]], ("nash", "potential"), "share no episode"),
    ]:
        with pytest.raises(ValueError, match=words):
            paired_difference(given, *labels)
