import re
import socket

import pytest
import yaml

from stepp_flow.storage.folder import Folder
from tests.faults.processes import until
from tests.support.commands import BIN, environment, example, finished, started
from tests.support.deployment import CONTAINERS, DEPLOY, MANIFEST, ROOT, SERVICES, Outside

VALIDATORS = {
    "compose.yaml": [BIN / "check-jsonschema", "--builtin-schema", "vendor.compose-spec"],
    "kubernetes.yaml": [BIN / "kubernetes-validate", "--strict"],
}


@pytest.mark.parametrize("name", VALIDATORS)
def test_a_file_meets_its_schema_and_a_misspelled_one_does_not(tmp_path, name):
    result = finished([*VALIDATORS[name], DEPLOY / name], None)
    assert result.returncode == 0, result.stdout + result.stderr
    (tmp_path / name).write_text((DEPLOY / name).read_text().replace("command:", "comand:"))
    assert finished([*VALIDATORS[name], tmp_path / name], None).returncode != 0


def test_nothing_is_published_beyond_loopback():
    assert [port for service in SERVICES.values() for port in service.get("ports", [])] == [
        "127.0.0.1:4200:4200"
    ]
    assert [item["spec"]["type"] for item in MANIFEST if item["kind"] == "Service"] == ["ClusterIP"]
    assert not re.search("hostPort|hostNetwork", yaml.safe_dump_all(MANIFEST))


def test_what_the_image_copies_exists_and_is_let_in():
    copies = re.findall(r"^COPY (.*) \S+$", (DEPLOY / "Dockerfile").read_text(), re.MULTILINE)
    sources = set(" ".join(copies).split())
    assert [source for source in sources if not (ROOT / source).exists()] == []
    assert sources == set(
        re.findall(r"^!(.*)", (DEPLOY / "Dockerfile.dockerignore").read_text(), re.MULTILINE)
    )


def test_the_kubernetes_commands_run_a_study(tmp_path):
    outside, env = Outside(tmp_path), environment(tmp_path)
    example("positions", outside.studies)

    def listening():
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", outside.dask_port)) == 0

    with (
        started(outside.command(CONTAINERS["scheduler"]), env, tmp_path / "scheduler.log"),
        started(outside.command(CONTAINERS["worker"]), env, tmp_path / "worker.log"),
    ):
        until(listening, "the scheduler")
        result = finished(outside.command(CONTAINERS["run"]), env)
    assert result.returncode == 0, result.stderr
    assert Folder(outside.studies / "results").store.progress()["bootstrap"]["finished"] == 1000
