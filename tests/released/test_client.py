"""The command line of the first release, against today's services."""

import json
import os
import subprocess
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pytest

PARAPOD = os.environ["PARAPOD"]
RELEASED = os.environ["PARAPOD_RELEASED"]
# It names files, which go up with it.
PROBLEM = Path(os.environ["PARAPOD_RELEASED_SOURCE"]) / "examples/matrix-system.toml"
OVERRIDES = ["--set=parareal.method=adaptive", "--set=time.end=8"]

Client = Callable[..., str]


@pytest.fixture(scope="module")
def client(tmp_path_factory: pytest.TempPathFactory) -> Iterator[Client]:
    scratch = tmp_path_factory.mktemp("cluster")
    with ExitStack() as stack:

        def start(*arguments: str) -> str:
            command = [PARAPOD, *arguments, "--listen=127.0.0.1:0", "--log-format=json"]
            process = stack.enter_context(subprocess.Popen(command, stderr=subprocess.PIPE, env={}))
            stack.callback(process.kill)
            lines = map(json.loads, process.stderr or [])
            return f"http://{next(line['address'] for line in lines if 'address' in line)}"

        store = "--store=" + start("store", f"--url={(scratch / 'store').as_uri()}")
        workers = "--workers=" + start("worker", store)
        server = start("coordinator", store, workers, "--token=sesame")

        def run(*arguments: str | Path, status: int = 0) -> str:
            env = {"PARAPOD_SERVER": server, "PARAPOD_TOKEN": "sesame"}
            ran = subprocess.run(
                [RELEASED, *arguments], env=env, capture_output=True, text=True, timeout=170
            )
            assert ran.returncode == status, ran.stderr
            return ran.stdout

        yield run


def test_it_submits_watches_fetches_and_deletes(client: Client, tmp_path: Path) -> None:
    job = client("submit", PROBLEM, *OVERRIDES).strip()
    report = json.loads(client("watch", job, "--json"))
    assert report["state"] == "converged" and report["converged"] and report["iterations"]
    listed = {each["id"]: each["state"] for each in json.loads(client("jobs", "--json"))}
    assert listed[job] == "converged"

    fetched, local = tmp_path / "fetched", tmp_path / "local"
    client("fetch", job, "--out", fetched)
    subprocess.run([PARAPOD, "run", PROBLEM, *OVERRIDES, "--out", local], check=True)
    names = [{path.name for path in out.iterdir() if path.is_file()} for out in (fetched, local)]
    assert names[0] == names[1]
    for name in ["times.npy", "states.npy"]:
        np.testing.assert_allclose(np.load(fetched / name), np.load(local / name), rtol=1e-12)

    client("delete", job)
    assert job not in client("jobs")


def test_it_understands_a_job_that_does_not_converge(client: Client, tmp_path: Path) -> None:
    limits = ["--set=parareal.max_iterations=1", "--set=parareal.tolerance=1e-12"]
    out = client("submit", PROBLEM, *OVERRIDES, *limits, "--out", tmp_path, "--json", status=3)
    assert json.loads(out)["verdict"] == "not_converged"
    assert (tmp_path / "states.npy").exists()
