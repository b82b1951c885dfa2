"""The columns and charts that MLflow's interface opens with."""

import json
from typing import Any
from urllib.parse import quote, urlencode

from ppdna._tuning import OF_BLOCK, ORDER
from ppdna_sweeps._records.keys import digest_of
from ppdna_sweeps._results.results import Results
from ppdna_sweeps._storage.store import Store
from ppdna_sweeps._tracking.runs import KEY
from ppdna_sweeps._tracking.tracked_runs import TIED_ERROR, allowed, lacking

_MOST_FACTORS, _LONGEST_MODEL = 6, 16
#: By their keys, the models of a scenario are neighbours, and a summary comes before its replications.
_ORDER = f"tags.`{KEY}`"
#: In pixels: a letter of a heading, the margins of a column, and the widths that its values need.
_LETTER, _MARGINS = 8, 10
_WIDTHS = {"tags": 98, "params": 56, "metrics": 76}
_NAME, _CREATED = 110, 42


def _view_name(store: Store) -> str:
    """Each sweep of an experiment has a saved view of its own, and so has each copy of its folder."""
    place = store.folder.path.resolve() if store.folder.path else store
    return f"ppdna-{digest_of([store.manifest.id, str(place)])[:8]}"


def view_tag(store: Store) -> str:
    """The tag of the experiment that holds the sweep's saved view."""
    return f"mlflow.sharedViewState.{_view_name(store)}"


def saved_view(results: Results, label: str, sweep_run: str) -> str:
    """The summaries under the sweep's own run: what each is, the factors that vary, and the measures."""
    measures = ["rmse_y", "error_b", "error_gamma"]
    if results.names:
        ranked = results.ranking.measure
        is_classes = results.ranking.response.has_classes
        measures = [ranked, f"baseline_{ranked}", "auc" if is_classes else "r2"]
    shown = {
        "tags": ["sweep", "level"],
        "params": ["replication", "model", *map(allowed, results.factors.varying[:_MOST_FACTORS])],
        "metrics": ["replications", *measures, "seconds"],
    }
    widths = {
        f"{kind}.`{name}`": max(_WIDTHS[kind], _LETTER * len(name) + _MARGINS)
        for kind, names in shown.items()
        for name in names
    }
    longest = min(max(map(len, results.models), default=0), _LONGEST_MODEL)
    widths["params.`model`"] = max(_WIDTHS["params"], _LETTER * longest + 2 * _MARGINS)
    # A server's link loses the pin, so the filter itself lets the sweep's own run through.
    below = ["replication", "cell"] if results.manifest.sweep["tracking"]["cells"] else ["replication"]
    name, created = "attributes.`Run Name`", "runDateAndNestInfo"
    return json.dumps(
        {
            "searchFilter": " and ".join(
                [f"tags.sweep = '{label}'", *(f"tags.level != '{each}'" for each in below)]
            ),
            "orderByKey": _ORDER,
            "orderByAsc": True,
            "selectedColumns": list(widths),
            "columnOrder": [name, *widths, created],
            "columnWidths": widths | {name: _NAME, created: _CREATED},
            "runsPinned": [sweep_run],
            "runsHiddenMode": "SHOW_ALL",
        }
        | _charts(results, [*measures, "seconds"])
    )


def _charts(results: Results, measures: list[str]) -> dict[str, Any]:
    """MLflow adds a chart of every other metric after these."""
    models = results.manifest.identity.models.values()
    axes = {name for model in models for name in model.get("axes") or ()} - lacking(results)
    bars: list[dict[str, Any]] = [
        {"type": "BAR", "metricKey": name, "metricSectionId": "results"}
        for name in measures
        if name in results.measures
    ]
    curves: list[dict[str, Any]] = [
        {
            "type": "LINE",
            "metricKey": f"validation_by_{name}",
            "selectedMetricKeys": [f"validation_by_{name}", f"validation_chosen_{name}"],
            "metricSectionId": "tuning",
            "xAxisKey": "metric",
            "selectedXAxisMetricKey": f"log10_{name}",
            "useGlobalXaxisKey": False,
            "xAxisScaleType": "linear",
            "scaleType": "linear",
            "displayPoints": False,  # so that the chosen cell is the only dot
            "lineSmoothness": 0,
        }
        for name in ORDER
        if name in axes
    ]
    if any(second in axes for _, second in OF_BLOCK):
        both = ["validation_error", TIED_ERROR]
        curves.append(
            {"type": "BAR", "metricKey": both[0], "selectedMetricKeys": both, "metricSectionId": "tuning"}
        )
    common = {"runsCountToCompare": 10, "deleted": False, "isGenerated": False}
    sections = {"results": "Results", "tuning": "Tuning of each replication", "others": "Model metrics"}
    return {
        "compareRunCharts": [
            common | chart | {"uuid": f"ppdna-{i}"} for i, chart in enumerate((*bars, *curves))
        ],
        "compareRunSections": [
            {
                "uuid": key,
                "name": name,
                "display": True,
                "isReordered": True,
                "deleted": False,
                "isGenerated": key == "others",
            }
            | ({"columns": 1} if key == "tuning" else {})  # a narrower chart cuts its title
            for key, name in sections.items()
        ],
        "isAccordionReordered": True,
    }


def table_link(store: Store, experiment: str) -> str:
    """The part of a link, after the server's address, that opens the sweep's saved view."""
    query = f"workflowType=machine_learning&viewStateShareKey={_view_name(store)}"
    return f"/#/experiments/{experiment}/runs?{query}"


def replications_link(experiment: str, label: str, summary_key: str) -> str:
    """A link within the interface to all of a summary's replications.

    Sorted by date, as by default, they would be folded away under their summary.
    """
    query = {
        "workflowType": "machine_learning",
        "searchFilter": f"tags.level = 'replication' and tags.sweep = '{label}' "
        f"and {_ORDER} LIKE '{summary_key}.%'",
        "orderByKey": _ORDER,
        "orderByAsc": "true",
    }
    return f"#/experiments/{experiment}/runs?{urlencode(query, quote_via=quote)}"
