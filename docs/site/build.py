"""Build the manual as a site that works from disk: python docs/site/build.py [FOLDER]

The README becomes the first page. Formulas become MathML, which needs no script and no network.
Any warning, such as a broken link, fails the build.
"""

import html
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from latex2mathml.converter import convert

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[1]
FORMULA = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)


def typeset(formula: re.Match[str]) -> str:
    display = "inline" if formula[1] == "span" else "block"
    return f'<{formula[1]} class="arithmatex">{convert(html.unescape(formula[2]), display=display)}</{formula[1]}>'


def build(target: Path) -> None:
    with tempfile.TemporaryDirectory() as folder:
        project = Path(folder)
        shutil.copytree(ROOT / "docs", project / "docs", ignore=shutil.ignore_patterns("*.py", "*.yml"))
        readme = (ROOT / "README.md").read_text(encoding="utf-8")
        (project / "docs" / "index.md").write_text(readme.replace("](docs/", "]("), encoding="utf-8")
        shutil.copy(HERE / "site.yml", project / "mkdocs.yml")
        for package in (ROOT / "fairgym", *ROOT.glob("*/fairgym_*")):  # the reference reads their docstrings
            shutil.copytree(package, project / "source" / package.name, ignore=shutil.ignore_patterns("__pycache__"))
        subprocess.run([sys.executable, "-m", "zensical", "build", "--strict"], cwd=project, check=True)
        for page in (project / "site").rglob("*.html"):
            page.write_text(FORMULA.sub(typeset, page.read_text(encoding="utf-8")), encoding="utf-8")
        shutil.copytree(project / "site", target, dirs_exist_ok=True)
    print(f"Open {target / 'index.html'}")


if __name__ == "__main__":
    build(Path(sys.argv[1]) if len(sys.argv) > 1 else ROOT / "build" / "site")
