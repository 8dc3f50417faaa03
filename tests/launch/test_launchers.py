"""`parapod launch` under the real mpirun and Slurm of site.sh."""

import json
import re
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

EXAMPLE = Path(__file__).parents[2] / "examples" / "launch.sbatch"
GIVE_UP = 150

RING = """
mesh = { box = ["2*pi"], cells = 48, periodic = true }
time = { end = 8, step = 0.02 }
parareal = { method = "adaptive", subintervals = 8 }

[equation]
diffusion = 0.05
velocity = ["1 + 0.5*sin(x)*cos(t)"]
source = "cos(x - 3*t)"
initial = "sin(x)"
"""

DECAY = """
stepper = { name = "decay", initial = "u0.npy" }
time = { end = 8 }
parareal = { method = "sequential", subintervals = 8 }
"""

# It notes each request, and gets no further than t = 4 while there is a file `hold`.
STEPPER = """
import math, os, struct, sys, time
for line in sys.stdin:
    kind, start, end, path = line.rstrip("\\n").split(" ", 3)
    with open("requests", "a") as requests:
        print(float(start), file=requests)
    while float(start) >= 4 and os.path.exists("hold"):
        time.sleep(0.2)
    with open(path, "r+b") as state:
        (value,) = struct.unpack("<d", state.read())
        state.seek(0)
        state.write(struct.pack("<d", value * math.exp(float(start) - float(end))))
    print("parapod done", flush=True)
"""

MPIRUN = ["mpirun.openmpi", "--allow-run-as-root", "--oversubscribe", "--bind-to", "none"]
MPIRUN += ["--mca", "plm_rsh_agent", "enter", "--mca", "oob_tcp_if_include", "eth0"]


@pytest.fixture(autouse=True)
def desk(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("ring.toml").write_text(RING)


def run(*words, status=0):
    ran = subprocess.run(
        words, capture_output=True, text=True, timeout=GIVE_UP, stdin=subprocess.DEVNULL
    )
    assert ran.returncode == status, ran.stdout + ran.stderr
    return ran.stdout + ran.stderr


def until(holds):
    start = time.monotonic()
    while not holds():
        assert time.monotonic() - start < GIVE_UP
        time.sleep(0.2)


def assert_as_run():
    run("parapod", "run", "ring.toml", "--out", "local")
    launched, local = Path("ring.parapod"), Path("local")
    assert {path.name for path in launched.iterdir()} == {path.name for path in local.iterdir()}
    np.testing.assert_array_equal(np.load(launched / "states.npy"), np.load(local / "states.npy"))


def sbatch(*words):
    return run("sbatch", "--parsable", "--output=%j.log", *words).strip()


def ending(job):
    """The job's state, its exit status and its output, once it has ended."""

    def shown(key):
        return re.search(rf"\b{key}=(\w+)", run("scontrol", "show", "job", job))[1]

    until(lambda: shown("JobState") not in ["PENDING", "RUNNING", "COMPLETING"])
    return shown("JobState"), int(shown("ExitCode")), Path(f"{job}.log").read_text()


@pytest.mark.parametrize("processes", [1, 2, 3])
def test_mpirun(processes):
    said = run(*MPIRUN, "-n", str(processes), "parapod", "launch", "ring.toml")
    assert f"{processes} worker" in said and said.count("Results in") == 1
    assert_as_run()


def test_two_nodes_find_the_one_network_that_they_share():
    words = [*MPIRUN, "--host", "head:1,far:2", "-n", "3", "parapod", "launch", "ring.toml"]
    said = run(*words, "--log", "debug", "--log-format", "json")
    logs = [json.loads(line) for line in said.splitlines() if line.startswith("{")]
    workers = {line["span"].get("worker") for line in logs if line["message"] == "task done"}
    assert len([worker for worker in workers if str(worker).startswith("10.1.0.2:")]) == 2
    assert_as_run()

    said = run(*words, "--interface", "ib1", "--wait-seconds", "3", "--out", "cut", status=1)
    assert "on far cannot reach the first process (10.3.0.1:" in said


@pytest.mark.parametrize(
    "launcher", [MPIRUN, ["srun"], ["srun", "--kill-on-bad-exit"]], ids=lambda it: it[-1]
)
def test_a_failure_is_told_once_and_gives_the_status_of_run(launcher):
    words = [*launcher, "-n", "3", "parapod", "launch", "ring.toml", "--set"]
    assert run(*words, "mesh.cels=3", status=2).count("did you mean") == 1
    assert not Path("ring.parapod").exists()
    assert run(*words, "parareal.max_iterations=1", status=3).count("Results in") == 1
    assert not json.loads(Path("ring.parapod/report.json").read_text())["converged"]


def test_the_example_keeps_to_its_allocation():
    state, status, said = ending(sbatch("--ntasks=3", "--mem-per-cpu=400M", EXAMPLE, "ring.toml"))
    assert (state, status) == ("COMPLETED", 0), said
    assert re.search(r"3 workers with 1 thread and .*300.0 MiB each", said)
    assert_as_run()


@pytest.mark.parametrize(
    ("launcher", "workers"), [(MPIRUN, "2 workers"), ([], "1 worker")], ids=["mpirun", "none"]
)
def test_a_batch_script_without_srun(launcher, workers):
    command = " ".join([*launcher, "parapod", "launch", "ring.toml"])
    state, _, said = ending(sbatch("--ntasks=2", "--wrap", command))
    assert state == "COMPLETED" and workers in said and "warning" not in said, said
    assert_as_run()


def test_a_job_that_its_time_limit_kills_resumes():
    for name, text in [
        ("decay.toml", DECAY),
        ("decay.py", STEPPER),
        ("hold", ""),
        ("requests", ""),
    ]:
        Path(name).write_text(text)
    np.save("u0.npy", [1.0])
    words = [EXAMPLE, "decay.toml", "--stepper", f"decay={sys.executable} decay.py"]
    job = sbatch("--ntasks=3", *words)
    until(lambda: "4.0" in Path("requests").read_text())
    run("scontrol", "update", f"JobId={job}", "EndTime=now+2")
    state, _, said = ending(job)
    assert state == "TIMEOUT" and "launch it again to resume" in said, said

    Path("hold").unlink()
    Path("requests").unlink()
    state, status, said = ending(sbatch("--ntasks=2", *words))
    assert (state, status) == ("COMPLETED", 0), said
    assert set(np.loadtxt("requests")) == {4, 5, 6, 7}
    np.testing.assert_allclose(
        np.load("decay.parapod/states.npy").ravel(), np.exp(-np.arange(9.0)), rtol=1e-12
    )
