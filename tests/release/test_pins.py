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
import pins_3a77d73
import pins_eca5a51
from fairgym.support.pickling import Pickled
from support import STORED

RELEASES = [STORED / f"release-{commit}" for commit in ("10ca6d6", "eca5a51", "3a77d73")]
NUMBERS, PICKLES = {}, {}
for release in RELEASES:
    with np.load(release / "numbers.npz") as archive:
        NUMBERS[release] = dict(archive)
    with zipfile.ZipFile(release / "pickles.zip") as archive:
        PICKLES |= {(release, name): archive.read(name) for name in archive.namelist()}

pytestmark = pytest.mark.filterwarnings("ignore:.*where it is not on offer")  # the pins play fixed actions
in_each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.name)


def agree(release, name, numbers):
    # Logarithms and powers may differ in the last bit between systems, which can move a float32 by one step.
    np.testing.assert_allclose(numbers, NUMBERS[release][name], rtol=2e-7, atol=1e-12, err_msg=name)


@pytest.mark.parametrize("game", pins.GAMES)
def test_trajectories(game):
    for name, numbers in pins.trajectories(game).items():
        for release in RELEASES:
            agree(release, name, numbers)


@pytest.mark.parametrize("game", pins_eca5a51.GAMES)
def test_trajectories_of_the_second_release(game):
    for name, numbers in pins_eca5a51.trajectories(game).items():
        for release in RELEASES[1:]:
            agree(release, name, numbers)


@pytest.mark.parametrize("game", pins_3a77d73.GAMES)
def test_trajectories_of_the_third_release(game):
    for name, numbers in pins_3a77d73.trajectories(game).items():
        agree(RELEASES[2], name, numbers)


@in_each_release
def test_names_parameters_flags_and_ids(release):
    then, now = json.loads((release / "surface.json").read_text()), pins.surface()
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


@pytest.mark.parametrize(("release", "name"), PICKLES, ids=lambda part: getattr(part, "name", part))
def test_a_pickle_goes_on_as_it_did_and_so_do_its_copies(release, name):
    thing = pickle.loads(PICKLES[release, name])
    for twin in (pickle.loads(pickle.dumps(thing)), copy.deepcopy(thing), thing):
        agree(release, name, pins.going_on(name, twin))


@in_each_release
def test_a_stored_spec_makes_its_environment(release):
    for name, text in json.loads((release / "specs.json").read_text()).items():
        agree(release, f"spec {name}", pins.made_from(name, EnvSpec.from_json(text)))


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
    assert named == {"Attack", "Batched", "Bracket", "Imbalance", "SingleScaledObservation", "Stream", "TargetLengths"}


def test_a_pickle_keeps_a_users_attributes_and_refuses_a_later_version():
    env = pins.make("Proportional")
    env.note = "mine"
    assert copy.deepcopy(env).note == "mine"
    with pytest.raises(ValueError, match="Upgrade"):
        env.__setstate__(env.__getstate__() | {"fairgym-pickle": 99})
