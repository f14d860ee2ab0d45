import os
import pickle
import socket
import subprocess
import sys
from contextlib import suppress

import boto3
import pytest

from stepp_flow import run_study
from stepp_flow.errors import InputError
from stepp_flow.runner.memory import MemoryRunner
from stepp_flow.runner.stored import StoreRunner
from stepp_flow.storage import locking
from stepp_flow.storage.aws import scrub
from stepp_flow.storage.folder import Folder
from tests.campaign.toys import computed, short, toy
from tests.faults.processes import free_port, stopped_at_exit, until
from tests.faults.runs import assert_same_results, run, stepp

KEY, SECRET = "made-up-key-for-tests", "made-up-secret-for-tests"


@pytest.fixture(scope="module")
def s3(tmp_path_factory):
    """A client of a mock S3 server on loopback: all that this process and its children know of AWS."""
    port, home = free_port(), tmp_path_factory.mktemp("aws")
    command = [sys.executable, "-m", "moto.server", "--host", "127.0.0.1", "--port", port]

    def listening():
        with suppress(OSError), socket.create_connection(("127.0.0.1", port)):
            return True

    with pytest.MonkeyPatch.context() as patch:
        for name in [name for name in os.environ if name.startswith("AWS_")]:
            patch.delenv(name)
        for name, value in {
            "ACCESS_KEY_ID": KEY,
            "SECRET_ACCESS_KEY": SECRET,
            "ENDPOINT_URL": f"http://127.0.0.1:{port}",
            "DEFAULT_REGION": "us-east-1",
            "EC2_METADATA_DISABLED": "true",
            "SHARED_CREDENTIALS_FILE": str(home / "credentials"),
            "CONFIG_FILE": str(home / "config"),
        }.items():
            patch.setenv(f"AWS_{name}", value)
        with stopped_at_exit(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL):
            until(listening, "the S3 server")
            client = boto3.client("s3")
            client.create_bucket(Bucket="results")
            yield client


def test_a_study_runs_into_a_bucket_and_no_key_is_kept_or_shown(s3, study, tmp_path):
    out = "s3://results/a study/run"
    shown = run(study, out, "--workers", 2, "--set", "simulation.replicates=5000", cwd=tmp_path)
    shown += stepp("status", out, cwd=tmp_path) + stepp("report", out, cwd=tmp_path)
    assert not list(tmp_path.iterdir())
    run_study(study, tmp_path, overrides={"simulation.replicates": 5000})
    assert_same_results(out, tmp_path)
    keys = [entry["Key"] for entry in s3.list_objects_v2(Bucket="results", Prefix="a study/")["Contents"]]
    assert "a study/run/report.html" in keys
    stored = [s3.get_object(Bucket="results", Key=key)["Body"].read() for key in keys]
    used = Folder(out).store
    used.groups()
    for content in (*stored, shown.encode(), pickle.dumps(used.files)):
        assert KEY.encode() not in content
        assert SECRET.encode() not in content


def test_damaged_objects_are_computed_again_and_stale_ones_replaced(s3, tmp_path):
    def finish(campaign):
        return short(
            StoreRunner(Folder("s3://results/toy").store, progress=False, batch=8).run([campaign])[0]
        )

    finish(toy(28))
    s3.put_object(Bucket="results", Key="toy/study.zarr/simulation/0/estimate/c.0.0", Body=b"cut short")
    s3.delete_object(Bucket="results", Key="toy/study.zarr/simulation/0/zero/c.2")
    assert finish(toy(30, log=tmp_path / "log")).identical(MemoryRunner().run([toy(30)])[0])
    assert computed(tmp_path / "log") == [*range(8), *range(16, 24), 28, 29]
    assert finish(toy(8, seed=2)).identical(MemoryRunner().run([toy(8, seed=2)])[0])


def test_a_bucket_is_locked_like_a_folder(s3, monkeypatch):
    folder = Folder("s3://results/locked")
    with folder.lock():
        lease = folder.read(locking.LEASE)
        with pytest.raises(InputError, match="in use"), Folder("s3://results/locked/").lock():
            pass
    assert (folder.read(locking.LEASE), folder.free_bytes()) == (None, None)
    folder.write(locking.LEASE, lease)
    monkeypatch.setattr(locking, "_lives", lambda holder: False)
    with folder.lock():
        assert folder.read(locking.LEASE) != lease


