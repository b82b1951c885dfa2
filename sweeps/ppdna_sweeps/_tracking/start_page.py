"""MLflow's server with one more page, which makes the sweep's view the browser's own and then opens it.

A link's saved view alone is lost on a reload, or on going back from a run. ``pyproject.toml`` names this
module as an MLflow app.
"""

import json
import re
from typing import Any

PATH = "/ppdna"
_PAGE = """<!doctype html><title>ppdna</title><script>
const experiment = {experiment}, link = {link}, tag = {tag};
fetch(`/ajax-api/2.0/mlflow/experiments/get?experiment_id=${{experiment}}`)
  .then((reply) => reply.json())
  .then((found) => {{
    const view = found.experiment.tags.find((each) => each.key === tag).value;
    // What the user has since changed is kept, until the sweep has another view.
    if (localStorage.getItem(`ppdna-${{experiment}}`) !== view) {{
      const key = `MLflowLocalStorage-1.1-ExperimentPage-["${{experiment}}"]-ReactComponentState`;
      localStorage.setItem(key, view);
      localStorage.setItem(`ppdna-${{experiment}}`, view);
    }}
    localStorage.setItem("mlflow.workflowType_v1", '"machine_learning"');
    // On a first visit MLflow opens a chat panel over a third of the table.
    localStorage.setItem("mlflow.assistant.fab.autoOpenedOnFirstLoad_v1", "true");
    return link.replace(/&viewStateShareKey=.*/, "");
  }})
  .catch(() => link)
  .then((target) => location.replace(target));
</script>"""


def create_app() -> Any:
    """The ASGI application."""
    from mlflow.server.fastapi_app import app
    from starlette.responses import HTMLResponse

    from ppdna_sweeps._tracking.view import VIEW_TAG, table_link

    async def with_start_page(scope: dict[str, Any], receive: Any, send: Any) -> None:
        asked = re.fullmatch(rf"{PATH}/(\d+)", scope.get("path", "")) if scope["type"] == "http" else None
        if asked is None:
            return await app(scope, receive, send)
        values = {"experiment": asked[1], "link": table_link(asked[1]), "tag": VIEW_TAG}
        page = _PAGE.format_map({name: json.dumps(value) for name, value in values.items()})
        return await HTMLResponse(page)(scope, receive, send)

    return with_start_page
