"""Files that appear whole or not at all."""

import contextlib
import os
from pathlib import Path


class Damaged(Exception):
    """A stored file cannot be read."""

    def __init__(self, path: Path) -> None:
        super().__init__(f"{path} is damaged")
        self.path = path


def write_atomically(path: Path, content: bytes) -> None:
    """Replace ``path`` in one step, which survives a power cut."""
    temporary = path.with_name(f".{path.name}.{os.getpid()}.tmp")
    try:
        with temporary.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        temporary.replace(path)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        with contextlib.suppress(OSError):
            temporary.unlink()
