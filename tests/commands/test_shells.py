"""Commands among pipes, links and signals."""

import os
import signal
import stat
import subprocess
import sys
import time

import pytest

FAIRGYM = [sys.executable, "-m", "fairgym_experiments"]
QUICK = "compare --policies nash --adversaries sparse --horizon 5"
POLICIES = """
import pathlib, sys, time

class Quits:
    def predict(self, observation, state=None, episode_start=None, deterministic=True):
        sys.exit(3)

class Dawdles:
    def predict(self, observation, state=None, episode_start=None, deterministic=True):
        pathlib.Path("playing").touch()
        time.sleep(100)
"""


@pytest.fixture
def start(tmp_path):
    """Starts the command in a process group of its own, which ends with the test."""
    (tmp_path / "mine.py").write_text(POLICIES)
    started = []

    def run(line):
        options = {"cwd": tmp_path, "stdout": -1, "stderr": -1, "text": True, "start_new_session": True}
        started.append(subprocess.Popen([*FAIRGYM, *line.split()], **options))
        return started[-1]

    yield run
    for process in started:
        with process:
            if process.poll() is None:
                os.killpg(process.pid, signal.SIGKILL)


@pytest.mark.parametrize("jobs", [1, 2])
@pytest.mark.slow
def test_a_policy_that_exits_fails_only_its_own_cell(start, jobs):
    process = start(f"compare --policies nash,mine:Quits --adversaries sparse --jobs {jobs}")
    out, err = process.communicate(timeout=90)
    assert process.returncode == 1 and "nash" in out and "sys.exit(3)" in err


def test_an_interrupt_prints_no_traceback(start, tmp_path):
    process = start("compare --policies mine:Dawdles --adversaries sparse,uniform --jobs 2")
    while not (tmp_path / "playing").exists() and process.poll() is None:
        time.sleep(0.1)
    os.killpg(process.pid, signal.SIGINT)
    err = process.communicate(timeout=60)[1]
    assert "Aborted" in err and "Traceback" not in err


@pytest.mark.slow
def test_files_are_written_though_nobody_reads_the_table(start, tmp_path):
    process = start(f"{QUICK} --csv rows.csv --report page.html")
    process.stdout.close()
    assert "Traceback" not in process.stderr.read()
    assert "nash" in (tmp_path / "rows.csv").read_text() and "nash" in (tmp_path / "page.html").read_text()


def test_an_output_keeps_its_link_and_its_permissions(cli, tmp_path):
    target, link = tmp_path / "target.csv", tmp_path / "link.csv"
    target.touch(0o640)
    link.symlink_to(target)
    assert cli(QUICK, "--csv", link).status == 0
    assert link.is_symlink() and "nash" in target.read_text() and stat.S_IMODE(target.stat().st_mode) == 0o640


def test_an_output_goes_into_a_named_pipe(cli, tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    with open(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)) as reader:
        assert cli(QUICK, "--csv", pipe).status == 0
        assert pipe.is_fifo() and "nash" in reader.read()


@pytest.mark.slow
def test_one_folder_takes_one_run_until_that_dies(cli, start, tmp_path):
    process = start("train --out run --horizon 10")
    while not (tmp_path / "run" / "checkpoint.safetensors").exists() and process.poll() is None:
        time.sleep(0.1)
    second = "train --overwrite --horizon 2 --steps 10 --out", tmp_path / "run"
    assert cli(*second).refused("Another run is training")
    process.kill()
    process.wait()
    assert cli(*second).status == 0
