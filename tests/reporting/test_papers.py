"""Tables and figures as a paper needs them."""

import io
import itertools
import re
import shutil
import subprocess

import pytest
from matplotlib import pyplot
from matplotlib.text import Text

import fairgym
from fairgym_experiments import audit_log, compare, plot_deficits, plot_growth, plot_sweep, plot_tradeoff
from support import reference

NAME = "a_b & 100% [#1] $x^2$ {~} <\\> | Zoë"


@pytest.fixture(scope="module")
def rows():
    policies = {NAME: "potential", "barrier": "barrier", "walk": "walk", "nash": "nash"}
    return compare(
        policies=policies, adversaries=["skewed", "uniform"], horizon=20, episodes=3, curves=True, requirements=True
    )


def test_rows_say_who_was_furthest_behind():
    data, actions = [[4, 2], [4, 6], [8, 1], [0, 5]], [0, 1, 0, 1]
    (row,) = compare("EnvyFree", policies=["utilitarian"], data=fairgym.Stream(data, ["Ann", "Bo"]), requirements=True)
    assert (row["furthest_behind"], row["furthest_gap"], row["furthest_round"]) == ("Bo → Ann", 2, 1)
    history = list(zip(reference.exact(data), actions, strict=True))
    gaps = [reference.gap_and_scale("EnvyFree", 2, "full", history, q)[0] for q in ((0, 1), (1, 0))]
    assert [one["final_gap"] for one in row["requirements"]] == gaps and "requirements" not in compare(
        policies=["nash"], data=data
    )[0]


def test_both_ways_of_playing_follow_each_episode_to_its_own_end():
    setting = {"policies": ["nash"], "adversaries": ["skewed"], "slack": 0.6, "horizon": 30, "requirements": True}
    (quick,), (stepped,) = compare(**setting), compare(**setting, measures=["jain_index"])
    assert quick["requirements"] == stepped["requirements"] and quick["rounds_ci"] != 0


def test_tables_keep_their_intervals_ties_and_names(rows, tmp_path):
    rows.save(tmp_path / "table.md"), rows.save(tmp_path / "table.tex")
    markdown, latex = ((tmp_path / f"table.{kind}").read_text() for kind in ("md", "tex"))
    line = next(line for line in markdown.splitlines() if "100%" in line)
    cells = [re.sub(r"\\(.)", r"\1", cell.strip()) for cell in re.split(r"(?<!\\)\|", line)[1:-1]]
    assert cells[0] == NAME and " ".join(cells) in " ".join(rows.table().split()) and "(tie)" in line
    assert r"a\_b \& 100\%" in latex and r"$\pm$" in latex and r"\toprule" in latex and latex.isascii()


def test_the_commands_choose_the_format_by_the_ending(cli, tmp_path):
    command = "compare --policies potential --adversaries pressure --horizon 4 --table"
    assert cli(command, tmp_path / "table.docx").refused(".tex", ".md") and not list(tmp_path.iterdir())
    assert cli(command, tmp_path / "table.TEX").status == 0 and r"\midrule" in (tmp_path / "table.TEX").read_text()
    (log := tmp_path / "log.csv").write_text("got\nAnn\nBo\n")
    assert cli("audit --columns decision=got", log, "--table", tmp_path / "audit.md").status == 0
    assert "| Bo | 0.5 | 1 | 0.500 | 0 | 0.000 |" in (tmp_path / "audit.md").read_text()


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="LaTeX is not on the PATH")
def test_the_tables_compile(rows, tmp_path):
    rows.save(tmp_path / "rows.tex")
    audit_log(fairgym.Stream([[1, 2]], [NAME, "Bo"], decisions=[1]), "EnvyFree").save(tmp_path / "audit.tex")
    names = ["Gęsicka", "Nguyễn", "Hương", "Bảo", "Ștefan", "Đỗ", "Þór", "Łukasz"]
    audit_log(fairgym.Stream([[1] * 8], names, decisions=[1])).save(tmp_path / "latin.tex")
    packages = "".join(re.findall(r"\\usepackage\S*}", (tmp_path / "latin.tex").read_text().partition("\n")[0]))
    document = rf"\documentclass{{article}}{packages}\begin{{document}}\input{{rows}}\input{{audit}}\input{{latin}}"
    document += r"\end{document}"
    run = subprocess.run(
        ["pdflatex", "-halt-on-error", document], cwd=tmp_path, capture_output=True, text=True, check=False
    )
    assert run.returncode == 0, run.stdout


def plots(rows):
    named = [row | {"policy": row["policy"][:9]} for row in rows]
    budgets = compare(
        policies=["utilitarian", "dual"], adversaries=["skewed"], budget=[0.5, 1, 2], horizon=20, episodes=2
    )
    memories = ["window:16", "geometric:0.9", "logarithmic", "full"]
    yield lambda ax: plot_deficits(named, ax, bounds=True)
    yield lambda ax: plot_growth([row | {"growth": row["curve"]} for row in named], ax)
    yield lambda ax: plot_tradeoff(budgets, ax)
    yield lambda ax: plot_sweep(
        compare(policies=["potential"], adversaries=["pressure"], memory=memories, horizon=40), "memory", ax
    )
    yield audit_log(fairgym.Stream([[1, 2], [30, 1]], ["Ann", "Bo"], decisions=[1, 1])).plot


@pytest.mark.parametrize("own_axes", [False, True])
@pytest.mark.slow
def test_each_plot_fits_a_column_with_no_overlap_and_no_type_3_font(rows, own_axes):
    for plot in plots(rows):
        ax = plot(pyplot.subplots(figsize=(3.25, 3))[1] if own_axes else None)
        ax.figure.savefig(pdf := io.BytesIO(), format="pdf")
        ax.figure.draw_without_rendering()
        ticks = [label for axis in (ax.xaxis, ax.yaxis) for tick in axis._update_ticks() for label in [tick.label1]]
        texts = [ax.title, ax.xaxis.label, ax.yaxis.label, *ticks, *ax.texts, *ax.get_legend().findobj(Text)]
        boxes = [text.get_window_extent() for text in texts if text.get_text()]
        assert ax.figure.get_figwidth() == 3.25 and all(
            ax.figure.bbox.count_contains(box.corners()) == 4 for box in boxes
        )
        assert not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))
        assert min(text.get_fontsize() for text in texts) >= 7
        assert b"/Type3" not in pdf.getvalue() and b"/FontFile2" in pdf.getvalue()
        pyplot.close(ax.figure)
