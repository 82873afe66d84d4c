"""Every later commit is held to what each release did. The records in tests/stored/ are never rewritten."""

import copy
import io
import json
import pickle
import subprocess
import sys
import zipfile

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec

import samples
import trajectories
from support import BUILT_IN, STORED

RELEASES = [STORED / f"release-{commit}" for commit in ("10ca6d6", "eca5a51", "3a77d73", "f87cc8e")]
LATEST = RELEASES[-1]
RELEASES.append(STORED / "after-f87cc8e")  # the versions of the formats that are written today
# These reported the paper's bound, which is not proved for their policies.
UNPROVED = [f"allocator {name}" for name in ("random", "minimax", "chores", "absences", "matching")]
PICKLES = {}
for release in RELEASES:
    with zipfile.ZipFile(release / "pickles.zip") as archive:
        PICKLES |= {(release, name): archive.read(name) for name in archive.namelist()}

pytestmark = pytest.mark.filterwarnings(
    "ignore:.*where it is not on offer",  # the samples play fixed actions
    "ignore:This LiveAdversary follows no policy",
)


def assert_close(numbers, recorded, name):
    # Logarithms and powers may differ in the last bit between systems, which can move a float32 by one step.
    np.testing.assert_allclose(numbers, recorded, rtol=2e-7, atol=1e-12, err_msg=name)


def agree(release, name, numbers):
    with np.load(release / "numbers.npz") as file:
        recorded = file[name]
    if name in UNPROVED:
        (bound,) = np.flatnonzero(np.isinf(numbers))
        recorded[bound] = np.inf
    assert_close(numbers, recorded, name)


@pytest.mark.parametrize("game", trajectories.GAMES)
def test_trajectories(game):
    with np.load(LATEST / f"{game}.npz") as file:
        recorded = dict(zip(file["names"].tolist(), np.split(file["numbers"], file["ends"][:-1]), strict=True))
    found = trajectories.trajectories(game)
    assert len(recorded) > 80 and recorded.keys() - found.keys() == set()
    for name, numbers in recorded.items():
        assert_close(found[name], numbers, name)


def test_every_id_has_trajectories():
    assert set(BUILT_IN) == set(trajectories.GAMES) and "fairgym/Adversary-v0" in gym.registry


@pytest.mark.parametrize(("release", "name"), PICKLES, ids=lambda part: getattr(part, "name", part))
def test_a_pickle_goes_on_as_it_did_and_so_do_its_copies(release, name):
    thing = pickle.loads(PICKLES[release, name])
    for twin in (pickle.loads(pickle.dumps(thing)), copy.deepcopy(thing), thing):
        if name == "allocator joined":  # its rule gave the newcomer everything until she had caught up
            rounds = np.random.default_rng(3).uniform(0.9, 1, (40, len(twin.agents)))
            assert 8 <= list(map(twin.decide, rounds)).count(len(twin.agents) - 1) <= 15
            continue
        if name == "network":  # float32 sums round otherwise on another processor
            with np.load(release / "numbers.npz") as recorded:
                np.testing.assert_allclose(samples.going_on(name, twin), recorded[name], atol=1e-6)
        else:
            agree(release, name, samples.going_on(name, twin))


@pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.name)
def test_a_stored_spec_makes_its_environment(release):
    for name, text in json.loads((release / "specs.json").read_text()).items():
        agree(release, f"spec {name}", samples.made_from(name, EnvSpec.from_json(text)))


@pytest.mark.filterwarnings("ignore:Loading .* unpickles it")
@pytest.mark.parametrize("name", ["symmetric.zip", "run"])
@pytest.mark.parametrize("release", RELEASES[-2:], ids=lambda release: release.name)
def test_a_stored_model_plays_as_it_did(release, name):
    agree(release, name, samples.of_policy_at(release / name))


def test_a_pickle_keeps_a_users_attributes_and_refuses_a_later_version():
    env = trajectories.make("Proportional")
    env.note = "mine"
    assert copy.deepcopy(env).note == "mine"
    with pytest.raises(ValueError, match="Upgrade"):
        env.__setstate__(env.__getstate__() | {"fairgym-pickle": 99})


def test_a_new_pickle_names_no_module_that_may_move():
    named = set()

    class Noting(pickle.Unpickler):
        def find_class(self, module, name):
            named.add(module)
            return super().find_class(module, name)

    things = [pickle.loads(content) for (_, name), content in PICKLES.items() if name != "network"]
    for thing in [*things, samples.policies()["network"]]:
        Noting(io.BytesIO(pickle.dumps(thing))).load()
    assert {module for module in named if module.startswith("fairgym")} == {
        "fairgym.migrations",
        "fairgym_agents.learned.symmetric",  # which the zips of Stable-Baselines3 name too
    }


@pytest.mark.slow
def test_old_and_new_pickles_open_in_a_process_that_has_imported_nothing(tmp_path):
    names = ["policy nash", "sb3", "two_player", "env adversary", "audit", "network"]
    for name in names:
        (tmp_path / f"{name}.pkl").write_bytes(pickle.dumps(pickle.loads(PICKLES[LATEST, name])))
    script = "import pickle, sys; print(*(type(pickle.load(open(path, 'rb'))).__name__ for path in sys.argv[1:]))"
    found = subprocess.check_output([sys.executable, "-c", script, *(tmp_path / f"{name}.pkl" for name in names)])
    assert found.decode().split() == [type(pickle.loads(PICKLES[LATEST, name])).__name__ for name in names]
    (tmp_path / "old.pkl").write_bytes(PICKLES[RELEASES[0], "policy nash voting"])
    assert subprocess.check_output([sys.executable, "-c", script, tmp_path / "old.pkl"]).split() == [b"tuple"]
