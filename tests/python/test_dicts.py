"""Problems as dicts, with arrays in place of files."""

import datetime
import fractions
import tomllib
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import scipy.sparse as sparse
from support import EXAMPLES, heat

import parapod

TIME = {"end": 1, "step": 0.01}
A = np.array([[-2.0, 1, 0], [0.5, -2, 1], [0, 0.5, -2]])
B = np.array([1.0, 0, 2])


def system(**keys):
    return {"system": {"operators": [A], "input": B, "signals": ["sin(t)"]} | keys, "time": TIME}


def implicit_euler():
    x = np.zeros(3)
    for step in range(1, 101):
        x = np.linalg.solve(np.eye(3) - 0.01 * A, x + 0.01 * B * np.sin(0.01 * step))
    return x


LAYOUTS = [getattr(sparse, f"{it}_array") for it in "csr csc coo bsr dia lil dok".split()]


@pytest.mark.parametrize(
    "operators",
    [
        *([layout(A)] for layout in [*LAYOUTS, sparse.csr_matrix]),
        [np.asfortranarray(A)],
        [A.astype(">f4")],
        [np.repeat(A, 2, axis=1)[:, ::2]],
        [A.tolist()],
        A,
        sparse.csr_array(A),
        (A / 2, {"matrix": sparse.csr_array(A), "factor": 0.5}),
        np.array([A / 2, A / 2]),
        [{"matrix": {"file": A}}],
        {"matrix": A},
    ],
)
def test_a_matrix_in_any_form(operators):
    result = parapod.solve(system(operators=operators, output=np.ones(3)))
    np.testing.assert_allclose(result.states[-1], implicit_euler(), rtol=1e-6)
    assert result.nodes is None
    assert result.series["y1"][-1] == pytest.approx(implicit_euler().sum())


def test_arrays_give_the_same_problem_as_files(capsys, monkeypatch, desk):
    from_file = parapod.solve(EXAMPLES / "matrix-system.toml", out="r")
    problem = tomllib.loads((EXAMPLES / "matrix-system.toml").read_text())
    monkeypatch.chdir(EXAMPLES)
    keys = problem["system"]
    keys["mass"], keys["input"] = scipy.io.mmread(keys["mass"]), Path(keys["input"])
    mixed = parapod.solve(problem, out=desk / "r", progress=True)
    assert "Resuming from" in capsys.readouterr().err
    np.testing.assert_array_equal(mixed.states, from_file.states)


def test_set_takes_arrays_lists_tables_and_texts():
    start = np.linspace(1, 2, 41)
    overrides = {
        "system.initial": start,
        "system.signals": ("0", "mod(t, 8) < 4"),
        "time": {"end": np.int64(2), "step": fractions.Fraction(1, 100), "scheme": "bdf2"},
        "parareal.method": "sequential",
    }
    result = parapod.solve(EXAMPLES / "matrix-system.toml", set=overrides)
    np.testing.assert_array_equal(result.states[0], start)
    assert (result.report["steps"], result.report["method"]) == (200, "sequential")


def test_a_run_starts_where_another_ended():
    first = parapod.solve(heat())
    for initial in [first.states, first.states[-1], list(first.states[-1])]:
        second = parapod.solve(heat(), set={"equation.initial": initial})
        np.testing.assert_array_equal(second.states[0], first.states[-1])
    third = parapod.solve(
        heat(equation={"diffusion": 1, "initial": {"file": first.states, "row": 0}})
    )
    np.testing.assert_array_equal(third.states[0], first.states[0])


def test_data_on_the_mesh_has_x_along_its_last_axis():
    x, y = np.meshgrid(np.linspace(0, 2, 9), np.linspace(0, 1, 5))
    result = parapod.solve(
        {
            "mesh": {"box": np.array([2, 1]), "cells": (8, 4)},
            "data": {"f": {"file": x + 10 * y, "on": "nodes"}},
            "equation": {"source": "f"},
            "time": TIME,
        }
    )
    np.testing.assert_allclose(result.states[-1], result.nodes @ [1, 10], atol=1e-5)


