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
PICKLES = {}
for release in RELEASES:
    with zipfile.ZipFile(release / "pickles.zip") as archive:
        PICKLES |= {(release, name): archive.read(name) for name in archive.namelist()}

pytestmark = pytest.mark.filterwarnings(
    "ignore:.*where it is not on offer",  # the samples play fixed actions
    "ignore:This data has few distinct values",
    "ignore:This LiveAdversary follows no policy",
)


def assert_close(numbers, recorded, name):
    # Logarithms and powers may differ in the last bit between systems, which can move a float32 by one step.
    np.testing.assert_allclose(numbers, recorded, rtol=2e-7, atol=1e-12, err_msg=name)


def agree(release, name, numbers):
    with np.load(release / "numbers.npz") as recorded:
        assert_close(numbers, recorded[name], name)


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
        if name == "network":  # float32 sums round otherwise on another processor
            with np.load(release / "numbers.npz") as recorded:
                np.testing.assert_allclose(samples.going_on(name, twin), recorded[name], atol=1e-6)
        else:
            agree(release, name, samples.going_on(name, twin))


@pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.name)
def test_a_stored_spec_makes_its_environment(release):
    for name, text in json.loads((release / "specs.json").read_text()).items():
        agree(release, f"spec {name}", samples.made_from(name, EnvSpec.from_json(text)))


@pytest.mark.parametrize("name", ["symmetric.zip", "run"])
def test_a_stored_model_plays_as_it_did(name):
    agree(LATEST, name, samples.of_policy_at(LATEST / name))


def test_a_pickle_keeps_a_users_attributes_and_refuses_a_later_version():
    env = trajectories.make("Proportional")
    env.note = "mine"
    assert copy.deepcopy(env).note == "mine"
    with pytest.raises(ValueError, match="Upgrade"):
        env.__setstate__(env.__getstate__() | {"fairgym-pickle": 99})
