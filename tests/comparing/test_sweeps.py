"""One sweep gives the same rows wherever it runs. Ray stays on 127.0.0.1."""

import csv
import json
import os
import signal
from pathlib import Path

import pytest

from fairgym_agents import make_policy
from fairgym_experiments import CellsFailed, compare, load_results, ray_cluster
from fairgym_experiments.comparing import store
from support import STORED

SWEEP = {
    "env": ["Proportional", "EnvyFree"],
    "n_agents": [2, 3],
    "memory": ["full", "window:4"],
    "seed": [0, 1],
    "adversaries": ["mixed"],
    "policies": ["random", "test_sweeps:fragile"],
    "horizon": 20,
    "episodes": 3,
}
ENTITLED = {"adversaries": ["sparse"], "n_agents": None, "entitlements": [1, 2]}


def fragile(env):
    """The potential rule. It counts its cells, and kills the first worker that finds the trap armed."""
    folder = Path(os.environ["SWEEP_FOLDER"])
    with (folder / "played").open("a") as file:
        file.write("x")
    try:
        (folder / "armed").unlink()
    except FileNotFoundError:
        return make_policy("potential", env)
    os.kill(os.getpid(), signal.SIGKILL)


def deadly(env):
    if env.unwrapped.action_space.n == 3:
        os._exit(1)
    return make_policy("potential", env)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("SWEEP_FOLDER", str(tmp_path))
    return tmp_path


def check_a_killed_worker_and_a_resume(folder, **placing):
    serial = compare(**SWEEP)
    assert len(serial) == 32
    (folder / "armed").touch()
    assert compare(**SWEEP, **placing, out=folder / "cells") == serial and not (folder / "armed").exists()
    stored = [path for path in (folder / "cells").iterdir() if "fragile" in path.read_text()]
    for path in stored[:3]:
        path.unlink()
    (folder / "played").unlink()
    assert compare(**SWEEP, **placing, out=folder / "cells") == serial
    assert (folder / "played").read_text() == "xxx"


@pytest.mark.slow
def test_local_processes(folder):
    check_a_killed_worker_and_a_resume(folder, jobs=2)


@pytest.mark.filterwarnings(
    "ignore::ResourceWarning", "ignore::FutureWarning", "ignore::pytest.PytestUnraisableExceptionWarning"
)
@pytest.mark.filterwarnings("ignore:.*was made for the memory")
@pytest.mark.slow
def test_a_local_ray_cluster(folder, monkeypatch):
    with ray_cluster("local") as ray:
        assert [node["NodeManagerAddress"] for node in ray.nodes()] == ["127.0.0.1"]
        assert ray.get(ray.remote(lambda: os.environ["HOME"]).remote()) == str(Path.home())
        check_a_killed_worker_and_a_resume(folder, ray="local")
        # The workers started elsewhere, so for them this path leads nowhere, as on another node.
        monkeypatch.chdir(STORED)
        trained = {"policies": ["./ppo-run-v1"], "data": [[1, 2], [3, 1]], "memory": ["full", "logarithmic"]}
        assert compare(**trained, ray="local") == compare(**trained)


def test_a_failing_cell_loses_no_other(cli):
    run = cli("compare --json --policies nash --adversaries greedy-trap --n-agents 2,3")
    assert run.status == 1 and [row["n_agents"] for row in json.loads(run.out)] == [2]
    assert "1 of 2 cells failed" in run.err and "two agents, not 3" in run.err
    with pytest.raises(CellsFailed, match=r"n_agents 3.*BrokenProcessPool") as failed:
        compare(policies=["test_sweeps:deadly"], adversaries=["sparse"], n_agents=[2, 3, 4], jobs=2)
    assert [row["n_agents"] for row in failed.value.rows] == [2, 4]


def test_stored_cells_are_told_apart_and_checked(cli, tmp_path):
    for data in ([[1, 2]], [[2, 2]]):
        assert compare(policies=["nash"], data=data, out=tmp_path) == compare(policies=["nash"], data=data)
    for path in tmp_path.iterdir():
        path.write_text(path.read_text().replace('"rounds": 1', '"rounds": 2'))
    with pytest.raises(ValueError, match=r"changed after it was written. Delete it"):
        compare(policies=["nash"], data=data, out=tmp_path)


def test_a_stored_cell_is_played_again_once_its_module_changes(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    for comment in ("one", "two"):
        (tmp_path / "edited.py").write_text(f"from support.own import First  # {comment}")
        compare(policies=["edited:First"], adversaries=["sparse"], horizon=2, out=tmp_path / "cells")
    assert len(list((tmp_path / "cells").iterdir())) == 2


def test_cells_of_other_code_are_played_again_and_all_open(cli, tmp_path, monkeypatch):
    line = "compare --json --policies ppo --adversaries sparse --horizon 3 --out"
    (row,) = cli(line, tmp_path).json
    assert cli(line, tmp_path).json == [row] and len(list(tmp_path.iterdir())) == 1
    monkeypatch.setattr(store, "fingerprint", lambda package: "other")
    assert cli(line, tmp_path).json == [row] and len(list(tmp_path.iterdir())) == 2
    peaks = {one["policy"]: one["peak_deficit"] for one in load_results(tmp_path)}
    assert peaks == {"ppo": row["peak_deficit"], "ppo (earlier 1)": row["peak_deficit"]}


def test_a_sweeps_folder_and_its_csv_open_as_its_rows(cli, tmp_path):
    labels = {"=1": "potential", "007": "walk", "runs": ["nash", "minmax"]}
    sweep = {"adversaries": ["sparse", "skewed"], "horizon": 5, "n_agents": [2, 3], "memory": ["full", "window:2"]}
    rows = compare(policies=labels, out=tmp_path / "cells", **sweep)

    def by_cell(rows):
        return {(row["policy"], row["adversary"], row["n_agents"], row["memory"]): row for row in rows}

    stored = by_cell(load_results(tmp_path / "cells"))
    assert {key: {name: stored[key][name] for name in row} for key, row in by_cell(rows).items()} == by_cell(rows)
    assert len(stored) == len(rows) == 24

    line = "compare --adversaries sparse --horizon 5 --entitlements 1,2 --memory full,window:2 --policies"
    printed = cli(line, "007=walk,-x=potential", "--csv", tmp_path / "rows.csv").out
    rows = compare(policies={"007": "walk", "-x": "potential"}, **sweep | ENTITLED)
    assert load_results(tmp_path / "rows.csv") == rows and load_results(tmp_path / "rows.csv").table() == printed
    with (tmp_path / "rows.csv").open() as file:
        headings, *lines = csv.reader(file)
    resaved = [
        ";".join(headings).upper(),
        *(";".join(cell if "," in cell else cell.replace(".", ",") for cell in line) for line in lines),
    ]
    (tmp_path / "rows.csv").write_text("\r\n".join(["Our results", *resaved]), encoding="utf-16")
    assert load_results(tmp_path / "rows.csv") == rows


@pytest.mark.parametrize("text", ["", "a;b\n1;2\n", "policy,welfare\nnash\n", 'policy,welfare\nnash,"0,5"\n'])
def test_a_csv_that_holds_no_rows_is_refused(tmp_path, text):
    (tmp_path / "rows.csv").write_text(text)
    with pytest.raises(ValueError, match="compare --csv"):
        load_results(tmp_path / "rows.csv")
