"""The files of a folder that follow from its log: the tables, the cells and the report."""

import contextlib
import gc
import json
from collections.abc import Iterator
from pathlib import Path

import ppdna
from ppdna_sweeps._report.table_files import table_files
from ppdna_sweeps._results.cells import write_cell_files
from ppdna_sweeps._results.results import Results
from ppdna_sweeps._storage.folder import checksum
from ppdna_sweeps._storage.store import MANIFEST, Store

#: It has the state of the log that the views show, and the checksum of each.
_STAMP = ".views"
REPORT = "report.html"


@contextlib.contextmanager
def _without_collecting() -> Iterator[None]:
    """The views make very many objects and little garbage, so collecting would take a fifth of their time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@_without_collecting()
def write_views(
    store: Store, *, with_report: bool = True, pictures: Path | None = None, always: bool = False
) -> Results:
    """Write them, unless they are up to date. The report's pictures are also left in ``pictures``.

    If another command revises the folder meanwhile, they are written again, so that no stale one stays.
    """
    while True:
        results, state = Results(store), [store.state, ppdna.__version__]
        write_cell_files(store)
        if always or not _are_current(store, state, with_report):
            files = {name: text.encode() for name, text in table_files(results).items()}
            if with_report:
                from ppdna_sweeps._report import page

                files[REPORT] = page.render(results, pictures).encode()
            if not store.is_old:
                files[MANIFEST] = store.manifest_file
            store.folder.write_all(files)
            stamp = {"state": state, "files": {name: checksum(content) for name, content in files.items()}}
            store.folder.write(_STAMP, json.dumps(stamp).encode())
        if not store.refresh():
            return results


def _are_current(store: Store, state: list[str], with_report: bool) -> bool:
    try:
        stamp = json.loads(store.folder.read(_STAMP))
        if stamp["state"] != state or (with_report and REPORT not in stamp["files"]):
            return False
        contents = store.folder.for_each(store.folder.read, stamp["files"])
        return list(map(checksum, contents)) == list(stamp["files"].values())
    except (OSError, ValueError, KeyError, TypeError):
        return False
