"""Asking a user's torch module, Stable-Baselines3 policy or function about a batch. torch is never imported here."""

import contextlib
import io
import pickle
import sys
import types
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
        raise ValueError(
            f"{type(module).__name__} cannot be copied ({error}). Pass a function that calls it."
        ) from error
    return Reader(io.BytesIO(content.getvalue())).load().eval()


def memory_size(model: Any) -> int:
    """How many numbers a recurrent policy of sb3-contrib carries for each environment; 0 for any other model."""
    layers, _, units = getattr(model, "lstm_hidden_state_shape", (0, 0, 0))
    return 2 * layers * units


def ask(model: Any, batch: Array, state: Array, in_tensors: bool) -> Array:
    """Its scores or actions. Of a tuple, the first entry counts, and of a distribution, the logits."""
    torch = sys.modules.get("torch")
    with torch.no_grad() if torch else contextlib.nullcontext():
        if hasattr(model, "obs_to_tensor"):
            answer = _ask_sb3(model, model.obs_to_tensor(batch)[0], state)
        else:
            answer = model(_as_tensor(model, batch) if in_tensors else batch.copy())
        answer = answer[0] if isinstance(answer, tuple) and answer else answer
        answer = getattr(answer, "logits", answer)
        if hasattr(answer, "detach"):
            answer = (answer.double() if answer.is_floating_point() else answer).detach().cpu().numpy()
    return np.asarray(answer)


def _as_tensor(model: Any, batch: Array) -> Any:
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
    if hasattr(policy, "quantile_net"):
        return policy.quantile_net(observations).mean(dim=1)
    return policy.q_net(observations) if hasattr(policy, "q_net") else policy(observations)
