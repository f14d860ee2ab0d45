"""The commands of the files in `deploy/`, moved onto this machine's loopback and folders."""

import re
import tomllib
from pathlib import Path

import yaml

from tests.faults.processes import free_port

ROOT = Path(__file__).resolve().parents[2]
DEPLOY = ROOT / "deploy"
SERVICES = yaml.safe_load((DEPLOY / "compose.yaml").read_text())["services"]
MANIFEST = list(yaml.safe_load_all((DEPLOY / "kubernetes.yaml").read_text()))
CONTAINERS = {
    container["name"]: container
    for resource in MANIFEST
    for container in resource["spec"].get("template", {}).get("spec", {}).get("containers", [])
}


class Outside:
    """Stands in for the containers' network and volumes."""

    def __init__(self, folder):
        self.studies, self.prefect_port, self.dask_port = folder / "studies", free_port(), free_port()
        self.keys = folder / "keys"
        self.api = f"http://127.0.0.1:{self.prefect_port}/api"
        self.replacements = {
            **dict.fromkeys(["0.0.0.0", "prefect-server", "dask-scheduler"], "127.0.0.1"),
            "4200": str(self.prefect_port),
            "8786": str(self.dask_port),
            "/studies": str(self.studies),
            "/keys": str(self.keys),
            "/state": str(folder / "state"),
            "/tmp/": f"{folder}/",
            "/deploy": str(DEPLOY),
        }

    @property
    def password(self):
        profiles = tomllib.loads((self.keys / "prefect.toml").read_text())["profiles"]
        return profiles["stepp"]["PREFECT_API_AUTH_STRING"]

    def moved(self, text):
        return re.sub("|".join(map(re.escape, self.replacements)), lambda m: self.replacements[m[0]], text)

    def command(self, container):
        return [self.moved(word) for word in container["command"]]

    def environment(self, service):
        given = service.get("environment") or {each["name"]: each["value"] for each in service.get("env", [])}
        return {name: self.moved(value) for name, value in given.items()}
