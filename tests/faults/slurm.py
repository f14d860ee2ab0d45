"""A private one-host Slurm: its own configuration, key and ports, all on loopback."""

import getpass
import os
import shutil
import subprocess
import sys
import tempfile
from contextlib import ExitStack, contextmanager
from pathlib import Path

from tests.faults.processes import free_port, stopped_at_exit, until
from tests.support.skipping import need

CONFIGURATION = """\
ClusterName=stepp
SlurmctldHost=localhost(127.0.0.1)
SlurmctldPort={controller}
SlurmdPort={node}
SlurmUser={user}
SlurmdUser={user}
AuthInfo=socket={home}/munge.socket
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
StateSaveLocation={home}/state
SlurmdSpoolDir={home}/spool
SlurmctldPidFile={home}/slurmctld.pid
SlurmdPidFile={home}/slurmd.pid
SlurmctldLogFile={home}/slurmctld.log
SlurmdLogFile={home}/slurmd.log
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
JobAcctGatherType=jobacct_gather/none
MpiDefault=none
MailProg=/bin/true
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=batch_sched_delay=0,sched_interval=1
SlurmdParameters=config_overrides
ReturnToService=2
KillWait=2
NodeName=localhost NodeAddr=127.0.0.1 CPUs=4 RealMemory=8000
PartitionName=short Nodes=localhost Default=YES State=UP
"""


class Slurm:
    def __init__(self, home):
        self.home = home
        self.environment = {"SLURM_CONF": str(home / "slurm.conf")}

    def ask(self, *command):
        done = subprocess.run(command, env=os.environ | self.environment, capture_output=True, text=True)
        return done.stdout.split()

    def jobs(self, states="PENDING,RUNNING"):
        return self.ask("squeue", "--noheader", "--format=%i", f"--states={states}")


@contextmanager
def one_host_slurm():
    need(sys.platform == "linux", "Linux, for Slurm")
    path = os.environ["PATH"] + os.pathsep + "/usr/sbin"
    munged, controller, node = (shutil.which(name, path=path) for name in ("munged", "slurmctld", "slurmd"))
    need(munged and controller and node and shutil.which("sbatch"), "Slurm and munge")
    with ExitStack() as stack:
        home = Path(
            stack.enter_context(tempfile.TemporaryDirectory(prefix="slurm-"))
        )  # sockets need short paths
        home.chmod(0o755)
        for name in ("state", "spool"):
            (home / name).mkdir()
        (home / "munge.key").touch(0o600)
        (home / "munge.key").write_bytes(os.urandom(128))
        values = {"home": home, "user": getpass.getuser(), "controller": free_port(), "node": free_port()}
        (home / "slurm.conf").write_text(CONFIGURATION.format(**values))
        slurm = Slurm(home)

        def start(*command):
            quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
            stack.enter_context(stopped_at_exit(command, env=os.environ | slurm.environment, **quiet))

        files = (f"--{name}-file={home}/munge.{name}" for name in ("key", "pid", "log", "seed"))
        start(munged, "-F", f"--socket={home}/munge.socket", *files)
        until((home / "munge.socket").exists, "munge", 30)
        start(controller, "-D")
        start(node, "-D", "-N", "localhost")
        until(lambda: slurm.ask("sinfo", "--noheader", "--format=%T") == ["idle"], "the Slurm node", 60)
        try:
            yield slurm
        finally:
            if jobs := slurm.jobs():
                slurm.ask("scancel", *jobs)
            until(lambda: not slurm.jobs("RUNNING,COMPLETING"), "the jobs to end", 60)
