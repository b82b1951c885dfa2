"""Following the instructions on a logged model's page."""

import contextlib
import json
import os
import re
import signal
import subprocess
import sys
import textwrap
from pathlib import Path

import numpy as np
import pandas as pd

from bucket import free_port, is_listening
from sweeping import FEW, quick, study, until


def study_with_whole_numbers(folder):
    """A sweep of ``table.csv``, which is written in that folder."""
    X, Z, y = study()
    table = pd.DataFrame(
        {f"{column}_{row + 1}": X[:, row, j] for j, column in enumerate("ab") for row in range(11)}
    )
    table = table.assign(age=(50 + 10 * Z[:, 0]).astype(int), site=np.where(Z[:, 1] > 0, 1, 2), y=y)
    table[table.columns[::-1]].to_csv(folder / "table.csv", index=False)
    data = {"path": folder / "table.csv", "matrix": ["a", "b"], "vector": ["age", "site"], "response": "y"}
    return quick(FEW | {"name": "study", "data": data | {"categorical": ["site"]}}, folder / "study")


def code_on(page):
    """The lines for Python, those that start the server, and those that ask it."""
    return [textwrap.dedent(block) for block in re.findall(r"(?:^    .*\n)+", page, re.MULTILINE)]


def served(page, folder, **variables):
    """The predictions that a shell in that folder gets, on a free port."""
    port = free_port()
    _, serve, ask = code_on(page.replace(" 5001", f" {port}").replace(":5001", f":{port}"))
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"} | variables
    environment |= {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}", "no_proxy": "127.0.0.1"}
    options = {"shell": True, "cwd": folder, "env": environment}
    with subprocess.Popen(serve, start_new_session=True, **options) as server:
        try:
            until(lambda: server.poll() is not None or is_listening(port), seconds=600)
            reply = json.loads(subprocess.check_output(ask, **options))
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(server.pid, signal.SIGKILL)
    return [line["prediction"] for line in reply["predictions"]]