HOURS = np.array([0, 0.25, 0.5, 1])
DATES = np.datetime64("2024-03-01T12:00") + (60 * HOURS).astype("timedelta64[m]")


@pytest.mark.parametrize(
    ("table", "time"),
    [
        ((HOURS, 2 * HOURS), {}),
        (np.column_stack([HOURS, 2 * HOURS]), {}),
        ([[0, 0], [1, 2]], {}),
        ({"file": (HOURS, HOURS**2, 2 * HOURS), "column": 3}, {}),
        ((DATES, 2 * HOURS), {"unit": "h", "start": datetime.datetime(2024, 3, 1, 12)}),
    ],
)
def test_tables(table, time):
    problem = heat(tables={"f": table}, equation={"source": "f(t)"})
    result = parapod.solve(problem | {"time": TIME | time | {"scheme": "crank-nicolson"}})
    np.testing.assert_allclose(result.series["left"], result.series["t"] ** 2, atol=1e-6)


def circular():
    problem = heat()
    problem["parameters"] = problem
    return problem


@pytest.mark.parametrize(
    ("problem", "message"),
    [
        ({}, "the problem is empty"),
        (heat(mesh={"box": [1], "cels": 4}), "mesh.cels: unknown key.*did you mean `cells`"),
        (heat(equation={"source": "sin(q)"}), "equation.source: "),
        (heat(equation={"source": lambda x: x}), "equation.source: .*write a formula as text"),
        (heat(equation={"source": None}), "equation.source: expected a value, not None"),
        (heat(equation={"source": 1j}), "equation.source: cannot take a value of type complex"),
        (heat(equation={"source": "\ud800"}), "equation.source: .* not valid Unicode"),
        (heat(equation={"diffusion": np.nan}), "equation.diffusion: must be finite"),
        (heat(equation={"diffusion": 10**400}), "equation.diffusion: must be finite"),
        (heat(equation={"diffusion": np.ones(10**6)}), "equation.diffusion: has too many"),
        (heat(equation={"diffusion": sparse.eye(2)}), "equation.diffusion: a sparse array"),
        (heat(equation={"initial": np.ones(3)}), "equation.initial: .*3"),
        (heat(mesh={"file": "missing.msh"}), "mesh.file: cannot read `missing.msh`"),
        (heat(mesh={"file": np.eye(3)}), "mesh.file: expected the path of a Gmsh file"),
        (heat(data={"k": np.ones(64)}), "data.k: .*`on`"),
        (heat(tables={"f": HOURS}), r"tables.f: expected \(times, values\)"),
        (heat(parameters={1.5: 2}), "parameters: expected texts as keys"),
        (heat(region={1: {}, "1": {}}), "region.1: duplicate key"),
        (circular(), "parameters.*nested too deeply"),
        (system(mass=np.eye(4)), "system.*`system.mass` is 4 by 4"),
        (system(mass=1j * np.eye(3)), "system.mass: expected real numbers, not complex"),
        (system(mass=1j * sparse.eye(3)), "system.mass: .*complex"),
        (system(mass=[[1, 2], [3]]), "system.mass: is not an array of numbers"),
        (system(mass=-np.eye(3)), "system.mass: .*positive"),
        (system(input=np.ones((2, 3))), "system.input: .*is it transposed"),
        (system(operators=[A, A * np.nan]), r"system.operators\[1\]: .*NaN"),
        (system(initial=np.ma.masked_equal([1, 2, 3], 2)), "system.initial: .*NaN"),
        (system(initial=np.array([])), "system.initial: the array is empty"),
    ],
)
def test_errors_begin_with_the_key(problem, message):
    with pytest.raises(parapod.BadInput, match=f"^{message}"):
        parapod.solve(problem)
