import shlex
import subprocess
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from stepp_flow.clusters.cluster_file import KINDS, read_cluster_file, shell_word
from stepp_flow.clusters.connecting import check_choice
from stepp_flow.errors import InputError
from tests.support.skipping import need_posix

ENOUGH = 'cores = 8, memory = "16GB"'


def read(folder, options=ENOUGH, head='kind = "slurm"'):
    path = folder / "cluster.toml"
    path.write_text(f"{head}\noptions = {{ {options} }}\n")
    return read_cluster_file(path)


@pytest.mark.filterwarnings("ignore:OAR Job memory")
@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_gets_a_worker_per_core_on_loopback(tmp_path, kind):
    spec = read(tmp_path, ENOUGH + (', disk = "1GB"' if kind == "htcondor" else ""), f'kind = "{kind}"')
    arguments = spec.arguments()
    assert arguments.pop("scheduler_options")["host"] == "127.0.0.1"
    del arguments["security"], arguments["shared_temp_directory"]  # the cluster's, not a job's
    script = spec.cluster_class.job_cls("tcp://127.0.0.1:1", name="job0", **arguments).job_script()
    assert "--nthreads 1" in script
    assert "--nworkers 8" in script
    assert "--host 127.0.0.1" in script


def test_the_commented_file_is_valid():
    assert read_cluster_file(Path(__file__).parents[2] / "deploy/slurm.toml").jobs == 20


def test_every_network_gets_tls_unless_it_is_declined(tmp_path):
    elsewhere = ENOUGH + ', scheduler_options = { host = "192.0.2.1" }'
    assert read(tmp_path, elsewhere).arguments()["security"] is True
    assert "security" not in read(tmp_path, elsewhere + ", security = false").arguments()
    assert read(tmp_path).arguments()["security"] is True
    plain = read(tmp_path, ENOUGH + ', protocol = "tcp://", scheduler_options = { host = "tcp://127.0.0.1" }')
    assert plain.arguments()["protocol"] == "tls://"
    assert plain.arguments()["scheduler_options"]["host"] == "tls://127.0.0.1"


@pytest.mark.parametrize("key", ["host", "interface", "dashboard_address"])
@pytest.mark.parametrize("blank", ["", " "])
def test_an_empty_address_is_loopback(tmp_path, key, blank):
    spec = read(tmp_path, ENOUGH + f', scheduler_options = {{ {key} = "{blank}" }}')
    assert spec.on_loopback
    assert spec.arguments() == read(tmp_path).arguments()


@pytest.mark.parametrize("directives", ['{ accounting_group = "a=b" }', '["accounting_group = a=b"]'])
def test_htcondor_takes_its_directives_as_a_table_or_as_lines(tmp_path, directives):
    options = f'{ENOUGH}, disk = "1GB", security = false, job_extra_directives = {directives}'
    spec = read(tmp_path, options, 'kind = "htcondor"')
    arguments = {key: value for key, value in spec.arguments().items() if key != "scheduler_options"}
    script = spec.cluster_class.job_cls("tcp://127.0.0.1:1", name="job0", **arguments).job_script()
    assert "accounting_group = a=b" in script.splitlines()


def test_folders_are_relative_to_the_file_and_checking_creates_none(tmp_path):
    need_posix()
    spec = read(tmp_path, ENOUGH + ', log_directory = "job logs"')
    assert shlex.split(spec.arguments()["job_extra_directives"][0])[1] == f"{tmp_path}/job logs/stepp-%j.out"
    assert [path.name for path in tmp_path.iterdir()] == ["cluster.toml"]


@pytest.mark.parametrize(
    ("head", "options", "message"),
    [
        ('kind = "slurn"', ENOUGH, "key kind.*Did you mean 'slurm'"),
        ('kind = "slurm"\njob = 2', ENOUGH, "Did you mean 'jobs'"),
        ('kind = "slurm"\njobs = 0', ENOUGH, "key jobs"),
        ('kind = "slurm"', "cores = 8", "options.memory.*must be given"),
        ('kind = "slurm"', "cores = 8, memory = 16", "options.memory.*unit"),
        ('kind = "slurm"', 'cores = "8", memory = "1GB"', "options.cores.*whole number"),
        ('kind = "slurm"', ENOUGH + ", processes = 9", "more processes than cores"),
        ('kind = "slurm"', ENOUGH + ', waltime = "1"', "Did you mean 'walltime'"),
        ('kind = "slurm"', ENOUGH + ', queue = "a\\nb"', "single line"),
        ('kind = "slurm"', ENOUGH + ', job_script_prologue = "a"', "list"),
        ('kind = "slurm"', ENOUGH + ', interface = "nowhere7"', "no network interface"),
        ('kind = "htcondor"', ENOUGH, "disk"),
        ('kind = "htcondor"', ENOUGH + ', job_extra_directives = ["a"]', "table of single lines"),
        ('kind = "htcondor"', ENOUGH + ', job_extra_directives = { a = "b\\nc" }', "table of single lines"),
    ],
)
def test_mistakes_name_the_file_and_the_key(tmp_path, head, options, message):
    with pytest.raises(InputError, match=f"cluster.toml.*{message}"):
        read(tmp_path, options, head)


@given(
    st.sampled_from(["cores", "memory", "processes", "queue", "python", "security", "scheduler_options"]),
    st.sampled_from(["0", "-1", "2", "1.5", "nan", "true", '""', '"2GB"', "[]", "[1]", "{}", "{ host = 1 }"]),
)
def test_any_value_is_accepted_or_explained(tmp_path_factory, key, value):
    options = {"cores": "2", "memory": '"1GB"', key: value}
    try:
        outcome = read(tmp_path_factory.mktemp("any"), ", ".join(map(" = ".join, options.items()))).kind
    except InputError as error:
        outcome = str(error)
    assert outcome == "slurm" or "cluster.toml, key options" in outcome


def test_a_path_stays_one_word_in_the_job_script():
    need_posix()
    word = shell_word("$SCRATCH/it's my (new) folder; $(really)")
    shown = subprocess.check_output(
        ["/bin/sh", "-c", f"printf '%s|' {word}"], env={"SCRATCH": "/s"}, text=True
    )
    assert shown == "/s/it's my (new) folder; $(really)|"


@pytest.mark.parametrize(
    "choice",
    [
        {"workers": 0},
        {"workers": 10**6},
        {"scheduler": "127.0.0.1"},
        {"scheduler": "tcp://127.0.0.1:99999"},
        {"workers": 2, "scheduler": "tcp://127.0.0.1:8786"},
    ],
)
def test_bad_flags_are_refused(choice):
    with pytest.raises(InputError, match=f"--{next(iter(choice))}"):
        check_choice(**choice)
