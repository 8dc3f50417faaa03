"""Problems, functions and processes that several tests use."""

import subprocess
import sys
import tempfile
import textwrap
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import psutil

EXAMPLES = Path(__file__).parents[2] / "examples"
COMMAND = str(Path(sys.executable).with_name("parapod"))
PATIENCE = 120


def heat(**sections):
    """Its solution is exp(-t) cos(x)."""
    return {
        "mesh": {"box": ["pi"], "cells": 64},
        "equation": {"diffusion": 1, "initial": "cos(x)"},
        "time": {"end": 1, "step": 0.001},
        "output": {"probes": {"left": [0]}},
    } | sections


# It would take hours.
ENDLESS = heat(
    mesh={"box": [1, 1], "cells": 200},
    equation={"diffusion": 1e-3, "source": "sin(t)*cos(pi*x)"},
    time={"end": 1e4, "step": 1e-3},
    parareal={"method": "sequential"},
    output={},
)


def euler(u, t0, t1, steps):
    """A forced logistic equation."""
    step = (t1 - t0) / steps
    for i in range(steps):
        u = u + step * (u * (1 - u) + 0.1 * np.sin(t0 + i * step))
    return u


def fine(u, t0, t1):
    return euler(u, t0, t1, 40)


def coarse(u, t0, t1):
    return euler(u, t0, t1, 1)


def broken(u, t0, t1):
    if t0 > 1:
        return {}["no such key"]
    return fine(u, t0, t1)


def stepped(function, initial, times):
    states = [np.array(initial)]
    for t0, t1 in zip(times, times[1:], strict=False):
        states.append(function(states[-1].copy(), t0, t1))
    return np.array(states)


def assert_solves(result, function, initial, tolerance=1e-6):
    expected = stepped(function, initial, result.times)
    assert result.converged and result.states.shape == expected.shape
    for got, state in zip(result.states, expected, strict=True):
        assert np.linalg.norm(got - state) <= tolerance * np.linalg.norm(state)


def command(*words):
    return subprocess.run([COMMAND, *map(str, words)], capture_output=True, text=True)


def litter():
    return [*Path().iterdir(), *Path(tempfile.gettempdir()).iterdir()]


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE
    while not (found := condition()):
        assert time.monotonic() < deadline, "the condition never held"
        time.sleep(0.02)
    return found


def is_gone(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@contextmanager
def script(text, **options):
    """Runs a script that has no `__main__` guard, in a session of its own."""
    Path("script.py").write_text("import numpy as np, parapod\n" + textwrap.dedent(text))
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True} | options
    with subprocess.Popen([sys.executable, "script.py"], start_new_session=True, **options) as it:
        try:
            yield it
        finally:
            it.kill()


def output_of(text):
    with script(text) as process:
        out, err = process.communicate(timeout=PATIENCE)
    assert process.returncode == 0, err
    return out
