"""What a folder knows of tasks that are under way: the progress of paused ones, and which are slow."""

import contextlib
import hashlib
import json
import os
from pathlib import Path

from ppdna_sweeps._storage.archive import DAMAGE, Archive
from ppdna_sweeps._storage.files import write_atomically
from ppdna_sweeps._storage.manifest import Manifest

_FOLDER, _SLOWEST = "unfinished", "slowest.json"


class Unfinished:
    """Each sitting of a paused task has a file. Other settings, code or libraries give it another name."""

    def __init__(self, root: Path, manifest: Manifest) -> None:
        self._folder = root / _FOLDER
        identity = manifest.identity
        self._code = identity.scenario_code, identity.model_code, manifest.versions[-1:]
        self._files: dict[str, set[str]] = {}
        for file in os.listdir(self._folder) if self._folder.is_dir() else ():
            self._files.setdefault(file.lstrip(".").partition("~")[0], set()).add(file)

    def _file(self, name: str, digest: str, sitting: int) -> str:
        mark = hashlib.sha256(json.dumps([digest, self._code]).encode()).hexdigest()[:12]
        return f"{name}~{mark}.{sitting}.npz"

    def has(self, name: str) -> bool:
        """Whether a task has ever paused."""
        return name in self._files

    def read(self, name: str, digest: str) -> list[bytes]:
        """What a task's sittings left, up to the first that is missing or damaged."""
        found: list[bytes] = []
        with contextlib.suppress(*DAMAGE):
            while True:
                content = (self._folder / self._file(name, digest, len(found))).read_bytes()
                dict(Archive(content))  # which reads and checks every array
                found.append(content)
        return found

    def write(self, name: str, digest: str, sitting: int, content: bytes) -> None:
        """Store what one sitting adds. Any later ones followed another, and go."""
        self._folder.mkdir(exist_ok=True)
        kept = {self._file(name, digest, earlier) for earlier in range(sitting)}
        self.remove(name, kept)
        write_atomically(self._folder / self._file(name, digest, sitting), content)
        self._files[name] = kept | {self._file(name, digest, sitting)}

    def remove(self, name: str, kept: set[str] | None = None) -> None:
        """Forget a task's progress."""
        for file in self._files.pop(name, set()) - (kept or set()):
            (self._folder / file).unlink(missing_ok=True)


def write_slowest(root: Path, lines: list[str]) -> None:
    """Leave the slowest tasks for ``ppdna status`` to show."""
    with contextlib.suppress(OSError):
        if lines:
            (root / _FOLDER).mkdir(exist_ok=True)
            write_atomically(root / _FOLDER / _SLOWEST, json.dumps(lines).encode())
        else:
            (root / _FOLDER / _SLOWEST).unlink(missing_ok=True)


def read_slowest(root: Path) -> list[str]:
    """What the driver last said of them."""
    try:
        return list(json.loads((root / _FOLDER / _SLOWEST).read_bytes()))
    except (OSError, ValueError):
        return []
