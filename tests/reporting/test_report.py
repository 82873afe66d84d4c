"""The files that a comparison writes."""

import csv

import pytest

import fairgym
from fairgym_experiments import compare, write_report
from fairgym_experiments.reporting.output import rounded
from support import MARKUP


def test_the_report_shows_markup_as_text_in_a_browser(cli, tmp_path, page):
    with (tmp_path / "<i>.csv").open("w", newline="") as file:
        csv.writer(file).writerows([[MARKUP, "Bo"], [1, 2], [3, 1]])
    assert (
        cli(
            "compare --policies potential,nash --data", tmp_path / "<i>.csv", "--report", tmp_path / "report.html"
        ).status
        == 0
    )
    page.goto((tmp_path / "report.html").as_uri())
    assert page.inner_text("#agents") == f"{MARKUP}, Bo" and page.title() == "fairgym comparison"
    assert page.locator("b, i").count() == 0 and page.locator("tbody").first.locator("tr").count() == 2
    assert page.evaluate("[...document.images].map(image => image.naturalWidth > 0)") == [True, True]
    assert "fairgym compare --policies potential,nash" in page.inner_text("pre") and "numba" in page.inner_text("dl")
    assert page.fetched == [page.url]
    assert not page.locator("details table").is_visible()
    page.click("summary")
    assert MARKUP in page.inner_text("details table")


@pytest.mark.parametrize(
    ("cell", "shown"),
    [
        ("10.932 ?", "10.9 ?"),
        ("6.764 ±0.033", "6.76 ±0.03"),
        ("12.006 ±0.021", "12.01 ±0.02"),
        ("256.000", "256"),
        *((same, same) for same in ("0.815 ±0.005", "1.234e+20", "1,024", "none")),
    ],
)
def test_a_page_rounds_as_a_reader_would(cell, shown):
    assert rounded(cell) == shown


def test_csv_holds_the_rows(cli, tmp_path):
    line = "compare --json --policies nash --memory full,window:2 --slack 1 --adversaries sparse,pressure --csv"
    rows = cli(line, tmp_path / "rows.csv", "--report", tmp_path / "report.html").json
    with (tmp_path / "rows.csv").open(newline="") as file:
        assert [float(row["peak_deficit"]) for row in csv.DictReader(file)] == [row["peak_deficit"] for row in rows]
    assert (tmp_path / "report.html").read_text(encoding="utf-8").count("<img") == 5  # no search, so no growth


def test_control_characters_in_names_do_not_reach_the_report(tmp_path):
    stream = fairgym.Stream([[1, 2], [2, 1]], ["A\x07n\u202en", "B\x1bo"], source="gifts\x08")
    write_report(compare(data=stream, policies={"mi\x01ne": "nash"}, curves=True), tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    assert not set(page) & set("\x01\x07\x08\x1b\u202e") and r"B\x1bo" in page and r"mi\x01ne" in page
