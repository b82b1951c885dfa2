"""Reading a file for each sample: do time and memory grow in proportion to the number of files?"""

import tempfile
import time
from pathlib import Path

import numpy as np
from PIL import Image

from benchmarks.common import alone, header, peak_bytes, row
from ppdna_sweeps._config.data import Data
from ppdna_sweeps._reading.files import read_files
from ppdna_sweeps._reading.query import Query

SIDE = 64


def _levels(sample: int) -> np.ndarray:
    return np.random.default_rng(sample).integers(0, 256, (SIDE, SIDE), np.uint8)


def _write(folder: Path, kind: str, first: int, count: int) -> None:
    """Add files until the folder has ``count``, and list them all in its table."""
    spellings = np.array([f"{level / 8:.3f}" for level in range(256)], object)
    for i in range(first, count):
        path = folder / f"sub-{i:05}.{kind}"
        if kind == "png":
            Image.fromarray(_levels(i)).save(path)
        else:
            path.write_text("".join(",".join(line) + "\n" for line in spellings[_levels(i)]))
    (folder / "participants.tsv").write_text("id\ty\n" + "".join(f"sub-{i:05}\t{i}\n" for i in range(count)))


def _read(folder: Path, kind: str) -> tuple[float, int, int]:
    """The CPU seconds, the growth of the peak memory, and the bytes of the matrices."""
    spec = Data.model_validate({"sample": "id", "matrix": {"files": f"sub-*.{kind}"}, "response": "y"})
    before, began = peak_bytes(), time.process_time()
    data = read_files(Query(folder / "participants.tsv", spec)).samples
    seconds, grown = time.process_time() - began, peak_bytes() - before
    for i, matrix in enumerate(data.X):
        assert np.array_equal(matrix, _levels(i) / (1 if kind == "png" else 8)) and data.y[i] == i
    return seconds, grown, data.X.nbytes


def main(quick: bool) -> None:
    """Print the table."""
    print(f"Files of {SIDE} × {SIDE}. Each line is a new process, and every value that it read is checked.")
    header("Format", "Files", "CPU seconds", "ms per file", "Added peak memory, MB", "The matrices, MB")
    for kind in ("csv", "png"):
        with tempfile.TemporaryDirectory() as folder:
            written = 0
            for count in (250, 500) if quick else (1250, 2500, 5000):
                _write(Path(folder), kind, written, count)
                written = count
                seconds, grown, size = alone(_read, Path(folder), kind)
                row(kind, f"{count:,}", seconds, 1000 * seconds / count, grown / 1e6, size / 1e6)
