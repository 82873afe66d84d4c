"""An output never destroys an input."""

import os
import shutil
import subprocess
import sys

import pytest

from support import STORED

TABLE = "Ann,Bo\n1,2\n2,1\n"


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    shutil.copytree(STORED / "ppo-run-v1", "run")
    os.mkdir("found")
    for name in ("mine.csv", "found/1-potential-oblivious.csv", "s.json.journal", "run/curve.png", "own_rule.py"):
        (tmp_path / name).write_text(TABLE)
    os.symlink("mine.csv", "soft.csv"), os.link("mine.csv", "hard.csv"), os.symlink(".", "here")

    def contents():
        return {path: path.read_bytes() for path in [*tmp_path.glob("*"), *tmp_path.glob("*/*")] if path.is_file()}

    before = contents()
    yield
    assert contents() == before


@pytest.mark.parametrize(
    "line",
    [
        *(f"compare --data mine.csv --csv {path}" for path in ("mine.csv", "soft.csv", "hard.csv", "here/mine.csv")),
        "compare --data soft.csv --report found/../mine.csv",
        "compare --data found/1-potential-oblivious.csv --streams found",
        "compare --policies run --csv run/policy.json",
        "compare --policies mine=run,nash --suite standard --out run",
        "compare --policies own_rule:Rule --csv own_rule.py",
        "compare --vec-normalize mine.csv --csv mine.csv",
        "exploit --policy run --out run/policy.safetensors",
        "allocate --data mine.csv --state mine.csv",
        "allocate --data s.json.journal --state s.json",
        "train --data run/curve.png --out run --overwrite",
        "train --data mine.csv --test-data run/curve.png --out run --overwrite",
    ],
)
def test_no_command_writes_over_what_it_reads(cli, line):
    assert cli(line).refused("would write over", "another path")


@pytest.mark.parametrize("flags", ["--csv new --report here/new", "--out new --suite standard --csv new/results.json"])
def test_two_results_do_not_share_a_file(cli, flags):
    assert cli(f"compare {flags}").refused("would both write")


def test_a_device_may_take_several_results(cli):
    assert cli("compare --data mine.csv --policies nash --csv /dev/null --report /dev/null").status == 0


def test_decisions_are_not_appended_to_the_data():
    with open("mine.csv", "a") as file:
        command = [sys.executable, "-m", "fairgym_experiments", "allocate", "--data", "mine.csv"]
        run = subprocess.run(command, stdout=file, stderr=subprocess.PIPE, text=True, check=False)
    assert run.returncode == 2 and "Standard output goes to mine.csv" in run.stderr
