"""`server=`, with the services that the package's own command runs."""

import json
import os
import signal
import socket
import subprocess
from contextlib import ExitStack

import numpy as np
import pytest
import scipy.sparse as sparse
from support import COMMAND, ENDLESS, PATIENCE, command, heat, litter, script, wait_until

import parapod

TOKEN = "sesame"


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    scratch = tmp_path_factory.mktemp("cluster")
    with ExitStack() as stack:

        def start(name, *flags):
            log = scratch / f"{name}.log"
            words = [COMMAND, name, *flags, "--listen=127.0.0.1:0", "--log-format=json"]
            output, env = stack.enter_context(log.open("w")), {"TMPDIR": str(scratch)}
            process = stack.enter_context(subprocess.Popen(words, stderr=output, env=env))
            stack.callback(process.kill)

            def addresses():
                lines = map(json.loads, log.read_text().split("\n")[:-1])
                return [line["address"] for line in lines if "address" in line]

            return "http://" + wait_until(addresses)[0]

        store = "--store=" + start("store", f"--url={(scratch / 'store').as_uri()}")
        yield start("coordinator", store, f"--token={TOKEN}", "--workers=" + start("worker", store))


def states_of_jobs(server):
    listing = command("jobs", "--json", "--server", server, "--token", TOKEN).stdout
    return {job["id"]: job["state"] for job in json.loads(listing)}


def test_a_dict_with_arrays_gives_the_local_result(server):
    matrix = sparse.diags([1.0, -2.0, 1.0], [-1, 0, 1], shape=(30, 30))
    problem = {
        "system": {"operators": [matrix], "initial": np.arange(30), "output": np.ones(30)},
        "time": {"end": 4, "step": 0.01},
        "parareal": {"method": "adaptive", "subintervals": 4},
    }
    remote = parapod.solve(problem, server=server, token=TOKEN, verify=True)
    assert not litter()
    local = parapod.solve(problem, verify=True)
    np.testing.assert_allclose(remote.states, local.states, rtol=1e-12)
    np.testing.assert_allclose(remote.series["y1"], local.series["y1"], rtol=1e-12)
    assert states_of_jobs(server)[remote.job] == "converged" and local.job is None
    assert remote.report["iterations"][-1]["error"] < 1e-6


def test_the_folder_the_warnings_and_the_token_from_the_environment(server, monkeypatch):
    monkeypatch.setenv("PARAPOD_TOKEN", TOKEN)
    with pytest.warns(parapod.ParapodWarning, match="^time.step: 0.003 does not divide") as caught:
        result = parapod.solve(heat(), server=server, out="r")
        parapod.solve(heat(time={"end": 1, "step": 0.003}), server=server)
    assert len(caught) == 1
    np.testing.assert_array_equal(np.load("r/states.npy"), result.states)
    with pytest.warns(parapod.ParapodWarning, match="holds results"):
        with pytest.raises(parapod.BadInput, match="holds other results"):
            parapod.solve(heat(), set={"time.end": 2}, server=server, out="r")


def test_refusals(server, monkeypatch, capfd):
    with pytest.raises(parapod.Error, match="refused the call") as raised:
        parapod.solve(heat(), server=server, token="barley")
    assert not isinstance(raised.value, parapod.BadInput)
    with pytest.raises(parapod.BadInput, match="^equation.diffusion: "):
        parapod.solve(heat(equation={"diffusion": "x - 1"}), server=server, token=TOKEN)
    monkeypatch.setenv("PARAPOD_RETRY_SECONDS", "2")
    with socket.socket() as closed, pytest.raises(parapod.Error, match="is unavailable"):
        closed.bind(("127.0.0.1", 0))
        parapod.solve(heat(), server=f"http://127.0.0.1:{closed.getsockname()[1]}")
    assert not litter() and capfd.readouterr() == ("", "")


def test_ctrl_c_cancels_the_job(server):
    text = f"parapod.solve({ENDLESS}, server={server!r}, token={TOKEN!r}, progress=True)"
    with script(text) as process:
        job = next(it for it in process.stderr if it.startswith("Job ")).split()[1].rstrip(":")
        os.killpg(process.pid, signal.SIGINT)
        assert "KeyboardInterrupt" in process.communicate(timeout=PATIENCE)[1]
    wait_until(lambda: states_of_jobs(server)[job] == "cancelled")
