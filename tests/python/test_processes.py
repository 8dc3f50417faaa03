"""The processes that `parareal` starts by itself."""

import os
import signal
import sys
import threading
import time
from pathlib import Path

import psutil
import pytest
from support import (
    PATIENCE,
    assert_solves,
    coarse,
    fine,
    heat,
    is_gone,
    output_of,
    script,
    wait_until,
)

import parapod

START_METHODS = ["fork", "spawn"]


def solve(function, **options):
    return parapod.parareal(function, coarse, [0.1], 4, **{"subintervals": 8} | options)


@pytest.fixture(autouse=True)
def nothing_is_left():
    us = psutil.Process()
    children, threads = us.children(), threading.enumerate()
    yield
    assert us.children() == children and threading.enumerate() == threads


def test_calls_run_at_once_in_other_processes():
    def meeting(u, t0, t1):
        Path(str(os.getpid())).touch()
        wait_until(lambda: len(os.listdir()) == 3)
        return fine(u, t0, t1)

    files = psutil.Process().num_fds()
    assert_solves(solve(meeting, workers=3), fine, [0.1])
    assert str(os.getpid()) not in os.listdir() and psutil.Process().num_fds() == files


@pytest.mark.parametrize("method", START_METHODS)
def test_a_script_needs_no_guard_and_prints_each_line_once(method):
    out = output_of(f"""
        print("begun")
        rate = 2
        def fine(u, t0, t1):
            return u * np.exp(-rate * (t1 - t0))
        coarse = lambda u, t0, t1: u / (1 + rate * (t1 - t0))
        result = parapod.parareal(fine, coarse, [1], 1, 8, start_method={method!r})
        print(f"{{result.states[-1, 0]:.5f}}")
    """)
    assert out == "begun\n0.13534\n"


def test_spawning_without_cloudpickle_takes_only_functions_of_modules(monkeypatch):
    monkeypatch.setitem(sys.modules, "cloudpickle", None)
    assert_solves(solve(fine, start_method="spawn"), fine, [0.1])
    with pytest.raises(parapod.BadInput, match="cannot be sent.*pip install cloudpickle"):
        solve(lambda u, t0, t1: u, start_method="spawn")
    assert "fine is not part of a module" in output_of("""
        import sys
        sys.modules["cloudpickle"] = None
        def fine(u, t0, t1):
            return u
        try:
            parapod.parareal(fine, fine, [1], 1, start_method="spawn")
        except parapod.BadInput as error:
            print(error)
    """)


def test_a_library_that_cannot_be_forked_is_not(monkeypatch):
    monkeypatch.setitem(sys.modules, "jax", sys)
    lock = threading.Lock()

    def fresh(u, t0, t1):
        assert "jax" not in sys.modules
        return fine(u, t0, t1)

    assert solve(fresh).converged
    with pytest.warns(parapod.ParapodWarning, match="jax is loaded"):
        assert solve(lambda u, t0, t1: lock and fine(u, t0, t1)).converged


@pytest.mark.parametrize("method", START_METHODS)
@pytest.mark.parametrize(
    ("end", "message"),
    [
        (lambda: os._exit(3), "exited with status 3"),
        (lambda: os.kill(os.getpid(), signal.SIGKILL), "was ended by signal 9"),
        (lambda: sys.exit(4), r"raised SystemExit\(4\)"),
        # The process that it leaves behind must not keep its pipes open.
        (lambda: os._exit(5) if os.fork() else time.sleep(1000), "exited with status 5"),
    ],
)
def test_a_function_that_ends_its_process(method, end, message):
    def ending(u, t0, t1):
        return end() if t0 == 2 else fine(u, t0, t1)

    with pytest.raises(parapod.Error, match=rf"fine\(u, 2.0, 2.5\) {message}"):
        solve(ending, start_method=method, workers=2)


def test_fine_may_call_parapod():
    def nested(u, t0, t1):
        assert parapod.solve(heat(time={"end": 0.01, "step": 0.001})).converged
        inner = parapod.parareal(fine, fine, u, t1 - t0, 1)
        return inner.states[-1]

    assert solve(nested, subintervals=2).converged


@pytest.mark.parametrize("method", START_METHODS)
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_no_process_outlives_us(method, number):
    """The function starts a program, and then holds the interpreter lock for good."""
    text = f"""
        import itertools, os, subprocess
        def fine(u, t0, t1):
            program = subprocess.Popen(["sleep", "1000"])
            for pid in [os.getpid(), program.pid]:
                open(f"{{pid}}.pid", "w").close()
            sum(itertools.repeat(0))
        parapod.parareal(fine, lambda u, t0, t1: u, [1], 1, workers=2, start_method={method!r})
    """
    with script(text) as process:
        wait_until(lambda: len(list(Path().glob("*.pid"))) == 4)
        os.killpg(process.pid, number)
        said = process.communicate(timeout=PATIENCE)[1]
    assert process.returncode == -number and said.count("Traceback") == (number == signal.SIGINT)
    wait_until(lambda: all(is_gone(int(file.stem)) for file in Path().glob("*.pid")))


def test_ctrl_c_interrupts_the_coarse_function():
    text = """
        import time
        def coarse(u, t0, t1):
            print("begun", flush=True)
            time.sleep(1000)
        parapod.parareal(lambda u, t0, t1: u, coarse, [1], 1)
    """
    with script(text) as process:
        assert process.stdout.readline() == "begun\n"
        os.killpg(process.pid, signal.SIGINT)
        assert "KeyboardInterrupt" in process.communicate(timeout=PATIENCE)[1]
