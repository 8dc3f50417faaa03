"""NumPy, meshio and an XML parser read what parapod writes."""

import csv
import json
import math
from xml.etree import ElementTree

import meshio
import numpy as np
import pytest
from conftest import HOSTILE


def collection(folder):
    entries = ElementTree.parse(folder / "solution.pvd").iter("DataSet")
    return [(float(entry.attrib["timestep"]), folder / entry.attrib["file"]) for entry in entries]


def measures(mesh, dimension):
    corners = mesh.points[mesh.cells[0].data][:, :, :dimension]
    return np.linalg.det(corners[:, 1:] - corners[:, :1]) / math.factorial(dimension)


@pytest.mark.parametrize(
    ("case", "kind", "sides", "periodic"),
    [
        ("line", "line", [3], [False]),
        ("plane", "triangle", [4 * np.pi, 2 * np.pi], [True, False]),
        ("cube", "tetra", [2 * np.pi] * 3, [True] * 3),
    ],
)
def test_paraview_files_hold_the_states_on_the_unfolded_mesh(results, case, kind, sides, periodic):
    folder = results(case)
    states, times, nodes = (
        np.load(folder / f"{name}.npy") for name in ["states", "times", "nodes"]
    )
    assert states.dtype == times.dtype == nodes.dtype == np.float64
    assert states.shape == (len(times), len(nodes)) and nodes.shape[1] == len(sides)
    by_time = dict(zip(times, states, strict=True))
    if (folder / "fields.npy").exists():
        by_time.update(
            zip(np.load(folder / "field_times.npy"), np.load(folder / "fields.npy"), strict=True)
        )
    column = {tuple(node.round(9)): index for index, node in enumerate(nodes)}
    assert len(column) == len(nodes)

    files = collection(folder)
    assert [time for time, _ in files] == sorted({time for time, _ in files})
    assert (files[0][0], files[-1][0]) == (0, 12)
    assert {path for _, path in files} == set(folder.glob("*.vtu"))
    for time, path in files:
        mesh = meshio.read(path)
        assert mesh.cells[0].type == kind
        sizes = measures(mesh, len(sides))
        assert sizes.min() > 0 and sizes.sum() == pytest.approx(np.prod(sides))
        points = mesh.points[:, : len(sides)]
        folded = np.where(np.isclose(points, sides) & periodic, 0, points)
        columns = [column[tuple(point.round(9))] for point in folded]
        np.testing.assert_array_equal(mesh.point_data["u"], by_time[time][columns])


def test_thinning_keeps_the_chosen_times(results):
    times = np.load(results("plane") / "times.npy")
    expected = sorted({*times[::5], times[-1], 0.5, 7.3})
    assert [time for time, _ in collection(results("plane"))] == pytest.approx(expected)


def test_the_series_agrees_with_the_mesh_file(results):
    series = np.genfromtxt(results("cube") / "series.csv", delimiter=",", names=True)
    assert series.dtype.names == ("t", "mass", "energy") and np.all(np.diff(series["t"]) > 0)
    mesh = meshio.read(collection(results("cube"))[-1][1])
    mass = measures(mesh, 3) @ mesh.point_data["u"][mesh.cells[0].data].mean(axis=1)
    assert series["mass"][-1] == pytest.approx(mass, rel=1e-5)


def test_a_system_has_outputs_and_no_mesh(results):
    folder = results("system")
    series = np.genfromtxt(folder / "series.csv", delimiter=",", names=True)
    last = np.load(folder / "states.npy")[-1]
    assert list(series[-1]) == pytest.approx([12, last[9], last[29]], abs=1e-5)
    assert series.dtype.names == ("t", "y1", "y2")
    assert not (folder / "nodes.npy").exists() and not (folder / "solution.pvd").exists()


def test_names_stay_text(results):
    folder = results("hostile")
    with open(folder / "series.csv", newline="") as file:
        header = next(csv.reader(file))
    assert header == ["t", *(f"'{name}" if name.startswith("=") else name for name in HOSTILE)]
    report = json.loads((folder / "report.json").read_text())
    assert [quantity["name"] for quantity in report["series"]] == HOSTILE
    for path in [folder / "solution.pvd", *folder.glob("*.vtu")]:
        assert not {"b", "img"} & {element.tag for element in ElementTree.parse(path).iter()}


def test_every_output_names_the_variables(results):
    folder = results("species")
    report = json.loads((folder / "report.json").read_text())
    states, times, nodes, fields = (
        np.load(folder / f"{name}.npy") for name in ["states", "times", "nodes", "fields"]
    )
    assert report["variables"] == ["prey", "hunter"]
    assert states.shape == (len(times), 2, len(nodes)) and fields.shape == (1, 2, len(nodes))
    np.testing.assert_allclose(states[0], 1 + nodes.T)
    mesh = meshio.read(collection(folder)[-1][1])
    np.testing.assert_array_equal([mesh.point_data[it] for it in ["prey", "hunter"]], states[-1])
    last = {quantity["name"]: quantity["last"] for quantity in report["series"]}
    prey, hunter = states[-1]
    expected = {"corner.prey": prey[0], "corner.hunter": hunter[0], "most": hunter.max()}
    assert last == pytest.approx(expected, rel=1e-5)
    assert "variables" not in json.loads((results("line") / "report.json").read_text())


def test_a_steady_state_is_the_one_row(results):
    folder = results("steady")
    assert np.load(folder / "states.npy").shape == (1, 25)
    series = np.loadtxt(folder / "series.csv", delimiter=",", skiprows=1, ndmin=2)
    np.testing.assert_allclose(series, [[0, -1]])