def test_of_two_newcomers_only_one_gets_the_lease(s3):
    files = Folder("s3://results/race").store.files
    assert files.swap("lease", b"first", None)
    assert not files.swap("lease", b"second", None)
    stamp = files.listing().files["lease"]
    assert files.swap("lease", b"third", stamp)
    assert not files.swap("lease", b"fourth", stamp)


def test_a_missing_bucket_or_key_is_bad_input(s3, monkeypatch, tmp_path):
    with pytest.raises(InputError, match="no such bucket"), Folder("s3://absent/run").lock():
        pass
    monkeypatch.delenv("AWS_ACCESS_KEY_ID")
    monkeypatch.delenv("AWS_SECRET_ACCESS_KEY")
    with pytest.raises(InputError, match="No S3 credentials"):
        Folder("s3://results/run").read("summary.json")
    (tmp_path / "profiles").write_text(
        f"[default]\naws_access_key_id={KEY}\naws_secret_access_key={SECRET}\n"
    )
    monkeypatch.setenv("AWS_SHARED_CREDENTIALS_FILE", str(tmp_path / "profiles"))
    Folder("s3://results/profile").write("a", b"1")
    assert Folder("s3://results/profile").names() == ["a"]


@pytest.mark.parametrize("keys_in_profile", [True, False])
@pytest.mark.parametrize(
    "server", ["endpoint_url = {}", "services = own\n[services own]\ns3 =\n  endpoint_url = {}"]
)
@pytest.mark.parametrize("profile", ["default", "university"])
def test_a_profile_in_the_config_file_names_the_server(
    s3, monkeypatch, tmp_path, profile, server, keys_in_profile
):
    address = os.environ["AWS_ENDPOINT_URL"]
    lines = ["[default]" if profile == "default" else f"[profile {profile}]", "region = eu-north-1"]
    if keys_in_profile:
        lines += [f"aws_access_key_id = {KEY}", f"aws_secret_access_key = {SECRET}"]
        monkeypatch.delenv("AWS_ACCESS_KEY_ID")
        monkeypatch.delenv("AWS_SECRET_ACCESS_KEY")
    if profile != "default":
        monkeypatch.setenv("AWS_PROFILE", profile)
    (tmp_path / "config").write_text("\n".join([*lines, server.format(address)]))
    monkeypatch.setenv("AWS_CONFIG_FILE", str(tmp_path / "config"))
    monkeypatch.delenv("AWS_ENDPOINT_URL")
    monkeypatch.delenv("AWS_DEFAULT_REGION")
    files = Folder("s3://results/config").store.files
    # Before any request, so that a regression sends none elsewhere.
    assert files._objects.config.items() >= {"endpoint": address, "region": "eu-north-1"}.items()
    files.write("a", profile.encode())
    assert files.read("a") == profile.encode()


def test_a_profile_that_is_missing_is_bad_input(s3, monkeypatch):
    monkeypatch.setenv("AWS_PROFILE", "misspelled")
    with pytest.raises(InputError, match=r"misspelled.*AWS_PROFILE"):
        Folder("s3://results/run").read("summary.json")


@pytest.mark.parametrize(
    "address",
    [f"s3://{KEY}:{SECRET}@results/run", f"s3://{KEY}:a/{SECRET}@results", f"s3://results?key={SECRET}"],
)
def test_keys_in_an_address_are_refused_and_not_repeated(address):
    with pytest.raises(InputError, match="never keys") as refusal:
        Folder(address)
    assert SECRET not in str(refusal.value)


def test_a_servers_refusal_is_shown_without_keys(s3):
    text = f"{KEY} <Error><Message>Denied</Message><AWSAccessKeyId>a role's</AWSAccessKeyId></Error> {SECRET}"
    assert scrub(text) == "*** <Error><Message>Denied</Message></Error> ***"
