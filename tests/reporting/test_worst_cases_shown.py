"""Tables and figures show what kind of figure a peak is: settled, unsettled, or no worst case at all."""

import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.backends.backend_pdf import PdfPages

from fairgym_experiments import Results, compare, plot_growth, plot_sweep, plot_tradeoff
from fairgym_experiments.reporting.ranking import tables
from fairgym_experiments.reporting.rows import ranked


@pytest.fixture(scope="module")
def sweep():
    policies = {"potential": "potential", "nash": "nash", "mine": "utilitarian"}
    playing = {"adversaries": ["uniform", "best-response"], "horizon": 8, "effort": 0.001, "episodes": 2}
    yield compare(policies=policies, n_agents=[2, 3, 7], curves=True, **playing)
    pyplot.close("all")


def of_size(rows, n_agents):
    return [row for row in rows if row["n_agents"] == n_agents]


def sparing(rows, policy, n_agents):
    """As if the search had been left out there."""
    left_out = policy, n_agents, "best-response"
    return ranked([row for row in rows if (row["policy"], row["n_agents"], row["adversary"]) != left_out])


def unsettling(rows, policy):
    return [row | {"settling_effort": 4} if row["policy"] == policy and "search" in row else row for row in rows]


def line_of(axes, label):
    return next(line for line in axes.lines if line.get_label() == label)


def legend_of(axes):
    return [text.get_text() for text in axes.get_legend().get_texts()]


def test_a_policy_that_met_no_attack_has_no_rank(sweep):
    ranking = tables(of_size(sparing(sweep, "potential", 3), 3))[0]
    assert [(line[0], line[2]) for line in ranking.rows][-1] == ("potential", "not attacked")
    assert ranking.rows[0][2].startswith("1")


def test_it_is_not_drawn_as_a_worst_case(sweep):
    rows = sparing(sweep, "nash", 7)
    axes = plot_sweep(rows, "n_agents")
    assert np.isnan(line_of(axes, "nash").get_ydata()).tolist() == [False, False, True]
    assert "nash: not attacked at 7" in legend_of(axes) and list(axes.get_xticks()) == [2, 3, 7]
    axes = plot_tradeoff(of_size(rows, 7))
    assert "nash: not attacked" in legend_of(axes) and "nash" not in legend_of(axes)


def test_every_figure_marks_an_unsettled_peak_and_keeps_a_policys_colour(sweep):
    rows = unsettling(sweep, "mine")
    alone = [row for row in of_size(rows, 3) if row["policy"] == "mine"]
    figures = [plot_sweep(rows, "n_agents"), plot_tradeoff(of_size(rows, 3)), plot_growth(alone)]
    assert [sum(text.get_text() == "?" for text in axes.texts) for axes in figures] == [3, 1, 1]
    assert len({line_of(axes, "mine").get_color() for axes in figures}) == 1
    assert not plot_sweep(sweep, "n_agents").texts


def test_a_settled_row_has_the_same_keys(sweep):
    assert all(row["settling_effort"] is None for row in sweep if "search" in row)


def test_pages_of_a_pdf_have_no_type_3_font(sweep, tmp_path):
    figure = plot_sweep(sweep, "n_agents").figure
    with PdfPages(tmp_path / "pages.pdf") as pages:
        pages.savefig(figure)
    figure.savefig(tmp_path / "one.pdf")
    assert b"Type3" not in (tmp_path / "pages.pdf").read_bytes()
    assert b"FontFile2" in (tmp_path / "one.pdf").read_bytes()


def test_a_sweep_is_one_table_with_the_best_in_bold(sweep, tmp_path):
    Results(sparing(sweep, "nash", 7)).save(tmp_path / "sweep.md")
    text = (tmp_path / "sweep.md").read_text()
    heading, _, *lines = [line.strip("| ").split(" | ") for line in text.splitlines() if line.startswith("|")]
    cells = {line[0]: line[1:] for line in lines}
    worst = max(row["peak_deficit"] for row in of_size(sweep, 3) if row["policy"] == "potential")
    assert heading == ["policy", "2", "3", "7"] and cells["potential"][1] == f"**{worst:.2f}**"
    assert cells["nash"][2] == "not attacked" and "**" not in cells["mine"][1] and "an effort of 0.001" in text
    sweep.save(tmp_path / "sweep.tex")
    text = (tmp_path / "sweep.tex").read_text()
    assert text.count(r"\begin{table}") == 1 and r"\label{tab:proportional-n-agents}" in text


def test_a_long_table_breaks_across_pages(sweep, tmp_path):
    Results(row | {"policy": f"{row['policy']} {k}"} for k in range(30) for row in sweep).save(tmp_path / "long.tex")
    first, *rest = (tmp_path / "long.tex").read_text().splitlines()
    assert "longtable" in first and r"\endhead" in rest and r"\begin{table}" not in rest
