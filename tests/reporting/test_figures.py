"""Figures draw the rows' own numbers, on the user's axes."""

import json
import pickle

import numpy as np
import pytest
from matplotlib.figure import Figure

from fairgym_experiments import compare, plot_deficits, plot_growth, plot_tradeoff, write_report
from support import MARKUP

SHORT = {"horizon": 12, "effort": 0.01, "curves": True}


def lines(axes):
    return {line.get_label(): line.get_xydata() for line in axes.lines}


def test_curves_have_the_rows_points_and_bands():
    rows = compare(policies={MARKUP: "potential", "nash": "nash"}, adversaries=["skewed", "best-response"], **SHORT)
    left, right = (figure := Figure()).subplots(1, 2)
    assert plot_deficits(rows, left) is left and plot_growth(rows, right) is right
    for row in rows:
        axes, column = (right, "growth") if "growth" in row else (left, "curve")
        assert lines(axes)[row["policy"]][1:].tolist() == [point[:2] for point in row[column]]
    highest = max(point[1] + width for point, width in zip(rows[0]["curve"], rows[0]["curve_ci"], strict=True))
    assert left.collections[0].get_paths()[0].vertices[:, 1].max() == pytest.approx(highest)
    assert (len(left.lines), len(right.lines)) == (2, 3)  # only the paper's rule has a bound
    figure.draw_without_rendering()  # which fails if a label is read as mathematics


def test_a_tradeoff_joins_budgets_and_options():
    arguments = {"adversaries": ["skewed"], "horizon": 40}
    for rows, label in [
        (compare(policies=["utilitarian"], budget=[0.5, 1, 2], **arguments), "utilitarian, by budget"),
        (compare(policies=["priced:0.1", "priced:1", "priced:9"], **arguments), "priced"),
    ]:
        drawn = lines(plot_tradeoff(rows, Figure().add_subplot()))
        np.testing.assert_allclose(drawn[label], sorted([row["welfare"], row["peak_deficit"]] for row in rows))
        assert "the most in hindsight" in drawn


def test_rows_that_make_no_figure_are_refused():
    rows = compare(policies=["nash"], adversaries=["skewed"], horizon=[2, 3], per_episode=True)
    for plot, given, words in [
        (plot_tradeoff, rows, "differ in horizon"),
        (plot_tradeoff, rows[:4], r"rows\.summary"),
        (plot_deficits, rows.summary[:1], "curves=True"),
        (plot_growth, rows.summary[:1], "best-response"),
    ]:
        with pytest.raises(ValueError, match=words):
            plot(given)


def test_results_stay_a_list_of_dicts():
    rows = compare(policies={MARKUP: "nash"}, adversaries=["skewed"], horizon=2)
    assert type(pickle.loads(pickle.dumps(rows))) is list and json.loads(json.dumps(rows)) == rows
    assert "<table" in rows._repr_html_() and "<img" not in rows._repr_html_() and "peak deficit" in rows.table()
    rows[0].clear()
    assert rows._repr_html_() is None


@pytest.mark.slow
def test_a_report_hides_no_column_at_1200_pixels_and_tells_only_of_what_it_draws(page, tmp_path):
    rows = compare(policies=["random", "maxmin-utility"], **SHORT)
    write_report(rows, tmp_path / "report.html")
    page.set_viewport_size({"width": 1200, "height": 800})
    page.goto((tmp_path / "report.html").as_uri())
    assert page.evaluate("[...document.querySelectorAll('.scroll, html')].every(e => e.scrollWidth <= e.clientWidth)")
    assert page.locator("th", has_text="best-response").count() == 1 and "dashed" not in page.inner_text("body")
    write_report(compare(policies=["potential"], adversaries=["oblivious"], **SHORT), tmp_path / "bound.html")
    assert (tmp_path / "bound.html").read_text(encoding="utf-8").count("dashed") == 1


def test_a_policy_has_the_same_colour_however_it_ranks():
    rows = compare(policies=["potential", "utilitarian"], adversaries=["skewed"], horizon=8, episodes=2)
    colours = [
        {line.get_label(): line.get_color() for line in plot_tradeoff(ranked, Figure().add_subplot()).get_lines()}
        for ranked in (rows[:], rows[::-1])
    ]
    assert colours[0]["potential"] == colours[1]["potential"] != colours[1]["utilitarian"]
