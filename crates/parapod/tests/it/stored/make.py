"""Writes the result folders and the bucket that a release leaves behind, for the tests to resume.

    python3 make.py PARAPOD FOLDER

FOLDER is the task format of the binary PARAPOD, such as `2`. It gets `finished/`, `killed/` and
`bucket/`, with the problem as `observed.toml` and each run's flags in a file `flags` inside it.
"""

import json
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

PROBLEM = """\
[mesh]
box = ["2*pi"]
cells = 16
periodic = true

[equation]
diffusion = 0.05
velocity = ["1 + 0.5*sin(x)*cos(t)"]
source = "cos(x - 3*t)"
initial = "sin(x)"

[time]
end = 4
step = 0.0005

[parareal]
subintervals = 4
snapshot_every = 250

[output]
integrals = { energy = "u^2" }
probes = { middle = [3] }
times = [2.5]
vtu_every = 0
"""

METHODS = ["sequential", "adaptive", "fixed-pod", "coarse-mesh", "pooled", "multilevel", "auto"]
RUNS = {method: f"--set parareal.method={method}" for method in METHODS}
RUNS["pooled"] += " --verify"
RUNS["bdf2"] = "--set parareal.method=adaptive --set time.scheme=bdf2"
LIMITED = "--set parareal.method=coarse-mesh --set parareal.max_iterations=1"
# Nothing of the caller's environment reaches the binary.
ENVIRONMENT = {"PARAPOD_LOG_FORMAT": "json", "PARAPOD_LOG": "debug", "PARAPOD_THREADS": "1"}
TRIES = 50


def wait_until(holds: Callable[[], bool], pause: float = 0.01) -> None:
    deadline = time.monotonic() + 120
    while not holds():
        if time.monotonic() > deadline:
            sys.exit("gave up waiting for the binary")
        time.sleep(pause)


def count_records(out: Path) -> int:
    journal = out / "parapod-work/journal"
    return journal.read_bytes().count(b"\n") if journal.exists() else 0


class Maker:
    """Runs the binary in a scratch folder, under relative names."""

    def __init__(self, binary: Path, desk: Path) -> None:
        self.binary, self.desk = binary, desk
        (desk / "observed.toml").write_text(PROBLEM)

    def start(self, arguments: str, log: str = "log") -> subprocess.Popen[bytes]:
        with (self.desk / log).open("wb") as file:
            command = [str(self.binary), *arguments.split()]
            return subprocess.Popen(
                command, cwd=self.desk, env=ENVIRONMENT, stdout=file, stderr=file
            )

    def complete(self, arguments: str, status: int = 0) -> None:
        if self.start(arguments).wait() != status:
            sys.exit(f"{arguments}:\n{(self.desk / 'log').read_text()}")

    def finished(self, name: str, flags: str, status: int = 0) -> int:
        """Returns the number of the run's tasks."""
        out = self.desk / "finished" / name
        self.complete(f"run observed.toml --threads 1 --out finished/{name} {flags}", status)
        (out / "flags").write_text(flags + "\n")
        (out / "report.html").unlink()
        return count_records(out)

    def killed(self, name: str, flags: str, tasks: int) -> None:
        out = self.desk / "killed" / name
        for _ in range(TRIES):
            run = self.start(f"run observed.toml --threads 1 --out killed/{name} {flags}")
            wait_until(lambda: count_records(out) >= tasks * 3 // 5, pause=0.0001)
            run.kill()
            run.wait()
            if count_records(out) < tasks:
                (out / "flags").write_text(flags + "\n")
                return
            shutil.rmtree(out)
        sys.exit(f"{name} always ended before it could be killed")

    def logged(self, log: str, message: str) -> list[dict[str, str]]:
        lines = (self.desk / log).read_text().split("\n")[:-1]
        return [line for line in map(json.loads, lines) if line["message"] == message]

    def bucket(self) -> None:
        """Leaves a job that has ended, and one whose services were killed in its middle."""
        with ExitStack() as stack:

            def serve(name: str, flags: str) -> tuple[subprocess.Popen[bytes], str]:
                service = self.start(f"{name} {flags} --listen 127.0.0.1:0", f"{name}.log")
                stack.callback(service.wait)
                stack.callback(service.kill)
                wait_until(lambda: bool(self.logged(f"{name}.log", "listening")))
                return service, "http://" + self.logged(f"{name}.log", "listening")[0]["address"]

            def tasks_done() -> int:
                return len(self.logged("coordinator.log", "task done"))

            def recorded() -> int:
                entries = self.desk.glob("bucket/work/*/log/" + "[0-9]" * 10)
                return sum(entry.read_bytes().count(b'{"task"') for entry in entries)

            _, store = serve("store", f"--url file://{self.desk}/bucket")
            worker, workers = serve("worker", f"--store {store}")
            _, server = serve("coordinator", f"--store {store} --workers {workers}")
            wait_until(lambda: bool(self.logged("coordinator.log", "worker joined")))
            submit = f"submit observed.toml --server {server} {RUNS['adaptive']}"
            self.complete(f"{submit} --wait")
            wait_until(lambda: not list(self.desk.glob("bucket/work/*/input")))
            tasks = tasks_done()
            client = self.start(submit)
            wait_until(lambda: tasks_done() >= tasks + tasks // 2, pause=0.0001)
            worker.send_signal(signal.SIGSTOP)
            client.wait()
            wait_until(lambda: recorded() >= tasks // 2)
            if len(self.logged("coordinator.log", "job ended")) > 1:
                sys.exit("the second job ended before it could be stopped; try again")


def main() -> None:
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    binary, folder = Path(sys.argv[1]).resolve(), Path(sys.argv[2])
    if (folder / "observed.toml").exists():
        sys.exit(f"{folder} has been written already, and never changes")
    with tempfile.TemporaryDirectory() as scratch:
        maker = Maker(binary, Path(scratch))
        for name, flags in RUNS.items():
            maker.killed(name, flags, maker.finished(name, flags))
        maker.finished("limited", LIMITED, status=3)
        maker.bucket()
        for name in ["finished", "killed", "bucket"]:
            shutil.copytree(maker.desk / name, folder / name)
        shutil.copy(maker.desk / "observed.toml", folder)


if __name__ == "__main__":
    main()
