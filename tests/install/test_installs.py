"""Start-up in awkward places, and the benchmark."""

import collections
import importlib
import os
import shutil
import subprocess
import sys
import tracemalloc
from pathlib import Path

import gymnasium
import numba
import pytest

import fairgym
from fairgym.support.runtime import fingerprint
from fairgym_experiments import benchmark


@pytest.mark.slow
def test_it_runs_where_no_cache_can_be_written(tmp_path):
    # A file in the place of each folder stops even a superuser.
    package = shutil.copytree(
        Path(fairgym.__file__).parent, tmp_path / "fairgym", ignore=shutil.ignore_patterns("__pycache__")
    )
    for place in [*(path.parent / "__pycache__" for path in package.rglob("__init__.py")), tmp_path / "home"]:
        place.touch()
    variables = {name: value for name, value in os.environ.items() if "CACHE" not in name} | {
        "HOME": str(tmp_path / "home"),
        "FAIRGYM_COMPILE_AFTER": "0",
    }
    script = "import gymnasium, fairgym; e = gymnasium.make('fairgym/Proportional-v0'); e.reset()"
    script += "; e.step(0); print(fairgym.__file__)"
    run = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, env=variables, capture_output=True, text=True, check=True
    )
    assert run.stdout.startswith(str(package)) and not list(tmp_path.rglob("*.nbi"))


def test_a_users_own_compiled_named_tuples_are_left_alone():
    pair = collections.namedtuple("pair", "settle worth")
    assert numba.njit(lambda given: given.settle + given.worth)(pair(1, 2)) == 3


@pytest.mark.slow
def test_bench_reports_each_case(cli, monkeypatch):
    monkeypatch.setattr(benchmark, "STREAM_ROUNDS", 100)
    monkeypatch.setattr(benchmark, "STEPS", {1: 9, 64: 3, 1024: 3})
    rows = cli("bench --json --env Proportional --repeats 1").json
    assert [row["n_envs"] for row in rows] == [1, 64, 1024, 1, 1, *[64] * 10, 1, 1024, 1, 1024]
    assert all(0 < row["ratio_min"] <= row["ratio"] <= row["ratio_max"] for row in rows)


def test_any_changed_source_changes_the_compile_caches_fingerprint(tmp_path, monkeypatch):
    (tmp_path / "edited_package").mkdir()
    (tmp_path / "edited_package" / "__init__.py").touch()
    monkeypatch.syspath_prepend(tmp_path)
    importlib.import_module("edited_package")
    found = set()
    for number in (1, 2):
        (tmp_path / "edited_package" / "constants.py").write_text(f"LIMIT = {number}")
        found.add(fingerprint("edited_package"))
    assert len(found) == 2


def first_rounds(**variables):
    script = "import gymnasium, fairgym, fairgym_agents; e = gymnasium.make('fairgym/Proportional-v0')"
    script += "; o, _ = e.reset(seed=0); print(e.step(fairgym_agents.make_policy('nash', e).predict(o)[0]))"
    command = [sys.executable, "-W", "error", "-c", script]
    variables = {"FAIRGYM_COMPILE_AFTER": "0"} | variables
    return subprocess.run(command, env=os.environ | variables, capture_output=True, text=True, check=True).stdout


@pytest.mark.slow
def test_a_damaged_or_stale_cache_is_mended(tmp_path):
    expected = first_rounds(NUMBA_CACHE_DIR=str(tmp_path))
    for path in tmp_path.rglob("*.nb[ic]"):
        path.write_bytes(path.read_bytes()[:50])
    stale = next(tmp_path.rglob("loop.*.nbi")).with_name("loop.advance_000000000000_000000000000-1.py311.nbi")
    stale.touch()
    assert first_rounds(NUMBA_CACHE_DIR=str(tmp_path)) == expected and not stale.exists()
    assert all(path.stat().st_size > 50 for path in tmp_path.rglob("*.nb[ic]"))


OWN_GAME = """
from fairgym.envs.registry import add_game
from fairgym.games.proportional import Proportional, ProportionalDynamics
class OwnDynamics(ProportionalDynamics):
    pass
class Own(Proportional):
    dynamics_type = OwnDynamics
add_game(Own)
"""


@pytest.mark.slow
def test_a_users_game_and_its_edits_replace_no_code_but_their_own(tmp_path):
    def files_after(game):
        script = f"import own; from fairgym.envs import FairEnv; FairEnv({game!r}).reset(seed=0)"
        variables = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache"), "FAIRGYM_COMPILE_AFTER": "0"}
        subprocess.run([sys.executable, "-c", script], cwd=tmp_path, env=variables, check=True)
        return set(tmp_path.rglob("loop.advance*.nbi"))

    (tmp_path / "own.py").write_text(OWN_GAME)
    built_in, both = files_after("Proportional"), files_after("Own")
    (tmp_path / "own.py").write_text(OWN_GAME + "EDITED = True")
    edited = files_after("Own")
    assert len(built_in) == 1 and len(both) == len(edited) == 2 and both & edited == built_in


@pytest.mark.slow
def test_it_plays_alike_with_compilation_off():
    assert first_rounds(NUMBA_DISABLE_JIT="1") == first_rounds()


@pytest.mark.slow
@pytest.mark.parametrize("switch", [{"NUMBA_OPT": "0"}, {"NUMBA_CPU_NAME": "generic"}], ids=str)
def test_code_for_another_processor_or_other_switches_has_its_own_files(tmp_path, switch):
    expected, before = first_rounds(NUMBA_CACHE_DIR=str(tmp_path), **switch), set(tmp_path.rglob("*.nbi"))
    assert first_rounds(NUMBA_CACHE_DIR=str(tmp_path)) == expected
    assert len(set(tmp_path.rglob("*.nbi")) - before) == len(before) > 0


@pytest.mark.slow
def test_a_copy_of_a_warm_cache_is_used(tmp_path):
    first_rounds(NUMBA_CACHE_DIR=str(tmp_path / "image"), NUMBA_CPU_NAME="generic")
    shutil.copytree(tmp_path / "image", tmp_path / "copy")
    log = first_rounds(NUMBA_CACHE_DIR=str(tmp_path / "copy"), NUMBA_CPU_NAME="generic", NUMBA_DEBUG_CACHE="1")
    assert "data loaded" in log and "data saved" not in log


def test_a_large_batch_leaves_the_allocator_of_the_process_alone():
    """glibc reuses freed blocks, in place of returning them, once a process has freed a very large one."""
    tracemalloc.start()
    gymnasium.make_vec("fairgym/Proportional-v0", 48)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20 * 2**20
