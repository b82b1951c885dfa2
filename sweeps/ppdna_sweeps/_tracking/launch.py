"""Starting the process that follows a sweep. This module loads quickly, so that a command can do so first."""

import contextlib
import subprocess
import sys
from collections.abc import Iterator

from ppdna_sweeps._config.load import Overrides, load_config
from ppdna_sweeps._messages.errors import InputError

Follower = subprocess.Popen[str]
# Loading the libraries makes many objects and no garbage, so collections are made rare before anything loads.
_FOLLOW = "import gc; gc.set_threshold(50_000); from ppdna_sweeps._tracking.follower import main; main()"


@contextlib.contextmanager
def launched() -> Iterator[Follower]:
    """A follower, which loads MLflow and then waits to be told of its folder."""
    with subprocess.Popen(
        [sys.executable, "-P", "-X", "utf8", "-c", _FOLLOW],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        encoding="utf-8",
        errors="replace",
        start_new_session=True,
    ) as process:
        try:
            yield process
        finally:
            process.kill()


def launched_early(sweep: str, overrides: Overrides) -> contextlib.AbstractContextManager[Follower | None]:
    """One for a sweep file that asks for tracking. It gets ready while the command reads the study."""
    with contextlib.suppress(InputError):  # which the command raises in its turn, unless this is a folder
        if load_config(sweep, overrides).file.tracking.enabled:
            return launched()
    return contextlib.nullcontext()
