"""Measures the services on this machine: their memory, and their time against a local run.

Usage: python benchmarks/cluster.py target/release/parapod

It needs Linux, idle cores, and about 10 GB of memory and of disk. The store is a folder.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

PROBLEM = Path(__file__).parents[1] / "examples/kolmogorov.toml"
STEP = 0.01


@dataclass
class Cluster:
    url: str
    processes: dict[str, subprocess.Popen[bytes]]

    def peak_megabytes(self) -> dict[str, float]:
        """The largest resident size that each service has had."""
        peaks = {}
        for name, process in self.processes.items():
            lines = Path(f"/proc/{process.pid}/status").read_text().splitlines()
            kibibytes = next(int(line.split()[1]) for line in lines if line.startswith("VmHWM"))
            peaks[name] = round(kibibytes * 1024 / 1e6, 1)
        return peaks


def wait_for(process: subprocess.Popen[bytes], log: Path, message: str, count: int = 1) -> str:
    """Waits until a service has logged `message` that often, and returns the line's address."""
    while process.poll() is None:
        lines = [json.loads(line) for line in log.read_text().split("\n")[:-1]]
        found = [line for line in lines if line["message"] == message]
        if len(found) >= count:
            return f"http://{found[0].get('address')}"
        time.sleep(0.02)
    raise RuntimeError(log.read_text())


@contextmanager
def cluster(binary: Path, scratch: Path, workers: int, threads: int) -> Iterator[Cluster]:
    processes: dict[str, subprocess.Popen[bytes]] = {}
    with ExitStack() as stack:

        def start(name: str, *arguments: str) -> str:
            log = scratch / f"{name}.log"
            command = [str(binary), *arguments, "--listen=127.0.0.1:0", "--log-format=json"]
            process = subprocess.Popen(command, stderr=stack.enter_context(log.open("w")))
            processes[name] = stack.enter_context(process)
            stack.callback(process.kill)
            return wait_for(process, log, "listening")

        store = "--store=" + start("store", "store", f"--url={(scratch / 'store').as_uri()}")
        urls = [
            start(f"worker{n}", "worker", store, f"--threads={threads}") for n in range(workers)
        ]
        url = start("coordinator", "coordinator", store, "--workers=" + ",".join(urls))
        wait_for(processes["coordinator"], scratch / "coordinator.log", "worker joined", workers)
        yield Cluster(url, processes)


def problem(cells: int, subintervals: int, steps: int, iterations: int | None = None) -> list[str]:
    """The Kolmogorov flow by `adaptive`, with `steps` in the warm-up and in each subinterval."""
    overrides = {
        "mesh.cells": cells,
        "time.end": round((subintervals + 1) * steps * STEP, 6),
        "parareal.subintervals": subintervals,
        "parareal.warmup": round(steps * STEP, 6),
        "parareal.coarse_step": round(min(steps, 50) * STEP, 6),
        "output.vtu_every": subintervals + 1,
    }
    if iterations:
        overrides |= {"parareal.max_iterations": iterations, "parareal.tolerance": 1e-10}
    return [str(PROBLEM), *(f"--set={key}={value}" for key, value in overrides.items())]


def solve(binary: Path, arguments: list[str], out: Path) -> float:
    """The wall time from the command's start until its results are on disk."""
    start = time.perf_counter()
    command = [str(binary), *arguments, f"--out={out}"]
    ran = subprocess.run(command, capture_output=True, text=True, check=False)
    if ran.returncode not in (0, 3):
        raise RuntimeError(ran.stderr)
    return time.perf_counter() - start


def memory(binary: Path, cores: int, cells: int, subintervals: int) -> dict[str, float]:
    """Two short passes: the sizes of states and bases matter here, not the number of steps."""
    with tempfile.TemporaryDirectory() as name, cluster(binary, Path(name), 1, cores) as services:
        job = ["submit", *problem(cells, subintervals, 20, 2), f"--server={services.url}"]
        seconds = solve(binary, job, Path(name, "out"))
        size = {"cells": cells, "subintervals": subintervals, "seconds": round(seconds, 1)}
        return size | services.peak_megabytes()


def overhead(binary: Path, cores: int, job: list[str]) -> tuple[float, float]:
    """The times of a local run, and of a cluster with a one-thread worker for each core."""
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        local = solve(binary, ["run", *job, f"--threads={cores}"], scratch / "local")
        with cluster(binary, scratch, cores, 1) as services:
            remote = solve(binary, ["submit", *job, f"--server={services.url}"], scratch / "remote")
        if len({(scratch / out / "states.npy").read_bytes() for out in ("local", "remote")}) > 1:
            raise RuntimeError("the cluster's states differ from the local run's")
        return local, remote


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary", type=Path)
    parser.add_argument("--large", type=int, default=128, help="cells for the store's memory")
    parser.add_argument("--medium", type=int, default=64, help="cells for the coordinator's memory")
    parser.add_argument("--small", type=int, default=32, help="cells for the time")
    parser.add_argument(
        "--subintervals", type=int, default=16, help="the memory also gets 4 times N"
    )
    parser.add_argument("--repeats", type=int, default=2, help="the fastest of these times counts")
    arguments = parser.parse_args()
    binary, count = arguments.binary.resolve(), arguments.subintervals
    cores = len(os.sched_getaffinity(0))

    def say(text: str) -> None:
        print(text, file=sys.stderr, flush=True)

    large = memory(binary, cores, arguments.large, 4)
    say(f"{arguments.large}^3, N = 4: the store peaks at {large['store']} MB (limit 256)")

    few, many = (memory(binary, cores, arguments.medium, n) for n in (count, 4 * count))
    growth = many["coordinator"] / few["coordinator"]
    say(
        f"{arguments.medium}^3: the coordinator peaks at {few['coordinator']} MB for N = {count} "
        f"and {many['coordinator']} MB for N = {4 * count}, ratio {growth:.2f}"
    )

    job = problem(arguments.small, count, 500)
    times = [overhead(binary, cores, job) for _ in range(arguments.repeats)]
    local, remote = (min(column) for column in zip(*times, strict=True))
    say(
        f"{arguments.small}^3, N = {count}, {cores} cores: local {local:.1f} s, "
        f"cluster {remote:.1f} s, ratio {remote / local:.2f} (limit 1.25)"
    )
    result = {
        "cores": cores,
        "peak_megabytes": [large, few, many],
        "coordinator_growth": round(growth, 3),
        "seconds": {"local": round(local, 2), "cluster": round(remote, 2)},
        "time_ratio": round(remote / local, 3),
    }
    print(json.dumps(result, indent=2))


if __name__ == "__main__":
    main()
