"""The views of a folder that are files in it."""

from ppdna_sweeps._common.csv import to_csv
from ppdna_sweeps._report import tables
from ppdna_sweeps._results.results import Results
from ppdna_sweeps._storage.files import write_atomically


def write_tables(results: Results) -> None:
    """Write what can be read without a browser."""
    root = results.store.root
    (root / "tables").mkdir(exist_ok=True)
    texts = {"runs.csv": to_csv(results.table), "summary.csv": to_csv(results.summary)}
    for format, suffix in tables.SUFFIXES.items():
        texts[f"tables/results{suffix}"] = tables.export(results, format)
        texts[f"tables/differences{suffix}"] = tables.write(tables.differences(results), format)
    for name, text in texts.items():
        write_atomically(root / name, text.encode())
