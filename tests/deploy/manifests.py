"""Renders the Kubernetes overlays, and answers questions about the result."""

import functools
import re

import yaml
from support import ROOT, run

OVERLAYS = sorted(path.name for path in (ROOT / "deploy/kubernetes/overlays").iterdir())


def labels(workload):
    return workload["spec"]["template"]["metadata"]["labels"]


def pod(workload):
    return workload["spec"]["template"]["spec"]


def container(workload):
    [only] = pod(workload)["containers"]
    return only


def port(workload, reference):
    """The number of a port that the workload declares, given its name or number."""
    ports = container(workload)["ports"]
    [number] = [p["containerPort"] for p in ports if reference in (p["name"], p["containerPort"])]
    return number


def size(quantity):
    return int(quantity[:-2]) << {"Mi": 20, "Gi": 30}[quantity[-2:]]


def expand(text, variables):
    return re.sub(r"\$\((\w+)\)", lambda reference: variables[reference[1]], text)


def hosts_and_ports(text):
    return [(host, int(number)) for host, number in re.findall(r"https?://([^:/\s]+):(\d+)", text)]


class Manifests:
    def __init__(self, overlay):
        """`overlay` is the name of one of ours, or an absolute path."""
        secrets = run(ROOT / "deploy/kubernetes/secrets.sh")
        rendered = run("kubectl", "kustomize", ROOT / "deploy/kubernetes/overlays" / overlay)
        self.text = f"{rendered}\n---\n{secrets}\n"
        self.objects = list(yaml.safe_load_all(self.text))
        self.workloads = self.of("Deployment") | self.of("StatefulSet")

    def of(self, kind):
        return {each["metadata"]["name"]: each for each in self.objects if each["kind"] == kind}

    def selected(self, selector):
        return [n for n, each in self.workloads.items() if selector.items() <= labels(each).items()]

    def environment(self, name):
        workload, known = self.workloads[name], {}
        for each in container(workload).get("envFrom", []):
            known |= self.of("ConfigMap")[each["configMapRef"]["name"]]["data"]
        for each in container(workload)["env"]:
            match each:
                case {"value": value}:
                    value = expand(value, known)
                case {"valueFrom": {"fieldRef": {"fieldPath": "metadata.namespace"}}}:
                    value = workload["metadata"]["namespace"]
                case _:
                    source = each["valueFrom"]["secretKeyRef"]
                    value = self.of("Secret")[source["name"]]["stringData"][source["key"]]
            known[each["name"]] = value
        return known

    def calls(self, name):
        """The host and port of every URL that a workload is given."""
        environment = self.environment(name)
        arguments = [expand(word, environment) for word in container(self.workloads[name])["args"]]
        return hosts_and_ports(" ".join([*arguments, *environment.values()]))

    def route(self, service, number):
        """The workload and the port at which a connection to a Service arrives."""
        spec = self.of("Service")[service]["spec"]
        [name] = self.selected(spec["selector"])
        [target] = [each["targetPort"] for each in spec["ports"] if each["port"] == number]
        target = port(self.workloads[name], target)
        # Nothing translates the ports of a headless Service.
        assert spec.get("clusterIP") != "None" or target == number
        return name, target

    def admits(self, name, number, workload=None, namespace=None):
        """Whether the policies let a workload, or a namespace with these labels, reach a port."""

        def matches(peer):
            [(kind, selector)] = peer.items()
            if kind == "podSelector":
                return workload in self.selected(selector["matchLabels"])
            return selector["matchLabels"].items() <= (namespace or {}).items()

        specs = [policy["spec"] for policy in self.of("NetworkPolicy").values()]
        specs = [s for s in specs if name in self.selected(s["podSelector"].get("matchLabels", {}))]
        return not specs or any(
            number in [port(self.workloads[name], each["port"]) for each in rule["ports"]]
            and any(map(matches, rule["from"]))
            for spec in specs
            for rule in spec.get("ingress", [])
        )


render = functools.cache(Manifests)
