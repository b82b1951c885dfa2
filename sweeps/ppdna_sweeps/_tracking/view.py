"""The columns and charts that MLflow's interface opens with."""

import json
from typing import Any
from urllib.parse import quote, urlencode

from ppdna_sweeps._results.results import Results
from ppdna_sweeps._tracking.tracked_runs import allowed

#: The name of the experiment's saved view, and the tag that holds it.
VIEW = "ppdna"
VIEW_TAG = f"mlflow.sharedViewState.{VIEW}"
_MOST_FACTORS = 6
_BY_NAME = "tags.`mlflow.runName`"
#: The pixels that a window 1,280 wide leaves for the columns beside a run's name, and their least width.
_ROOM, _NARROWEST, _WIDEST, _NAME, _CREATED = 930, 72, 150, 130, 40


def saved_view(results: Results, sweep_run: str) -> str:
    """The summaries under the sweep's own run: the model, the factors that vary, and the main measures."""
    measures = ["rmse_y", "error_b", "error_gamma", "seconds"]
    if results.names:
        ranked = results.ranking.measure
        is_classes = results.ranking.response.has_classes
        measures = [ranked, f"baseline_{ranked}", "auc" if is_classes else "r2", "seconds"]
    factors = map(allowed, results.factors.varying[:_MOST_FACTORS])
    columns = [f"params.`{name}`" for name in ("model", *factors)] + [
        f"metrics.`{name}`" for name in measures
    ]
    width = min(max((_ROOM - _NAME - _CREATED) // len(columns), _NARROWEST), _WIDEST)
    name, created = "attributes.`Run Name`", "runDateAndNestInfo"
    return json.dumps(
        {
            "searchFilter": "tags.level = 'summary'",
            "orderByKey": _BY_NAME,
            "orderByAsc": True,
            "selectedColumns": columns,
            "columnOrder": [name, *columns, created],
            "columnWidths": dict.fromkeys(columns, width) | {name: _NAME, created: _CREATED},
            "runsPinned": [sweep_run],
            "runsHiddenMode": "SHOW_ALL",
        }
        | _charts(results, measures)
    )


def _charts(results: Results, measures: list[str]) -> dict[str, Any]:
    """MLflow adds a chart of every other metric after these."""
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
        for name in ("alpha1", "alpha2")
    ]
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
            for key, name in sections.items()
        ],
        "isAccordionReordered": True,
    }


def table_link(experiment: str) -> str:
    """The part of a link, after the server's address, that opens the saved view."""
    return f"/#/experiments/{experiment}/runs?workflowType=machine_learning&viewStateShareKey={VIEW}"


def replications_link(experiment: str, summary_run: str) -> str:
    """A link within the interface to all of a summary's replications.

    Sorted by date, as by default, they would be folded away under their summary.
    """
    query = {
        "workflowType": "machine_learning",
        "searchFilter": f"tags.mlflow.parentRunId = '{summary_run}'",
        "orderByKey": _BY_NAME,
        "orderByAsc": "true",
    }
    return f"#/experiments/{experiment}/runs?{urlencode(query, quote_via=quote)}"
