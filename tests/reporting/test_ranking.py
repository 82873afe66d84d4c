"""Tables claim no more than is known."""

import math

import numpy as np
import pytest

from fairgym_experiments import compare
from fairgym_experiments.reporting import ranking

SHORT = {"horizon": 24, "effort": 0.05}


def first_table(rows):
    table = ranking.tables(rows)[0]
    return [dict(zip(table.headings, line, strict=True)) for line in table.rows], table.note


def test_figures_within_three_percent_or_their_intervals_tie():
    (row,) = compare(policies=["nash"], adversaries=["pressure"], horizon=2)
    peaks = [(10, None), (10.3, None), (10.7, None), (12, 0.5), (12.9, 0.5), (15, 0.5)]
    rows = [row | {"policy": str(peak), "peak_deficit": peak, "peak_deficit_ci": ci} for peak, ci in peaks]
    assert [line["rank"] for line in first_table(rows)[0]] == ["1 (tie)", "1 (tie)", "3", "4 (tie)", "4 (tie)", "6"]


def test_means_over_coins_are_marked_and_searches_are_not_averaged():
    adversaries = {"a": "uniform", "b": "skewed", "attack": "best-response", "fixed": "oblivious"}
    rows = compare(policies=["potential", "random"], adversaries=adversaries, **SHORT)
    lines, note = first_table(rows)
    assert [line["policy"] for line in lines] == ["potential", "random *"] and "means over episodes" in note
    for name, heading in (("welfare", "welfare"), ("mean_deficit", "mean deficit")):
        assert lines[0][heading].split()[0] == f"{(rows[0][name] + rows[1][name]) / 2:.3f}"
    assert [line[:3] for line in ranking.tables(rows)[2].rows] == [
        ["random", "attack", "256"],
        ["random", "fixed", "256"],
    ]


def test_each_horizon_has_its_own_ranking(cli, tmp_path):
    line = "compare --policies utilitarian,potential --adversaries pressure,best-response --effort 0.02 --horizon 8,20"
    rows = cli(line, "--json", "--out", tmp_path).json
    assert [row["horizon"] for row in rows] == [row["rounds"] for row in rows] == [8] * 4 + [20] * 4
    assert (
        rows[4:] == cli(line.replace("8,20", "20"), "--json", "--out", tmp_path).json
        and len(list(tmp_path.iterdir())) == 8
    )
    assert "8 rounds" in (out := cli(line, "--report", tmp_path / "report.html").out) and "20 rounds" in out
    assert (tmp_path / "report.html").read_text(encoding="utf-8").count("Growth of the worst case") == 2


def test_curves_carry_each_policys_own_bound():
    rows = compare(policies=["potential", "barrier", "nash"], adversaries=["best-response"], curves=True, **SHORT)
    rounds = np.arange(1, 25)
    p = math.log(8)
    bounds = {
        "potential": 4 ** (1 / 2 / p) * np.sqrt(4 * p * p + 2 * math.sqrt(math.e) * p * rounds / 4),
        "barrier": np.sqrt((50 * 0.75**2 + 7.5 * rounds / 4) / 2),
        "nash": np.full(24, np.inf),
    }
    for row in rows:
        curve, growth = np.array(row["curve"]), np.array(row["growth"])
        np.testing.assert_allclose([curve[:, 2], growth[:, 2]], [bounds[row["policy"]]] * 2)
        assert (growth[:, 1] >= curve[:, 1] - 1e-12).all() and growth[-1, 1] == row["peak_deficit"]


@pytest.mark.parametrize("game", ["Proportional", "PublicDecision"])
def test_a_row_gives_its_stream_on_request_and_names_the_search(cli, tmp_path, game):
    line = f"compare --json --env {game} --policies minmax --adversaries best-response --horizon 24 --effort 0.05"
    (plain,) = cli(line, "--out", tmp_path / "cells").json
    (row,) = cli(line, "--out", tmp_path / "cells", "--streams", tmp_path / "streams").json
    (replayed,) = compare(game, policies=["minmax"], data=row.pop("stream"))
    assert row == plain and row["search_version"] == 4
    assert all(replayed[name] == row[name] for name in ("peak_deficit", "mean_deficit", "welfare"))
