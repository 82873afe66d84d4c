"""When a kernel compiles. The clock here is one that the kernels themselves move."""

import math
import pickle
import types

import numpy as np
import pytest

from fairgym.engine import loop
from fairgym.jit import Kernel, compiling, compiling_after, foreseeing, kernels
from support import make


@pytest.fixture
def clock(monkeypatch):
    """`compiled` lists the functions that were compiled, which takes 100 seconds each."""
    clock = types.SimpleNamespace(now=0.0, compiled=[], cached=[])

    def compile_it(function, *args):
        clock.now += 100 * (function not in clock.compiled)
        clock.compiled.append(function)
        return lambda *args: "compiled"

    monkeypatch.setattr(kernels, "time", types.SimpleNamespace(perf_counter=lambda: clock.now))
    monkeypatch.setattr(kernels, "_accounts", {})
    monkeypatch.setattr(compiling, "kernel", compile_it)
    monkeypatch.setattr(compiling, "is_at_hand", lambda function, args: function in clock.cached)
    monkeypatch.delenv("FAIRGYM_COMPILE_AFTER", raising=False)
    return clock


def take(clock, seconds, *others):
    clock.now += seconds
    return "python"


@pytest.mark.parametrize(("seconds", "calls"), [(0.4, 4), (0.0007, 2143), (9.0, 1)])
def test_it_counts_time_and_not_calls(clock, seconds, calls):
    kernel = Kernel(take, clock)
    assert [kernel.run(seconds) for _ in range(calls + 2)] == ["python"] * calls + ["compiled"] * 2


def test_kernels_of_one_kind_add_up_their_time(clock):
    assert [Kernel(take, clock).run(1.0) for _ in range(3)] == ["python", "python", "compiled"]
    assert Kernel(take, clock).run(1.0, np.zeros(1)) == "python"


def test_cached_code_is_used_from_the_start(clock):
    clock.cached.append(take)
    assert Kernel(take, clock).run(0.0) == "compiled"


def test_work_that_would_take_too_long_is_not_begun_in_python(clock):
    assert Kernel(take, clock).run(0.0, np.zeros(1000)) == "python"
    assert Kernel(take, clock).run(0.0, np.zeros(10**6)) == "compiled"
    assert Kernel(take, clock, work=1000).run(0.0, np.zeros(1000, int)) == "compiled"
    with foreseeing(1000):
        assert Kernel(take, clock).run(0.0, np.zeros(1000, bool)) == "compiled"


def test_a_stand_in_is_not_charged_for_the_kernels_that_it_calls(clock):
    inner, outer = Kernel(take, clock), Kernel(take, clock, 0.0, "outer")
    with foreseeing():
        assert outer.run_or(lambda: [inner.run(1.0), take(clock, 3.0)]) == ["compiled", "python"]
        assert [outer.run_or(lambda: take(clock, 3.0)) for _ in range(2)] == ["python", "compiled"]


def test_the_patience_can_be_set(clock, monkeypatch):
    monkeypatch.setenv("FAIRGYM_COMPILE_AFTER", "0")
    assert Kernel(take, clock).run(0.0) == "compiled" and Kernel(take, clock, compiles=False).run(9.0) == "python"
    with compiling_after(math.inf), foreseeing():
        assert Kernel(take, clock).run(9.0) == "python"
    for text in ("soon", "-1", "nan"):
        monkeypatch.setenv("FAIRGYM_COMPILE_AFTER", text)
        with pytest.raises(ValueError, match="Give the seconds"):
            Kernel(take, clock).run(0.0)


def test_a_compiled_kernel_pickles(clock):
    kernel = Kernel(take, clock)
    assert [kernel.run(9.0), kernel.run(9.0), pickle.loads(pickle.dumps(kernel)).run(9.0)][1:] == ["compiled"] * 2


def test_ctrl_c_in_the_middle_of_a_step_changes_nothing(monkeypatch):
    def interrupt(*args):
        raise KeyboardInterrupt

    with compiling_after(math.inf):
        env, twin = (make("Proportional", adversary="uniform", memory="window:2") for _ in range(2))
        for one in (env, twin):
            one.reset(seed=0), one.step(1), one.step(2)
        with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
            patch.setattr(loop, "observe", interrupt)
            env.step(3)
        for action in (0, 1, 0):
            np.testing.assert_equal(env.step(action), twin.step(action))
