import re
import socket
import sys
import tomllib
from importlib.metadata import packages_distributions
from itertools import chain

import dask
import pytest
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from stepp_flow.clusters.keys import write_keys
from stepp_flow.clusters.settings import WORKER_CONFIG
from stepp_flow.storage.folder import Folder
from tests.faults.processes import until
from tests.support.commands import BIN, contents, environment, example, finished, started
from tests.support.deployment import CONTAINERS, DEPLOY, MANIFEST, ROOT, SERVICES, Outside
from tests.support.skipping import need_posix
from tests.test_imports import imported, sources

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
    outside = Outside(tmp_path)
    example("positions", outside.studies)
    write_keys(outside.keys)

    def pod(name):
        return outside.command(CONTAINERS[name]), environment(tmp_path) | outside.environment(
            CONTAINERS[name]
        )

    def listening():
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", outside.dask_port)) == 0

    with (
        started(*pod("scheduler"), tmp_path / "scheduler.log"),
        started(*pod("worker"), tmp_path / "worker.log"),
    ):
        until(listening, "the scheduler")
        result = finished(*pod("run"))
    assert result.returncode == 0, result.stderr
    assert Folder(outside.studies / "results").store.progress()["bootstrap"]["finished"] == 1000


def test_a_pods_worker_may_use_all_the_pods_memory():
    command, limits = CONTAINERS["worker"]["command"], CONTAINERS["worker"]["resources"]["limits"]
    assert command[command.index("--memory-limit") + 1] == f"{limits['memory']}B"


def test_every_process_is_given_the_keys_and_with_them_the_workers_settings(tmp_path):
    outside = Outside(tmp_path)
    others = [service for name, service in SERVICES.items() if name != "keys"]
    (path,) = {outside.environment(each)["DASK_CONFIG"] for each in (*others, *CONTAINERS.values())}
    assert all("keys:/keys" in service["volumes"] for service in SERVICES.values())
    assert all("/keys" in [m["mountPath"] for m in each["volumeMounts"]] for each in CONTAINERS.values())
    write_keys(outside.keys)
    config = dask.config.collect([path], env={})
    assert {key: dask.config.get(key, config=config) for key in WORKER_CONFIG} == WORKER_CONFIG
    assert dask.config.get("distributed.comm.require-encryption", config=config)


def test_keys_are_random_private_and_never_replaced(tmp_path):
    for name in ("one", "other"):
        write_keys(tmp_path / name)
    first = contents(tmp_path / "one")
    assert not set(first.values()) & set(contents(tmp_path / "other").values())
    write_keys(tmp_path / "one")
    assert contents(tmp_path / "one") == first
    need_posix()
    assert {path.stat().st_mode & 0o077 for path in tmp_path.rglob("*")} == {0}


def test_the_workflow_meets_its_schema():
    check = [BIN / "check-jsonschema", "--builtin-schema", "vendor.github-workflows"]
    result = finished([*check, ROOT / ".github/workflows/test.yaml"], None)
    assert result.returncode == 0, result.stdout + result.stderr


def test_every_library_that_the_package_imports_is_declared():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    declared = {
        canonicalize_name(Requirement(line).name)
        for line in chain(project["dependencies"], *project["optional-dependencies"].values())
    }
    modules, homes = dict(sources()), packages_distributions()
    tops = {name.partition(".")[0] for module in modules for name in imported(module, modules)}
    tops -= {*sys.stdlib_module_names, "stepp_flow", "botocore"}  # the last is boto3's other half
    assert {top for top in tops if not declared & set(map(canonicalize_name, homes[top]))} == set()
