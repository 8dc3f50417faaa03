"""What the deployment tests share."""

import functools
import json
import os
import subprocess
import time
import urllib.request
from pathlib import Path

import numpy as np

ROOT = Path(__file__).resolve().parents[2]
PARAPOD = Path(os.environ.get("PARAPOD", ROOT / "target/debug/parapod")).resolve()
PROBLEM = ROOT / "examples/kolmogorov.toml"
DONE = 'parapod_tasks_total{outcome="done"}'
# The caller's own cluster, keys and Compose settings must not reach a test.
ENVIRONMENT = {
    name: value
    for name, value in os.environ.items()
    if not name.startswith(("PARAPOD_", "AWS_", "COMPOSE_"))
}


def run(*command, env=None, stdin=None, timeout=600):
    done = subprocess.run(
        [str(word) for word in command],
        env=ENVIRONMENT | (env or {}),
        cwd=ROOT,
        input=stdin or "",
        capture_output=True,
        text=True,
        timeout=timeout,
        check=False,
    )
    assert done.returncode == 0, f"{command}\n{done.stdout}\n{done.stderr}"
    return done.stdout.strip()


def wait_for(what, condition, seconds=180):
    deadline, last = time.monotonic() + seconds, None
    while time.monotonic() < deadline:
        try:
            if result := condition():
                return result
        except (AssertionError, OSError) as error:
            last = error
        time.sleep(0.25)
    raise AssertionError(f"gave up waiting for {what}; last error: {last}")


@functools.cache
def stand_in(kind):
    return run(ROOT / "tests/deploy/stand-in.sh", kind, PARAPOD)


def base_images():
    return {"RUST_IMAGE": stand_in("prebuilt"), "RUNTIME_IMAGE": stand_in("runtime")}


def inspect(container):
    return json.loads(run("docker", "inspect", container))[0]


def address(container):
    networks = inspect(container)["NetworkSettings"]["Networks"].values()
    addresses = [network["IPAddress"] for network in networks if network["IPAddress"]]
    assert addresses, f"{container} is not running"
    return addresses[0]


def metrics_at(url):
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with opener.open(url, timeout=10) as response:
        lines = response.read().decode().splitlines()
    samples = (line.rsplit(" ", 1) for line in lines if not line.startswith("#"))
    return {name: float(value) for name, value in samples}


def assert_same_states(folder, local):
    states, expected = np.load(folder / "states.npy"), np.load(local / "states.npy")
    assert states.shape == expected.shape
    assert np.abs(states - expected).max() <= 1e-12 * np.abs(expected).max()


def settings(cells, subintervals, method="adaptive"):
    values = {
        "mesh.cells": cells,
        "time.end": 5 + 5 * subintervals,
        "parareal.subintervals": subintervals,
        "parareal.method": method,
    }
    return [f"--set={key}={value}" for key, value in values.items()]
