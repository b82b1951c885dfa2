"""Storing a running sweep's results from a thread, so that no task waits for the storage."""

import errno
import threading
import time
from collections.abc import Callable, Hashable, Iterator

from ppdna_sweeps._messages.remarks import log
from ppdna_sweeps._records.keys import Key, digest_of
from ppdna_sweeps._records.results import Result
from ppdna_sweeps._storage.folder import intact
from ppdna_sweeps._storage.origin import library_versions
from ppdna_sweeps._storage.segments import INDEX, records_in, segment_files
from ppdna_sweeps._storage.store import Store

_UNFINISHED = "unfinished"
#: The seconds between two segments grow with the sweep's age, within these bounds.
FLUSH_EVERY = (1.0, 20.0)
_MOST_PENDING = 2**26  # bytes, from which a segment is written at once
_PATIENCE = 1800.0  # seconds for which a failing storage is tried again
_HOPELESS = (errno.ENOSPC, errno.EDQUOT, errno.EROFS, errno.EACCES)


class Writer:
    """It also keeps the checkpoints of long pipelines, until their results are stored.

    Args:
        store: a folder that has its manifest.
        after_flush: is called in the thread with the keys of each segment that has been stored.

    Attributes:
        checkpoints: those that an earlier command left, if it had the same code and libraries.
    """

    def __init__(self, store: Store, after_flush: Callable[[list[Key]], None] = lambda keys: None) -> None:
        manifest, self._store, self._after_flush = store.manifest, store, after_flush
        self._maker, self._folder = manifest.makers[-1], store.folder / _UNFINISHED
        code = manifest.identity.scenario_code, manifest.identity.model_code
        self._mark = digest_of([code, library_versions(), manifest.redone])[:12]
        #: For each pipeline that is not finished, its checkpoints that are not yet saved.
        self._unsaved: dict[Hashable, list[Result]] = {}
        #: For the files of each segment of checkpoints, the pipelines that it has some of.
        self._saved: dict[tuple[str, ...], set[Hashable]] = {}
        self._earlier = self._folder.names()
        self.checkpoints = list(self._read_checkpoints())
        self._bytes = 0
        self._error: Exception | None = None
        self._lock, self._due, self._is_closing = threading.Lock(), threading.Event(), False
        self._thread = threading.Thread(target=self._write_on, daemon=True)
        self._thread.start()

    def _read_checkpoints(self) -> Iterator[Result]:
        for name in self._earlier:
            if name.startswith(self._mark) and name.endswith(INDEX) and (index := intact(self._folder, name)):
                records = records_in(name, index)
                data = intact(self._folder, self._mark + records[0].segment.data) or b""
                yield from filter(
                    None, (each.result(data[each.offset : each.offset + each.size]) for each in records)
                )

    def add(self, result: Result) -> None:
        """Take a result to store. Raises what has stopped the writing, if anything has."""
        if self._error:
            raise self._error
        self._store.add(result)
        self._bytes += len(result.payload)
        if self._bytes > _MOST_PENDING:
            self._due.set()

    def add_checkpoint(self, pipeline: Hashable, result: Result) -> None:
        """Take a result that is needed only until a pipeline is finished."""
        with self._lock:
            self._unsaved.setdefault(pipeline, []).append(result)

    def finish(self, pipeline: Hashable) -> None:
        """Its checkpoints can go, once its results are stored."""
        with self._lock:
            self._unsaved.pop(pipeline, None)

    def _write_on(self) -> None:
        began, failing_since = time.monotonic(), None
        while True:
            age = time.monotonic() - began
            self._due.wait(1.0 if failing_since else min(max(age / 10, FLUSH_EVERY[0]), FLUSH_EVERY[1]))
            self._due.clear()
            is_last = self._is_closing
            try:
                self._flush()
            except OSError as error:
                if failing_since is None and error.errno not in _HOPELESS:
                    log.info(
                        f"{self._store} cannot be written: {error}. Finished work waits, and is stored once "
                        "it can be"
                    )
                failing_since = failing_since or time.monotonic()
                if error.errno in _HOPELESS or time.monotonic() - failing_since > _PATIENCE:
                    self._error = error
                    return
            except Exception as error:  # the driver raises it
                self._error = error
                return
            else:
                failing_since = None
                if is_last:
                    return

    def _flush(self) -> None:
        with self._lock:
            unsaved = {pipeline: list(results) for pipeline, results in self._unsaved.items()}
        self._bytes = 0
        stored = self._store.flush(self._maker)
        if results := [result for results in unsaved.values() for result in results]:
            files = {
                self._mark + name: content for name, content in segment_files(0, results, self._maker).items()
            }
            for name, content in files.items():
                self._folder.write(name, content)
            self._saved[tuple(files)] = {pipeline for pipeline, results in unsaved.items() if results}
            with self._lock:
                for pipeline in unsaved.keys() & self._unsaved.keys():
                    del self._unsaved[pipeline][: len(unsaved[pipeline])]
        for names in [names for names, pipelines in self._saved.items() if pipelines.isdisjoint(unsaved)]:
            self._folder.for_each(self._folder.remove, names)
            del self._saved[names]
        if stored:
            self._after_flush(stored)

    def close(self, is_done: bool) -> None:
        """Wait until all is stored. If the sweep ``is_done``, the checkpoints of earlier commands go."""
        self._is_closing = True
        self._due.set()
        self._thread.join()
        if self._error:
            raise self._error
        if is_done:
            self._folder.for_each(self._folder.remove, self._earlier)
