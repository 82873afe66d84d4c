import io
import sys

import pytest


@pytest.fixture
def piped(cli, monkeypatch, tmp_path):
    """Runs `allocate` on these lines of standard input, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(lines, flags):
        content = "\n".join([*lines, ""]).encode()
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BufferedReader(io.BytesIO(content))))
        return cli(f"allocate --data - {flags}")

    return run
