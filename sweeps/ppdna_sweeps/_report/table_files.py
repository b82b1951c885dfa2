"""The tables that are files in a folder."""

import pandas as pd

from ppdna_sweeps._report import tables, text_tables
from ppdna_sweeps._report.csv import to_csv
from ppdna_sweeps._results import frames
from ppdna_sweeps._results.results import Results


def table_files(results: Results) -> dict[str, str]:
    """What can be read without a browser, by its place in the folder."""
    texts = {"runs.csv": to_csv(results.table), "summary.csv": to_csv(results.summary)}
    main, differences = tables.results_table(results), tables.differences(results)
    for format, suffix in text_tables.SUFFIXES.items():
        texts[f"tables/results{suffix}"] = text_tables.write(main, format)
        texts[f"tables/differences{suffix}"] = text_tables.write(differences, format)
    return texts | _of_a_study(results) if results.names else texts


def _of_a_study(results: Results) -> dict[str, str]:
    """The coefficients and the held-out predictions of each model's first run."""
    coefficients, predictions = {}, {}
    for (_, model), (first, *_) in results.groups.items():
        stored = results.with_arrays(first)
        if stored.model:
            coefficients[model] = frames.effects(results, first)
        elif results.several_classes and results.can_predict(first):
            classes = {label: results.of_class(label) for label in results.several_classes}
            each = {label: frames.effects(own, first) for label, own in classes.items()}
            coefficients[model] = pd.concat(each, names=["label"]).reset_index("label")
        if stored.predictions:
            predictions[model] = frames.predictions(results, first)
    return {
        f"tables/{name}.csv": to_csv(pd.concat(by_model, names=["model"]).reset_index("model"))
        for name, by_model in (("coefficients", coefficients), ("predictions", predictions))
        if by_model
    }
