"""The folder's lock, on a file system without ``flock``."""

import errno
import subprocess
import sys
from unittest import mock

import pytest

from ppdna_sweeps import InputError
from ppdna_sweeps._storage.store import Store

KILLED_HOLDER = """
import errno, fcntl, os, pathlib, socket, sys
from unittest import mock
from ppdna_sweeps._storage.store import Store

fcntl.flock = mock.Mock(side_effect=OSError(errno.ENOSYS, "no locks"))
socket.gethostname = lambda name=socket.gethostname(): name + sys.argv[2]
with Store(pathlib.Path(sys.argv[1])).held():
    os._exit(0)
"""


def without_flock(number=errno.ENOSYS):
    return mock.patch("fcntl.flock", side_effect=OSError(number, "no locks"))


@pytest.mark.parametrize("number", [errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP])
def test_a_second_driver_is_refused_until_the_first_ends(tmp_path, number):
    with without_flock(number):
        with Store(tmp_path).held():
            assert Store(tmp_path).is_held()
            with pytest.raises(InputError, match="another ppdna run"), Store(tmp_path).held():
                pass
        assert not Store(tmp_path).is_held()


def test_after_a_kill_the_same_host_resumes(tmp_path):
    subprocess.run([sys.executable, "-c", KILLED_HOLDER, tmp_path, ""], check=True)
    assert (tmp_path / ".lock.holder").exists()
    with without_flock(), Store(tmp_path).held():
        assert Store(tmp_path).is_held()


def test_after_a_kill_another_host_is_told_what_to_remove(tmp_path):
    subprocess.run([sys.executable, "-c", KILLED_HOLDER, tmp_path, "-other"], check=True)
    with without_flock():
        with pytest.raises(InputError) as refusal, Store(tmp_path).held():
            pass
        (tmp_path / str(refusal.value).partition(" remove ")[2]).unlink()
        with Store(tmp_path).held():
            assert Store(tmp_path).is_held()
