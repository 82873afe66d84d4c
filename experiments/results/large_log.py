"""Print the time and the memory that `fairgym audit` takes on logs of 10 agents.

python large_log.py
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from common import sized

AGENTS = [f"agent {i}" for i in range(10)]


def write_log(path: Path, rows: int) -> None:
    rng = np.random.default_rng(0)
    with path.open("w") as file:
        print("item", *AGENTS, "got", sep=",", file=file)
        for row in range(rows):
            print(f"item {row}", *rng.integers(0, 1000, 10) / 10, AGENTS[rng.integers(10)], sep=",", file=file)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        for rows in sized((100_000, 100_000, 1_000_000), (9,)):  # the first run compiles
            write_log(path := Path(folder, "log.csv"), rows)
            command = [Path(sys.executable).with_name("fairgym"), "audit", path, "--columns", "decision=got"]
            with subprocess.Popen(command, stdout=subprocess.DEVNULL) as audit:
                _, status, used = os.wait4(audit.pid, 0)
            assert status == 0
            print(f"{rows:,} rows: {used.ru_utime + used.ru_stime:.1f} s, {used.ru_maxrss / 1024:.0f} MiB")
