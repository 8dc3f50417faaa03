"""Renders the Kubernetes overlays, and answers questions about the result."""

import functools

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


class Manifests:
    def __init__(self, overlay):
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
        def value(variable):
            if "value" in variable:
                return variable["value"]
            source = variable["valueFrom"]["secretKeyRef"]
            return self.of("Secret")[source["name"]]["stringData"][source["key"]]

        return {each["name"]: value(each) for each in container(self.workloads[name])["env"]}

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
