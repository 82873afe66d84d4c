"""The compile cache cannot hurt. Each run is a new process with a small kernel of its own."""

import os
import subprocess
import sys

import pytest

SCRIPT = """
import numpy as np
from fairgym.jit import Kernel, compilable, each, row

@compilable
def double(numbers):
    for i in each(len(numbers)):
        numbers[i] *= 2

def work(table):
    double(row(table, 1))

kernel, table = Kernel(work), np.ones((2, 2))
kernel.run(table)
print("result", table.sum(), kernel.is_compiled)
"""


@pytest.fixture
def start(tmp_path):
    (script := tmp_path / "own.py").write_text(SCRIPT)
    always = {"NUMBA_CACHE_DIR": str(tmp_path / "cache"), "NUMBA_DEBUG_CACHE": "1", "FAIRGYM_COMPILE_AFTER": "0"}

    def start(**variables):
        command, environment = [sys.executable, "-W", "error", script], os.environ | always | variables
        return subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True)

    return start


def finished(process):
    """Whether it compiled its kernel, and whether it ran compiled code."""
    out = process.communicate()[0]
    assert process.returncode == 0 and "result 6.0" in out
    return any("data saved" in line and "own.work" in line for line in out.splitlines()), out.endswith("True\n")


def test_a_first_run_compiles_nothing_and_a_later_one_loads_what_there_is(start, tmp_path):
    assert finished(start(FAIRGYM_COMPILE_AFTER="")) == (False, False) and not list(tmp_path.rglob("*.nbc"))
    assert finished(start()) == (True, True)
    assert finished(start(FAIRGYM_COMPILE_AFTER="")) == (False, True)


@pytest.mark.slow
def test_one_process_compiles_while_the_others_wait(start):
    assert sorted(map(finished, [start() for _ in range(4)])) == [(False, True)] * 3 + [(True, True)]


@pytest.mark.slow
def test_a_file_with_a_zeroed_block_is_never_loaded(start, tmp_path):
    finished(start())
    for path in tmp_path.rglob("*.nbc"):
        content = bytearray(path.read_bytes())
        assert len(content) > 4096 + 256
        content[256 : 256 + 4096] = bytes(4096)
        path.write_bytes(content)
    assert [finished(start()) for _ in range(2)] == [(True, True), (False, True)]


def test_the_variable_that_once_chose_a_compiler_changes_nothing(start):
    assert [finished(start(FAIRGYM_JIT=mode)) for mode in ("plain", "tuned")] == [(True, True), (False, True)]
