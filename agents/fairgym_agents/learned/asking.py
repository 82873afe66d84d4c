"""Asking a user's torch module, Stable-Baselines3 policy or function about a batch. torch is never imported here."""

import contextlib
import copy
import io
import pickle
import sys
import threading
import types
from collections.abc import Iterator
from typing import Any

import numpy as np
from typing_extensions import override

from fairgym.support import Array


def is_module(model: Any) -> bool:
    return "torch" in sys.modules and isinstance(model, sys.modules["torch"].nn.Module)


def frozen_module(module: Any) -> Any:
    """A copy in evaluation mode, which later training leaves alone.

    `copy.deepcopy` refuses a module that still holds a tensor from its last forward pass, and pickling does not.
    """
    shared: list[Any] = []

    class Writer(pickle.Pickler):
        @override
        def persistent_id(self, thing: Any) -> int | None:
            if not isinstance(thing, type | types.FunctionType | types.ModuleType):
                return None
            shared.append(thing)
            return len(shared) - 1

    class Reader(pickle.Unpickler):
        @override
        def persistent_load(self, place: int) -> Any:
            return shared[place]

    if isinstance(module, sys.modules["torch"].jit.ScriptModule):  # it refuses to be pickled
        return module.__deepcopy__({}).eval()
    try:
        Writer(content := io.BytesIO()).dump(module)
    except Exception as error:  # a module may hold anything
        with contextlib.suppress(Exception):  # one with `weight_norm` or `spectral_norm` refuses to be pickled
            held = (value for part in module.modules() for value in vars(part).values() if hasattr(value, "grad_fn"))
            return copy.deepcopy(module, {id(tensor): tensor.detach().clone() for tensor in held}).eval()
        raise ValueError(
            f"{type(module).__name__} cannot be copied ({error}). Pass a function that calls it."
        ) from error
    return Reader(io.BytesIO(content.getvalue())).load().eval()


def frozen_model(model: Any) -> Any:
    """The same for a module or one of its methods. Any other function stays as it is."""
    if is_module(owner := getattr(model, "__self__", None)):
        return getattr(frozen_module(owner), model.__name__)
    return frozen_module(model) if is_module(model) else model


@contextlib.contextmanager
def evaluating(model: Any) -> Iterator[None]:
    """Keep no gradients. A function's modules, which are not copied, are in evaluation mode while it calls them."""
    if (torch := sys.modules.get("torch")) is None:
        yield
        return
    paused, thread = [], threading.get_ident()

    def pause(module: Any, inputs: Any) -> None:
        if module.training and threading.get_ident() == thread:
            module.training = False
            paused.append(module)

    with torch.no_grad(), contextlib.ExitStack() as stack:
        if not is_module(getattr(model, "__self__", model)):
            stack.enter_context(torch.nn.modules.module.register_module_forward_pre_hook(pause))
        try:
            yield
        finally:
            for module in paused:
                module.training = True


def memory_size(model: Any) -> int:
    """How many numbers a recurrent policy of sb3-contrib carries for each environment; 0 for any other model."""
    layers, _, units = getattr(model, "lstm_hidden_state_shape", (0, 0, 0))
    return 2 * layers * units


def ask(model: Any, batch: Array, state: Array, in_tensors: bool) -> Array:
    """Its scores or actions."""
    with evaluating(model):
        if hasattr(model, "obs_to_tensor"):
            return as_scores(_ask_sb3(model, model.obs_to_tensor(batch)[0], state))
        return as_scores(model(as_tensor(model, batch) if in_tensors else batch.copy()))


def as_scores(answer: Any) -> Array:
    """Of a tuple, the first entry counts, and of a distribution, the logits."""
    answer = answer[0] if isinstance(answer, tuple) and answer else answer
    answer = getattr(answer, "logits", answer)
    if hasattr(answer, "detach"):
        answer = (answer.double() if answer.is_floating_point() else answer).detach().cpu().numpy()
    return np.asarray(answer)


def as_tensor(model: Any, batch: Array) -> Any:
    """On the device of the model's weights, and in their precision."""
    torch, owner = sys.modules["torch"], getattr(model, "__self__", model)
    weights = (one for one in (owner.parameters() if is_module(owner) else ()) if one.is_floating_point())
    return torch.tensor(batch).to(next(weights, torch.zeros(0)))


def _ask_sb3(policy: Any, observations: Any, state: Array) -> Any:
    if memory_size(policy):
        layers, _, units = policy.lstm_hidden_state_shape
        memory = observations.new_tensor(state).float().reshape(-1, 2, layers, units).permute(1, 2, 0, 3).contiguous()
        distribution, after = policy.get_distribution(observations, tuple(memory), memory.new_zeros(len(state)))
        state[:] = sys.modules["torch"].stack(after).permute(2, 0, 1, 3).reshape(state.shape).cpu().numpy()
        return distribution.distribution
    if hasattr(policy, "get_distribution"):
        return policy.get_distribution(observations).distribution
    # A whole policy has a target network too. The network alone has the same name for its last layers.
    network = next(
        (getattr(policy, name) for name in ("q_net", "quantile_net") if hasattr(policy, f"{name}_target")), policy
    )
    return network(observations).mean(dim=1) if hasattr(network, "quantile_net") else network(observations)
