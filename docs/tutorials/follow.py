"""Follow the tutorials as a reader would, and put their real output and pictures into the pages.

`make tutorials` runs this. In a page:

- a code block after a sentence that ends "as `NAME`:" is saved under that name;
- any other `sh` or `python` block is run, and the Python blocks share their variables;
- a `text` block holds what the block before it printed;
- a picture is one that the page's code saved under the same name.
"""

import contextlib
import io
import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

PAGES = sorted(Path(__file__).resolve().parent.glob("*.md"))
_BLOCK = re.compile(r"(?:as `(?P<file>[\w.]+)`:\n\n)?```(?P<language>\w+)\n(?P<code>.*?)```", re.DOTALL)


def pictures(text: str) -> list[str]:
    """The files that a page shows."""
    return re.findall(r"!\[.*?\]\((.*?)\)", text, re.DOTALL)


def follow(page: Path, programs: Path = Path(sys.executable).parent) -> str:
    """Do what a page says, in the current folder, and return its text with the output that this gave.

    ``programs`` is the folder of the ``ppdna`` command.
    """
    variables: dict[str, Any] = {"__name__": "__main__"}
    environment = os.environ | {"PATH": f"{programs}{os.pathsep}{os.environ['PATH']}", "COLUMNS": "110"}
    printed = ""

    def take(block: re.Match[str]) -> str:
        nonlocal printed
        if block["language"] == "text":
            lines = [line.rstrip() for line in printed.strip("\n").splitlines()]
            return "\n".join(["```text", *lines, "```"]).replace(f"{Path.cwd()}{os.sep}", "")
        if block["file"]:
            Path(block["file"]).write_text(block["code"], "utf-8")
        elif block["language"] == "sh":
            printed = _in_shell(block["code"], environment)
        else:
            with contextlib.redirect_stdout(io.StringIO()) as output:
                exec(block["code"], variables)
            printed = output.getvalue()
        return block[0]

    return _BLOCK.sub(take, page.read_text("utf-8"))


def _in_shell(commands: str, environment: dict[str, str]) -> str:
    """What the commands print, without their progress and notices."""
    done = subprocess.run(["bash", "-ec", commands], env=environment, capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(f"these commands failed:\n{commands}\n{done.stdout}{done.stderr}")
    return done.stdout


def main() -> None:
    """Rewrite the pages that are named, or all."""
    for page in [Path(name).resolve() for name in sys.argv[1:]] or PAGES:
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            text = follow(page)
            for name in pictures(text):
                shutil.copy(name, page.parent / name)
        page.write_text(text, "utf-8")


if __name__ == "__main__":
    main()
