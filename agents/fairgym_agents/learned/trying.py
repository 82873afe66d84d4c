"""Trying a user's model on a few observations, to see that a policy can ask it as its owner does."""

import contextlib
import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from fairgym.support import Array
from fairgym.support.checks import accepts
from fairgym_agents.learned.asking import as_scores, as_tensor, evaluating, is_module

_OWN_PREDICT = "Write a class whose predict keeps the past in its state, as Stable-Baselines3's recurrent models do."


def _differ(first: Array, second: Array) -> bool:
    """By more than half precision explains."""
    size = np.abs(first[np.isfinite(first)]).max(initial=0)
    return not np.allclose(first, second, rtol=0, atol=min(0.02 * size, 1e299))


def check_stateless(name: str, model: Any, answer: Callable[[Array], Array], batch: Array, seen: Array) -> None:
    """A policy asks about each observation on its own, in any order. `seen` is `batch` as the model gets it."""
    torch = sys.modules.get("torch")

    def with_the_same_coins() -> Array:
        with torch.random.fork_rng(devices=[]) if torch else contextlib.nullcontext():
            return answer(batch)

    first = with_the_same_coins()
    if not np.array_equal(first, with_the_same_coins()):
        if is_module(getattr(model, "__self__", model)):
            raise ValueError(
                f"{name} answers the same observations in two ways, so it seems to remember earlier calls. fairgym "
                f"asks about many episodes, in any order. {_OWN_PREDICT}"
            )
        return
    if first.ndim == 2 and np.array_equal(first, answer(batch)) and _differ(first[::-1], answer(batch[::-1].copy())):
        raise ValueError(
            f"What {name} says of one observation depends on the others in its batch, as if they were a sequence. "
            f"Score each row on its own. If it is recurrent: {_OWN_PREDICT}"
        )
    if torch and not hasattr(model, "obs_to_tensor") and _uses_what_it_returns(model, seen):
        raise ValueError(f"{name} returns a hidden state and takes it back, which as_policy would drop. {_OWN_PREDICT}")


def _uses_what_it_returns(model: Any, seen: Array) -> bool:
    if not accepts(model.forward if is_module(model) else model, None, None):
        return False
    with evaluating(model), contextlib.suppress(Exception):  # a second argument may mean anything
        first = model(tensor := as_tensor(model, seen))
        for extra in first[1:] if isinstance(first, tuple) else ():
            with contextlib.suppress(Exception):
                if not np.array_equal(as_scores(first), as_scores(model(tensor, extra))):
                    return True
    return False
