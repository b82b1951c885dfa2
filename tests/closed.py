"""A network with loopback only, for tests that start servers. It also shows what they leave running."""

import contextlib
import os
import shutil
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

import psutil
import pytest

from sweeping import until

#: The seconds for which a process may take to end. Ray's agents, if nobody ends them, go on for a minute.
LINGERING = 45


def need(program, package):
    """The program's path. Without it the test is skipped, or in CI failed."""
    if not (path := shutil.which(program, path=f"{os.environ['PATH']}:/usr/sbin:/sbin")):
        (pytest.fail if os.environ.get("PPDNA_NO_SKIPS") else pytest.skip)(
            f"needs {program}: apt-get install {package}"
        )
    return path


def _heed_signals():
    for number in (signal.SIGINT, signal.SIGHUP):  # a background job inherits them ignored
        signal.signal(number, signal.SIG_DFL)


class Network:
    """A network namespace. ``scratch`` is a folder whose path is short enough for sockets."""

    def __init__(self, holder, as_user, scratch):
        self._holder, self.scratch = holder, scratch
        self._id = os.readlink(f"/proc/{holder.pid}/ns/net")
        assert self._id != os.readlink("/proc/self/ns/net")
        self._enter = ["nsenter", f"--target={holder.pid}", "--net"]
        if as_user:
            self._enter += ["--user", "--preserve-credentials"]
        self.environment = os.environ | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}

    def start(self, *command, env=None, **options):
        """Start a command in it. ``env`` adds to the environment."""
        return subprocess.Popen(
            [*self._enter, *map(str, command)],
            env=self.environment | {name: str(value) for name, value in (env or {}).items()},
            text=True,
            preexec_fn=_heed_signals,
            **options,
        )

    def run(self, *command, code=0, **options):
        """Run a command in it, check its exit code, and return all that it printed."""
        process = self.start(*command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, **options)
        said = process.communicate(timeout=400)[0]
        assert process.returncode == code, said
        return said

    def processes(self):
        """Every process in it, even those that have left their parents."""
        found = []
        for process in psutil.process_iter():
            with contextlib.suppress(OSError):
                if process.pid != self._holder.pid and os.readlink(f"/proc/{process.pid}/ns/net") == self._id:
                    found.append(process)
        return found

    def assert_only(self, expected=()):
        """No process is left, but those that are expected."""
        with contextlib.suppress(AssertionError):
            until(lambda: set(self.processes()) <= set(expected), seconds=LINGERING)
        left = [process.cmdline() for process in set(self.processes()) - set(expected)]
        assert not left, left


@contextlib.contextmanager
def closed_network():
    """A ``Network``. Whatever still runs in it at the end is killed."""
    as_user = os.getuid() != 0
    command = [need("unshare", "util-linux"), "--net", *(["--map-root-user"] if as_user else [])]
    command += ["sh", "-c", f"{need('ip', 'iproute2')} link set lo up && echo ready && exec cat"]
    with (
        tempfile.TemporaryDirectory(dir="/tmp", ignore_cleanup_errors=True) as scratch,
        subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as holder,
    ):
        if holder.stdout.readline() != "ready\n":
            pytest.skip("needs the privilege to make a network namespace")
        network = Network(holder, as_user, Path(scratch))
        try:
            yield network
        finally:
            while left := network.processes():
                for process in left:
                    with contextlib.suppress(psutil.NoSuchProcess):
                        process.kill()


def read_only(*folders):
    """The start of a command that sees these folders as read-only, which binds even root."""
    mounts = "".join(f'mount --bind -o ro "${number}" "${number}"; ' for number in range(1, len(folders) + 1))
    return ["unshare", "--mount", "sh", "-ec", f'{mounts}shift {len(folders)}; exec "$@"', "sh", *folders]
