"""Joining a Ray cluster, or starting one that talks to nothing but this computer."""

import contextlib
import logging
import os
import site
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from fairgym.support.checks import import_extra

_QUIET = {"logging_level": logging.ERROR, "log_to_driver": False}
_HOMES = ("HOME", "USERPROFILE")  # on Windows, Python finds the home folder by the second alone


@contextlib.contextmanager
def _environment(**variables: str) -> Iterator[None]:
    before = {name: os.environ.get(name) for name in variables}
    os.environ.update(variables)
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                del os.environ[name]
            else:
                os.environ[name] = value


def _restore_home() -> None:
    os.environ.update(dict.fromkeys(_HOMES, os.environ["FAIRGYM_HOME"]))


@contextlib.contextmanager
def _local(ray: Any) -> Iterator[None]:
    # Even with usage reports off, Ray asks cloud metadata services where it runs, unless it finds
    # this file in its home folder. So its daemons get a home that has one.
    with tempfile.TemporaryDirectory() as home:
        Path(home, "ray_bootstrap_config.yaml").write_text("{}")
        ray._private.ray_constants.ENABLE_RAY_CLUSTER, was_on = (False, ray._private.ray_constants.ENABLE_RAY_CLUSTER)
        variables = {
            **dict.fromkeys(_HOMES, home),
            "FAIRGYM_HOME": str(Path.home()),
            "PYTHONUSERBASE": site.getuserbase(),
            "PYTHONPATH": os.pathsep.join(path or os.getcwd() for path in sys.path),
            "RAY_USAGE_STATS_ENABLED": "0",
            "RAY_worker_niceness": "0",  # by default, workers starve beside any other busy program
            "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",  # on any system, this picks the loopback address
        }
        try:
            with _environment(**variables):
                ray.init(
                    address="local",
                    include_dashboard=False,
                    resources={"TPU": 0},  # finding a TPU would also ask the metadata service
                    runtime_env={"worker_process_setup_hook": _restore_home},
                    **_QUIET,
                )
            yield
        finally:
            ray.shutdown()
            ray._private.ray_constants.ENABLE_RAY_CLUSTER = was_on


@contextlib.contextmanager
def ray_cluster(address: str = "local") -> Iterator[Any]:
    """Be connected to a Ray cluster inside a `with` block, which gets the `ray` module.

    A connection that is already open is used as it is, and stays open.

    Args:
        address: The head's host:port. "local" starts one on 127.0.0.1, with usage reports and cloud probes off.
    """
    ray = import_extra("ray", "ray")
    if ray.is_initialized():
        yield ray
    elif address == "local":
        with _local(ray):
            yield ray
    else:
        try:
            ray.init(address=address, **_QUIET)
        except (ConnectionError, ValueError, RuntimeError) as error:
            raise ValueError(
                f"No Ray cluster answers at {address} ({error!s:.200}). Give the head's host:port, or 'local'."
            ) from None
        try:
            yield ray
        finally:
            ray.shutdown()
