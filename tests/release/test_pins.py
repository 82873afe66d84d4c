"""Every later commit is held to what each release did. The records in tests/stored/ are never rewritten."""

import copy
import io
import json
import pickle
import zipfile

import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec

import pins
from fairgym.support.pickling import Pickled
from support import STORED

RELEASE = STORED / "release-10ca6d6"
with np.load(RELEASE / "numbers.npz") as archive:
    NUMBERS = dict(archive)
with zipfile.ZipFile(RELEASE / "pickles.zip") as archive:
    PICKLES = {name: archive.read(name) for name in archive.namelist()}


def agree(name, numbers):
    # Logarithms and powers may differ in the last bit between systems, which can move a float32 by one step.
    np.testing.assert_allclose(numbers, NUMBERS[name], rtol=2e-7, atol=1e-12, err_msg=name)


@pytest.mark.parametrize("game", pins.GAMES)
def test_trajectories(game):
    for name, numbers in pins.trajectories(game).items():
        agree(name, numbers)


def test_names_parameters_flags_and_ids():
    then, now = json.loads((RELEASE / "surface.json").read_text()), pins.surface()
    assert set(then["ids"]) <= set(now["ids"]) and then["flags"].keys() <= now["flags"].keys()
    for flag, (is_flag, default) in then["flags"].items():
        # A default may give way to None, which leaves the choice to the command.
        assert now["flags"][flag] in ([is_flag, default], [is_flag, None]), flag
    for name, old in then["names"].items():
        new = {parameter[0]: parameter for parameter in now["names"][name]}
        for parameter, kind, default in old:
            assert new[parameter][1] == kind and (default is None or new[parameter][2] in (default, "None")), name
        positional = [parameter for parameter, kind, _ in old if kind.startswith("POSITIONAL")]
        assert list(new)[: len(positional)] == positional, name
        added = [new[parameter] for parameter in new.keys() - {parameter[0] for parameter in old}]
        assert all(default is not None or kind.startswith("VAR") for _, kind, default in added), name


@pytest.mark.parametrize("name", PICKLES)
def test_a_pickle_goes_on_as_it_did_and_so_do_its_copies(name):
    thing = pickle.loads(PICKLES[name])
    for twin in (pickle.loads(pickle.dumps(thing)), copy.deepcopy(thing), thing):
        agree(name, pins.going_on(name, twin))


def test_a_stored_spec_makes_its_environment():
    for name, text in json.loads((RELEASE / "specs.json").read_text()).items():
        agree(f"spec {name}", pins.made_from(name, EnvSpec.from_json(text)))


def test_a_new_pickle_names_no_inner_class():
    named = set()

    class Noting(pickle.Unpickler):
        def find_class(self, module, name):
            found = super().find_class(module, name)
            if module.startswith("fairgym") and not issubclass(found, Pickled):
                named.add(name)
            return found

    for content in PICKLES.values():
        Noting(io.BytesIO(pickle.dumps(pickle.loads(content)))).load()
    assert named == {"Attack", "Bracket", "Imbalance", "Stream", "TargetLengths"}


def test_a_pickle_keeps_a_users_attributes_and_refuses_a_later_version():
    env = pins.make("Proportional")
    env.note = "mine"
    assert copy.deepcopy(env).note == "mine"
    with pytest.raises(ValueError, match="Upgrade"):
        env.__setstate__(env.__getstate__() | {"fairgym-pickle": 99})
