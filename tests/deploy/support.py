"""What the deployment tests share."""

import functools
import json
import os
import subprocess
import time
import urllib.request
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
PARAPOD = Path(os.environ.get("PARAPOD", ROOT / "target/debug/parapod")).resolve()
PROBLEM = ROOT / "examples/kolmogorov.toml"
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


def get(container, port, path):
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with opener.open(f"http://{address(container)}:{port}{path}", timeout=10) as response:
        return response.read().decode()


def metrics(container, port=9090, path="/metrics"):
    lines = get(container, port, path).splitlines()
    samples = (line.rsplit(" ", 1) for line in lines if not line.startswith("#"))
    return {name: float(value) for name, value in samples}


def settings(cells, subintervals):
    values = {
        "mesh.cells": cells,
        "time.end": 5 + 5 * subintervals,
        "parareal.subintervals": subintervals,
        "parareal.method": "adaptive",
    }
    return [f"--set={key}={value}" for key, value in values.items()]
