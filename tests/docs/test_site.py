"""The manual as a site, opened from disk."""

import subprocess
import sys

import pytest

from support import ROOT


@pytest.fixture
def site(tmp_path):
    """It comes before `page`, so the build is checked also where there is no browser."""
    subprocess.run([sys.executable, ROOT / "docs" / "site" / "build.py", tmp_path], check=True)
    return tmp_path


@pytest.mark.slow
def test_the_site_has_formulas_signatures_and_a_search_without_a_network(site, page):
    page.goto((site / "barrier.html").as_uri())
    assert page.locator("math mfrac").count() > 5 and not set("$\\") & set(page.inner_text("article"))
    page.click(".md-search__button")
    page.locator("input[role=combobox]").press_sequentially("lorenz_dominates", delay=20)
    page.wait_for_selector("a[href*='#fairgym.audit.lorenz_dominates']", state="attached")
    assert [url for url in page.fetched if not url.startswith("file:")] == []
    page.goto((site / "reference.html").as_uri())
    rows = page.eval_on_selector_all("tr.doc-section-item", "rows => rows.map(row => row.innerText.split('\\t'))")
    arguments = [[cell.strip() for cell in row] for row in rows if len(row) == 4]  # name, type, meaning, default
    assert len(arguments) > 100 and [row for row in arguments if not row[1]] == []  # no type: no signature was found
