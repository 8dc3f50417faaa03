"""The example client, generated from the protos, against the real services."""

import json
import os
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).parents[2]
PARAPOD = os.environ["PARAPOD"]
PROBLEM = ROOT / "examples/matrix-system.toml"
FILES = [f"--file=data/{path.name}" for path in ROOT.glob("examples/data/rod-*.mtx")]
OVERRIDES = ["--set=parareal.method=adaptive", "--set=time.end=8"]


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    scratch = tmp_path_factory.mktemp("cluster")
    protoc = [sys.executable, "-m", "grpc_tools.protoc", "-Iproto", f"--python_out={scratch}"]
    protos = [str(path.relative_to(ROOT)) for path in ROOT.glob("proto/parapod/v1/*.proto")]
    subprocess.run([*protoc, f"--grpc_python_out={scratch}", *protos], cwd=ROOT, check=True)

    with ExitStack() as stack:

        def start(*arguments):
            command = [PARAPOD, *arguments, "--listen=127.0.0.1:0", "--log-format=json"]
            process = stack.enter_context(subprocess.Popen(command, stderr=subprocess.PIPE, env={}))
            stack.callback(process.kill)
            lines = map(json.loads, process.stderr)
            return "http://" + next(line["address"] for line in lines if "address" in line)

        store = "--store=" + start("store", f"--url={(scratch / 'store').as_uri()}")
        server = start(
            "coordinator", store, "--token=sesame", "--workers=" + start("worker", store)
        )

        def run(*arguments, token="sesame"):
            command = [sys.executable, ROOT / "examples/python_client/client.py", *arguments]
            env = {"PYTHONPATH": str(scratch), "PARAPOD_SERVER": server, "PARAPOD_TOKEN": token}
            return subprocess.run(
                command, env=env, capture_output=True, text=True, timeout=170, check=False
            )

        yield run


def test_it_loads_what_a_local_run_writes(client, tmp_path):
    ran = client(PROBLEM, *FILES, *OVERRIDES, "--save", tmp_path / "got.npz")
    assert ran.returncode == 0 and "iteration 1" in ran.stdout, ran.stderr
    subprocess.run([PARAPOD, "run", PROBLEM, *OVERRIDES, "--out", tmp_path / "local"], check=True)
    got = np.load(tmp_path / "got.npz")
    for name in ["times", "states"]:
        np.testing.assert_allclose(got[name], np.load(tmp_path / f"local/{name}.npy"), rtol=1e-12)


def test_refusals_reach_the_user(client):
    without_files = client(PROBLEM)
    assert without_files.returncode == 2 and "data/rod-" in without_files.stderr
    wrong_token = client(PROBLEM, *FILES, token="barley")
    assert wrong_token.returncode == 1 and "token" in wrong_token.stderr
