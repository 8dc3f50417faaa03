"""Installs parapod as docs/deployment.md says, on the node that kubernetes.sh has started."""

import base64
import json
import os
import re
import shutil
import subprocess
import tempfile
from pathlib import Path

from support import DONE, PARAPOD, metrics_at, run, wait_for

CLUSTER = Path(os.environ["CLUSTER"])
IMAGE = os.environ["IMAGE"]
# Generous, because on a busy machine all pods together get the share of one process.
PATIENCE = 600


def kubectl(*arguments, stdin=None):
    return run("kubectl", *arguments, stdin=stdin, timeout=2 * PATIENCE)


def until(what, condition):
    return wait_for(what, condition, PATIENCE)


def names_asked_outside():
    return re.findall(r"[\w.-]+\.outside\.test", (CLUSTER / "coredns.log").read_text())


def replace(kind, name, values):
    """A kustomize patch that replaces the values at some paths."""
    steps = [{"op": "replace", "path": path, "value": value} for path, value in values.items()]
    return {"target": {"kind": kind, "name": name}, "patch": json.dumps(steps)}


class Installation:
    def __init__(self, namespace):
        self.namespace = namespace
        self.forward = self.server = None

    def kubectl(self, *arguments):
        return kubectl("-n", self.namespace, *arguments)

    def get(self, *what):
        return json.loads(self.kubectl("get", *what, "-o=json"))

    def pods(self, component):
        pods = self.get("pods", f"-l=app.kubernetes.io/component={component}")["items"]
        return [each for each in pods if "deletionTimestamp" not in each["metadata"]]

    def apply(self, source, tag, workers, worker_cpu):
        """Applies `in-cluster-s3` of a source tree, with local images and requests that fit."""
        copy = Path(tempfile.mkdtemp(dir=CLUSTER)) / "kubernetes"
        mine = shutil.copytree(source / "deploy/kubernetes", copy) / "overlays/mine"
        resources = "/spec/template/spec/containers/0/resources"
        little = {f"{resources}/requests": {"cpu": "10m", "memory": "32Mi"}}
        worker = {"/spec/replicas": workers, f"{resources}/limits/cpu": worker_cpu}
        overlay = {
            "namespace": self.namespace,
            "resources": ["../in-cluster-s3"],
            "images": [
                {"name": "parapod", "newName": IMAGE, "newTag": tag},
                {"name": "chrislusf/seaweedfs", "newName": IMAGE, "newTag": "s3"},
            ],
            "patches": [
                replace("Deployment", ".*", little),
                replace("StatefulSet", "s3", little),
                replace("Deployment", "worker", worker),
            ],
        }
        mine.mkdir()
        (mine / "kustomization.yaml").write_text(json.dumps(overlay))
        kubectl("apply", "--warnings-as-errors", "-k", mine)

    def install(self, source, tag, worker_cpu):
        """A first installation, which has no workers yet."""
        self.apply(source, tag, 0, worker_cpu)
        secrets = run(source / "deploy/kubernetes/secrets.sh")
        secrets = secrets.replace("namespace: parapod", f"namespace: {self.namespace}")
        kubectl("create", "-f", "-", stdin=secrets)
        self.provide_volume()
        self.await_rollout("deployment/coordinator")
        self.token = base64.b64decode(self.get("secret/parapod-tokens")["data"]["client"]).decode()
        self.address = self.get("service/coordinator")["spec"]["clusterIP"]
        self.connect()

    def provide_volume(self):
        """Does what a cluster's storage class would."""
        claim = until("the claim", lambda: self.get("persistentvolumeclaim/objects-s3-0"))
        folder = Path(tempfile.mkdtemp(dir=CLUSTER))
        folder.chmod(0o777)
        spec = {
            "capacity": claim["spec"]["resources"]["requests"],
            "accessModes": claim["spec"]["accessModes"],
            "claimRef": {key: claim["metadata"][key] for key in ["namespace", "name"]},
            "hostPath": {"path": str(folder)},
        }
        head = {"apiVersion": "v1", "kind": "PersistentVolume"}
        volume = head | {"metadata": {"name": self.namespace}, "spec": spec}
        kubectl("create", "-f", "-", stdin=json.dumps(volume))

    def await_rollout(self, *workloads):
        for each in workloads:
            self.kubectl("rollout", "status", each, f"--timeout={PATIENCE}s")

    def connect(self):
        """Starts a port-forward. It lasts only as long as the coordinator's pod."""

        def attempt():
            self.disconnect()
            command = ["kubectl", "-n", self.namespace, "port-forward", "service/coordinator"]
            self.forward = subprocess.Popen([*command, ":7001"], stdout=subprocess.PIPE, text=True)
            started = re.match(r"Forwarding from (\S+)", self.forward.stdout.readline())
            assert started, "the port-forward ended"
            self.server = f"http://{started[1]}"
            return self.client("jobs") is not None

        until("a port-forward", attempt)

    def disconnect(self):
        if self.forward:
            self.forward.kill()
            self.forward.communicate()
        self.forward = None

    def client(self, *arguments):
        env = {"PARAPOD_SERVER": self.server, "PARAPOD_TOKEN": self.token}
        return run(PARAPOD, *arguments, "--retry-seconds=60", env=env, timeout=2 * PATIENCE)

    def unfinished(self):
        jobs = json.loads(self.client("jobs", "--json"))
        return {job["id"] for job in jobs if job["state"] in ["queued", "running", "waiting"]}

    def result(self, job, folder):
        self.client("watch", job)
        self.client("fetch", job, "--out", folder)
        return folder

    def metrics(self):
        return metrics_at(f"http://{self.address}:9090/metrics")

    def scale(self, workers):
        self.kubectl("scale", "deployment/worker", f"--replicas={workers}")
        until(f"{workers} workers", lambda: self.metrics()["parapod_worker_slots"] == workers)

    def await_work(self):
        """Waits for more finished tasks than two workers can have had under way."""
        before = until("metrics", self.metrics)[DONE]
        until("finished tasks", lambda: self.metrics()[DONE] > before + 2)

    def remove(self):
        """Prints what explains a failure, and ends the pods."""
        self.disconnect()
        for command in [
            "get pods,persistentvolumeclaims",
            "get events --field-selector=type=Warning",
            "logs -l=app.kubernetes.io/component --prefix --tail=25 --ignore-errors",
            "delete deployments,statefulsets --all",
            "delete pods --all --grace-period=1 --wait=false",
        ]:
            subprocess.run(["kubectl", "-n", self.namespace, *command.split()], check=False)
