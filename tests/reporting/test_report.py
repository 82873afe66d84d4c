"""The files that a comparison writes."""

import csv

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
    assert page.locator("b, i").count() == 0 and page.locator("tbody tr").count() == 2
    assert page.evaluate("[...document.images].map(image => image.naturalWidth > 0)") == [True, True]
    assert "fairgym compare --policies potential,nash" in page.inner_text("pre") and "numba" in page.inner_text("dl")
    assert page.fetched == [page.url]


def test_csv_holds_the_rows(cli, tmp_path):
    line = "compare --json --policies nash --memory full,window:2 --slack 1 --adversaries sparse,pressure --csv"
    rows = cli(line, tmp_path / "rows.csv", "--report", tmp_path / "report.html").json
    with (tmp_path / "rows.csv").open(newline="") as file:
        assert [float(row["peak_deficit"]) for row in csv.DictReader(file)] == [row["peak_deficit"] for row in rows]
    assert (tmp_path / "report.html").read_text(encoding="utf-8").count("<img") == 4  # without a search, no growth
