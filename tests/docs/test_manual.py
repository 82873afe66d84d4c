"""The manual's code and the examples run, its links lead somewhere, and its reference is whole.

A page's `python` and `bash` blocks run in order, in one empty folder. A Python block that starts with
`# name.py` is saved as that file. `console` blocks install things or run long, and are left out.
"""

import importlib
import inspect
import os
import re
import runpy
import subprocess
import sys
from pathlib import Path

import pytest

from support import ROOT, slow

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page):
    return re.findall(r"^```(python|bash)\n(.*?)^```", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE)


@pytest.mark.parametrize(
    "page",
    [page if page.stem == "README" else slow(page) for page in filter(blocks, PAGES)],
    ids=lambda page: page.name,
)
def test_the_code_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    names = {}
    for language, code in blocks(page):
        if language == "bash":
            run = subprocess.run(["bash", "-ec", code], capture_output=True, text=True, check=False)
            assert run.returncode == 0, run.stderr
        elif module := re.match(r"# (\w+\.py)\n", code):
            (tmp_path / module[1]).write_text(code, encoding="utf-8")
        else:
            exec(code, names)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_paths_lead_somewhere(page):
    text = page.read_text(encoding="utf-8")
    for path, _, anchor in (link.partition("#") for link in re.findall(r"\]\((?!https:)([^)]+)\)", text)):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]
    paths = re.findall(r"`((?:fairgym|agents|experiments|tests)/[\w/.]*)`", text)
    assert [path for path in paths if not (ROOT / path).exists()] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_prose_is_wrapped_and_the_site_lists_the_page(page):
    lines = page.read_text(encoding="utf-8").splitlines()
    assert [line for line in lines if len(line) > 120 and not line.startswith(("|", "\\"))] == []
    assert page.name == "README.md" or page.name in (ROOT / "docs" / "site" / "site.yml").read_text(encoding="utf-8")


def test_the_manual_stays_short():
    pages = PAGES[1:]
    assert len(pages) <= 26 and sum(len(page.read_text(encoding="utf-8").split()) for page in pages) <= 27_000


@pytest.mark.parametrize(
    ("script", "words", "printed"),
    [
        ("food_banks.py", [], "Harbour is due 50%"),
        ("own_notion.py", [], "No round was found that breaks local balance"),
        ("gpus.py", [str(ROOT / "tests" / "docs" / "speeds.csv"), "8"], "dual, shielded"),
        slow("learn_to_lie.py", ["1"], "by lying, a gain of"),
        slow("live_ppo.py", ["1", "0.01"], "best-response"),
        slow("constrained_ppo.py", ["2", "0.01"], "means over 3 training runs"),
    ],
)
def test_the_examples_run(script, words, printed, monkeypatch, capsys, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", [script, *words])
    runpy.run_path(str(ROOT / "experiments" / "examples" / script), run_name="__main__")
    assert printed in " ".join(capsys.readouterr().out.split())


@pytest.mark.parametrize(
    "name", ["fairgym", "fairgym.audit", "fairgym.solver", "fairgym_agents", "fairgym_experiments"]
)
def test_all_that_is_public_is_in_the_reference_with_each_argument(name):
    module, reference = importlib.import_module(name), (ROOT / "docs" / "reference.md").read_text(encoding="utf-8")
    public = {word: getattr(module, word) for word in module.__all__ if callable(getattr(module, word))}
    assert public and [word for word in public if not re.search(rf"^::: [\w.]+\.{word}$", reference, re.M)] == []
    for name, thing in list(public.items()):
        if inspect.isclass(thing):
            listed = re.search(rf"^::: [\w.]+\.{name}\n\s+options:\s+{{?members: \[([^\]]*)\]", reference, re.M)
            members = {word: getattr(thing, word) for word in re.findall(r"\w+", listed[1])}
            public |= {f"{name}.{word}": member for word, member in members.items() if inspect.isroutine(member)}
    missing = [
        f"{word}: {argument}"
        for word, thing in public.items()
        for argument in inspect.signature(thing).parameters
        if argument != "self" and not re.search(rf"^ +\**{argument}\b.*:", inspect.getdoc(thing) or "", re.M)
    ]
    assert missing == []
