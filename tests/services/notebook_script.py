"""Runs cells in a real Jupyter kernel, and prints what each of them showed, as JSON.

The input is a list of cells. One that begins with ``# interrupt`` is interrupted once a result is stored.
"""

import contextlib
import json
import sys

import psutil
from jupyter_client.manager import start_new_kernel

from closed import LINGERING
from sweeping import stamps, until

manager, client = start_new_kernel(kernel_name="python3", startup_timeout=120)


def left():
    """The commands of the kernel's children that have not ended."""
    commands = []
    for child in psutil.Process(manager.provisioner.pid).children(recursive=True):
        with contextlib.suppress(psutil.NoSuchProcess):
            if child.status() != psutil.STATUS_ZOMBIE:
                commands.append(child.cmdline())
    return commands


def run(cell):
    outputs, is_due = [], cell.startswith("# interrupt")

    def note(message):
        nonlocal is_due
        outputs.append({"type": message["msg_type"], **message["content"]})
        if is_due and "tasks done" in message["content"].get("text", ""):
            until(lambda: stamps("out"))
            manager.interrupt_kernel()
            is_due = False

    client.execute_interactive(cell, output_hook=note, timeout=300)
    with contextlib.suppress(AssertionError):
        until(lambda: not left(), seconds=LINGERING)
    return {"outputs": outputs, "left": left()}


try:
    print(json.dumps([run(cell) for cell in json.load(sys.stdin)]))
finally:
    client.stop_channels()
    manager.shutdown_kernel()
