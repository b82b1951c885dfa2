"""A fault of Numba's cache folder costs a compilation, and never the fit."""

import errno
import os
import pickle
import subprocess
import sys
import tempfile
from pathlib import Path

import numba
import pytest
from numba.core import config
from numba.core.caching import IndexDataCacheFile

from ppdna._numerics import compiled_cache
from ppdna._numerics.compiling import kernel

FIT_WITH_NO_SPACE = """
import resource
import numpy as np
import ppdna

resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0))  # every write to a file raises OSError
Z = np.random.default_rng(0).normal(size=(20, 5))
assert ppdna.solve(None, Z, Z[:, 0], None, ppdna.Lasso(1.0)).converged
"""


def doubled(x):
    return 2 * x


def is_loaded(value=1.5):
    """Call the kernel as a new process would, and say whether its code came from the cache."""
    compiled = kernel()(doubled)
    result = compiled(value)
    assert result == 2 * value and type(result) is type(value)
    return bool(compiled.stats.cache_hits)


def no_space(*_, **__):
    raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))


@pytest.fixture
def folder(tmp_path):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
        patch.setattr(tempfile, "tempdir", str(tmp_path))
        config.reload_config()
        yield tmp_path / "cache"
    config.reload_config()
    compiled_cache._private_folder.cache_clear()


@pytest.mark.parametrize("pattern", ["*.nbi", "*.nbc"])
@pytest.mark.parametrize("kept", [0, 0.005, 0.5, 0.999])
def test_a_file_that_was_cut_short_is_replaced(folder, pattern, kept):
    assert not is_loaded() and is_loaded()
    (path,) = folder.rglob(pattern)
    os.truncate(path, int(kept * path.stat().st_size))
    assert not is_loaded() and is_loaded()


def test_a_failed_write_leaves_no_index_to_older_code(folder, monkeypatch):
    is_loaded(1)
    next(folder.rglob("*.nbi")).unlink()  # the next index names the data file of that other signature
    with monkeypatch.context() as patch:
        patch.setattr(IndexDataCacheFile, "_save_data", no_space)
        assert not is_loaded()
    assert not is_loaded() and is_loaded()


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no limit on the size of a file")
def test_a_fit_goes_on_when_nothing_can_be_written(folder):
    command = [sys.executable, "-B", "-c", FIT_WITH_NO_SPACE]
    run = subprocess.run(command, capture_output=True, text=True, check=False, timeout=300)
    assert run.returncode == 0, run.stderr
    assert folder.exists() and not list(folder.rglob("*.nb*"))


def test_a_private_folder_serves_if_numbas_own_cannot_be_made(folder, monkeypatch):
    real = os.makedirs
    monkeypatch.setattr(
        os, "makedirs", lambda path, **how: real(path, **how) if "ppdna-compiled" in str(path) else no_space()
    )
    assert not is_loaded() and is_loaded()
    assert list(folder.parent.glob("ppdna-compiled-*/*/*.nbc"))


def test_a_kernel_runs_with_no_folder_at_all(folder, monkeypatch):
    monkeypatch.setattr(os, "mkdir", no_space)
    monkeypatch.setattr(Path, "mkdir", no_space)
    monkeypatch.setattr(tempfile, "TemporaryFile", no_space)
    assert not is_loaded() and not is_loaded()


def test_an_index_that_names_a_type_of_an_earlier_version_is_replaced(folder):
    assert not is_loaded()
    (path,) = folder.rglob("*.nbi")
    path.write_bytes(pickle.dumps(numba.__version__) + b"cppdna\nGone\n.")
    assert not is_loaded() and is_loaded()
