"""`solve` and its result."""

import json
import multiprocessing
import pickle
import shutil
import warnings
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from support import EXAMPLES, PATIENCE, command, heat, litter

import parapod

SMALL_ABC = {"mesh.cells": 6, "time.end": 25, "parareal.subintervals": 4}


def flags(overrides):
    return [f"--set={key}={value}" for key, value in overrides.items()]


@pytest.mark.filterwarnings("ignore::parapod.ParapodWarning")
def test_it_gives_what_the_command_writes():
    result = parapod.solve(EXAMPLES / "abc.toml", set=SMALL_ABC, verify=True)
    assert not litter() and result.folder is None
    assert command("run", EXAMPLES / "abc.toml", *flags(SMALL_ABC), "--out=r").returncode == 0
    for name in ["states", "times", "nodes"]:
        np.testing.assert_array_equal(getattr(result, name), np.load(f"r/{name}.npy"))
    table = np.genfromtxt("r/series.csv", delimiter=",", names=True)
    assert list(result.series) == ["t", "energy", "diffusivity", "point"]
    for name, values in result.series.items():
        np.testing.assert_array_equal(values, table[name])
    assert result.converged is True and result.report["iterations"][-1]["error"] < 1e-6


@pytest.mark.parametrize(
    "overrides",
    [{"mesh.cels": 8}, {"mesh.cells": -1}, {"time.scheme": "euler"}, {"time.step": "1/"}],
)
def test_bad_input_has_the_message_of_the_command(overrides):
    with pytest.raises(parapod.BadInput) as raised:
        parapod.solve(EXAMPLES / "abc.toml", set=overrides)
    assert isinstance(raised.value, ValueError) and not litter()
    said = command("run", EXAMPLES / "abc.toml", "--json", *flags(overrides))
    assert str(raised.value) == json.loads(said.stdout)["error"]["message"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"problem": "missing.toml"}, "missing.toml: cannot be read"),
        ({"problem": 3}, "problem: expected a path or a dict"),
        ({"problem": "a\0b"}, "problem: expected a path"),
        ({"threads": 0}, "threads: expected a whole number"),
        ({"threads": 10**400}, "threads: expected a whole number"),
        ({"threads": "2"}, "threads: expected a whole number"),
        ({"verify": "false"}, "verify: expected True or False"),
        ({"set": ["mesh.cells=3"]}, "set: expected a dict"),
        ({"set": {"mesh.cells=3": 4}}, "set: expected a key"),
        ({"out": ""}, "out: expected a path"),
        ({"out": "/dev/null/results"}, "cannot use /dev/null/results"),
        ({"server": "localhost"}, "must look like http://HOST:PORT"),
        ({"memory": 100}, "memory"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(parapod.BadInput, match=message):
        parapod.solve(**{"problem": heat()} | arguments)
    assert not litter()


def test_large_arrays_are_mapped_and_outlive_their_folder():
    large = heat(mesh={"box": ["pi"], "cells": 4000}, parareal={"subintervals": 50})
    scratch = parapod.solve(large)
    assert not litter()
    kept = parapod.solve(large, out="r")
    assert isinstance(scratch.states, np.memmap) and isinstance(kept.states, np.memmap)
    kept.states[0] = 7
    np.testing.assert_array_equal(np.load("r/states.npy"), scratch.states)
    parapod.solve(heat(), out="r", overwrite=True)
    shutil.rmtree("r")
    for result in [kept, scratch, pickle.loads(pickle.dumps(scratch))]:
        exact = np.exp(-1) * np.cos(result.nodes[:, 0])
        np.testing.assert_allclose(result.states[-1], exact, atol=1e-3)


def test_a_folder_resumes_its_own_problem_only(desk, capsys):
    first = parapod.solve(heat(), out="r")
    assert first.folder == desk / "r" and Path("r/solution.pvd").exists()
    assert capsys.readouterr() == ("", "")
    again = parapod.solve(heat(), out="r", progress=True)
    assert "Resuming from" in capsys.readouterr().err
    np.testing.assert_array_equal(again.states, first.states)
    with pytest.raises(parapod.BadInput, match="(?s)different problem.*overwrite=True"):
        parapod.solve(heat(), set={"time.end": 2}, out="r")


def test_warnings_point_at_the_caller():
    with pytest.warns(parapod.ParapodWarning, match="^time.step: 0.003 does not divide") as caught:
        result = parapod.solve(heat(time={"end": 1, "step": 0.003}))
    assert [(str(it.message), it.filename) for it in caught] == [
        (text, __file__) for text in result.report["warnings"]
    ]


def test_every_run_that_does_not_converge_warns():
    limited = SMALL_ABC | {"parareal.max_iterations": 1}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("default")
        results = [parapod.solve(EXAMPLES / "abc.toml", set=limited) for _ in range(2)]
    said = [str(it.message) for it in caught if it.category is parapod.ConvergenceWarning]
    assert len(said) == 2 and 'set={"parareal.max_iterations": ' in said[0]
    assert not results[0].converged and "not converged" in repr(results[0])


def test_variables_fields_and_awkward_names():
    names = ["=1+1", 'a, "b"\nc', "<b>$^$é"]
    problem = heat(
        variable={"a": {"diffusion": 1, "initial": 1, "source": "-a"}, "b": {"source": "a"}},
        output={"integrals": dict(zip(names, ["a", "b", "a + b"], strict=True)), "times": [0.5]},
    )
    del problem["equation"]
    result = parapod.solve(problem, accuracy=True)
    assert result.variables == ["a", "b"] and result.fields.shape == (1, 2, 65)
    assert result.field_times.tolist() == [0.5] and result.report["accuracy"]["time"] < 1e-2
    assert list(result.series) == ["t", *names]
    np.testing.assert_allclose(result.series[names[2]], np.pi, rtol=1e-6)
    assert "&lt;b&gt;$^$é" in result._repr_html_()
    result.plot().savefig("plot.png")
    result.page.save("page.html")
    assert Path("page.html").read_text().lower().startswith("<!doctype html>")


@pytest.mark.filterwarnings("ignore::parapod.ParapodWarning")
@pytest.mark.parametrize(
    ("name", "overrides", "titles"),
    [
        ("abc", SMALL_ABC, ["u at t = 25", "energy", "diffusivity", "point", "relative error"]),
        ("fisher-kpp", {"time.end": 1}, ["u at t = 1", "population", "far_corner"]),
        ("matrix-system", {}, ["state at t = 40", "y1", "y2"]),
        ("cooled-part", {}, []),
    ],
)
def test_plots(name, overrides, titles):
    figure = parapod.solve(EXAMPLES / f"{name}.toml", set=overrides).plot()
    panels = [axes for axes in figure.axes if axes.get_title()]
    assert [axes.get_title() for axes in panels][: len(titles)] == titles
    assert panels and all(axes.has_data() for axes in panels)
    figure.savefig("plot.png")


def test_a_plot_draws_the_state_at_its_time():
    result = parapod.solve(heat(parareal={"subintervals": 4}))
    [line] = result.plot(time=0.55).axes[0].lines
    np.testing.assert_array_equal(line.get_ydata(), result.states[2])


@pytest.mark.filterwarnings("ignore:.*multi-threaded:DeprecationWarning")
def test_solves_run_in_threads_and_in_processes_forked_after_one():
    problem = heat(mesh={"box": ["pi", 1], "cells": 100}, time={"end": 1, "step": 0.01}, output={})
    expected = parapod.solve(problem).states
    fork = multiprocessing.get_context("fork")
    for pool in [ProcessPoolExecutor(2, fork), ThreadPoolExecutor(2)]:
        with pool:
            for result in pool.map(parapod.solve, [problem] * 2, timeout=PATIENCE):
                np.testing.assert_array_equal(result.states, expected)
