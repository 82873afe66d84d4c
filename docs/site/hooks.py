"""Makes the README the first page, and typesets formulas as MathML, which needs no script and no network."""

import html
import re
from pathlib import Path
from typing import Any

from latex2mathml.converter import convert
from mkdocs.structure.files import File, Files

README = Path(__file__).parents[2] / "README.md"
FORMULA = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)


def on_files(files: Files, config: Any) -> Files:
    text = README.read_text(encoding="utf-8").replace("](docs/", "](")
    files.append(File.generated(config, "index.md", content=text))
    return files


def _typeset(formula: re.Match[str]) -> str:
    display = "inline" if formula[1] == "span" else "block"
    return f'<{formula[1]} class="arithmatex">{convert(html.unescape(formula[2]), display=display)}</{formula[1]}>'


def on_page_content(content: str, **_: Any) -> str:
    return FORMULA.sub(_typeset, content)
