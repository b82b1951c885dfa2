"""Making sure that Numba has somewhere to keep compiled code.

Numba tries ``NUMBA_CACHE_DIR``, the folder of the source file, and the user's cache folder. If it can
write to none of them, as in a read-only container, it refuses to define a cached function at all.
"""

import atexit
import os
import shutil
import stat
import sys
import tempfile
from pathlib import Path


def ensure_cache_folder() -> None:
    """Point Numba at a temporary folder, if none of its usual places can be written."""
    if any(_can_write(folder) for folder in _usual_places()):
        return
    os.environ["NUMBA_CACHE_DIR"] = str(_private_folder())
    if "numba" in sys.modules:  # it has read the environment already
        sys.modules["numba"].config.reload_config()


def _usual_places() -> list[Path]:
    places = [Path(__file__).parent / "__pycache__"]
    if named := os.environ.get("NUMBA_CACHE_DIR"):
        places.insert(0, Path(named))
    if sys.platform == "darwin":
        user_cache = "~/Library/Caches"
    elif sys.platform == "win32":
        user_cache = os.environ.get("LOCALAPPDATA", "~")
    else:
        user_cache = os.environ.get("XDG_CACHE_HOME", "~/.cache")
    return [*places, Path(os.path.expanduser(user_cache), "numba")]


def _can_write(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


def _private_folder() -> Path:
    """A temporary folder that only this user can write to, since what is found there gets executed.

    Where possible it has the same name each time, so that the next process need not compile.
    """
    if sys.platform != "win32":
        folder = Path(tempfile.gettempdir(), f"ppdna-compiled-{os.getuid()}")
        try:
            folder.mkdir(mode=0o700, exist_ok=True)
            found = folder.lstat()
        except OSError:
            pass
        else:
            if stat.S_ISDIR(found.st_mode) and found.st_uid == os.getuid() and not found.st_mode & 0o022:
                return folder
    folder = Path(tempfile.mkdtemp(prefix="ppdna-compiled-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder
