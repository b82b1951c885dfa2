"""MLflow's server, behind a token and without its assistant. Every user of a machine can reach loopback."""

import json
import os
import secrets
import socket
import warnings
from collections.abc import Callable
from pathlib import Path

import uvicorn
from starlette.requests import Request
from starlette.responses import HTMLResponse, PlainTextResponse
from starlette.types import ASGIApp, Receive, Scope, Send

from ppdna_sweeps._storage.store import Store
from ppdna_sweeps._tracking.view import table_link, view_tag

#: It makes the sweep's view the browser's own and then opens it. A link's saved view alone is lost on a
#: reload, or on going back from a run.
_START_PAGE = """<!doctype html><title>ppdna</title><script>
const experiment = {experiment}, link = {link}, tag = {tag};
fetch(`/ajax-api/2.0/mlflow/experiments/get?experiment_id=${{experiment}}`)
  .then((reply) => reply.json())
  .then((found) => {{
    const view = found.experiment.tags.find((each) => each.key === tag).value;
    const key = `MLflowLocalStorage-1.1-ExperimentPage-["${{experiment}}"]-ReactComponentState`;
    // The user's columns and charts are kept until there is another view. The rows are always the sweep's.
    const kept = localStorage.getItem(`ppdna-${{experiment}}`) === view && localStorage.getItem(key);
    const {{ searchFilter, orderByKey, orderByAsc, runsPinned }} = JSON.parse(view);
    const state = {{ ...JSON.parse(kept || view), searchFilter, orderByKey, orderByAsc, runsPinned }};
    localStorage.setItem(key, JSON.stringify(state));
    localStorage.setItem(`ppdna-${{experiment}}`, view);
    localStorage.setItem("mlflow.workflowType_v1", '"machine_learning"');
    // On a first visit MLflow opens a chat panel over a third of the table.
    localStorage.setItem("mlflow.assistant.fab.autoOpenedOnFirstLoad_v1", "true");
    return link.replace(/&viewStateShareKey=.*/, "");
  }})
  .catch(() => link)
  .then((target) => location.replace(target));
</script>"""


def run(
    listener: socket.socket,
    uri: str,
    artifacts: Path,
    store: Store,
    experiment: str,
    announce: Callable[[str], None],
) -> None:
    """Announce a link to a sweep's runs in an experiment at ``uri``, and serve it until interrupted."""
    os.environ["MLFLOW_SERVER_ENABLE_JOB_EXECUTION"] = "false"
    warnings.simplefilter("ignore")  # those of MLflow's libraries would bury the link
    from mlflow.server.fastapi_app import app
    from mlflow.server.handlers import initialize_backend_stores

    initialize_backend_stores(uri, uri, artifacts.as_uri())
    token = secrets.token_hex(24)
    config = uvicorn.Config(
        _guarded(app, token, store, experiment),
        lifespan="off",  # MLflow's start-up only tidies up after its assistant and prepares its jobs
        ws="none",
        log_level="critical",
        timeout_graceful_shutdown=1,
    )
    announce(f"http://127.0.0.1:{listener.getsockname()[1]}/?token={token}")
    uvicorn.Server(config).run([listener])


def _guarded(app: ASGIApp, token: str, store: Store, experiment: str) -> ASGIApp:
    """``app`` for those who have the token. The start page puts it in a cookie, as Jupyter does."""
    values = {"experiment": experiment, "link": table_link(store, experiment), "tag": view_tag(store)}
    start_page = _START_PAGE.format_map({name: json.dumps(value) for name, value in values.items()})

    def responder(request: Request) -> ASGIApp:
        cookie = f"ppdna-token-{request.url.port}"  # a browser shares its cookies among a host's ports
        given = request.query_params.get("token") or request.cookies.get(cookie, "")
        if not secrets.compare_digest(given.encode(), token.encode()):
            return PlainTextResponse("Open the link that ppdna ui printed, with its token.", 403)
        if "/mlflow/assistant" in request.scope["path"]:  # it runs commands, and has no switch
            return PlainTextResponse("ppdna ui does not serve MLflow's assistant.", 403)
        if request.scope["path"] == "/" and "token" in request.query_params:
            response = HTMLResponse(start_page)
            response.set_cookie(cookie, token, httponly=True, samesite="strict")
            return response
        return app

    async def guarded(scope: Scope, receive: Receive, send: Send) -> None:
        await responder(Request(scope))(scope, receive, send)

    return guarded
