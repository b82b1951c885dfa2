"""How `make docs` builds the site. The pages are the repository's own Markdown files, README.md first."""

import importlib
import re
from pathlib import Path
from typing import Any

project = "ppdna"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
root_doc = "README"
include_patterns = ["README.md", "CONTRIBUTING.md", "docs/**.md"]
myst_heading_anchors = 3
autodoc_default_options = {"members": True}
autodoc_member_order = "bysource"
autodoc_typehints = "none"
napoleon_custom_sections = [("Attributes", "params_style")]
strip_signature_backslash = True  # or a name would lose its last underscore
html_theme = "furo"
html_title = "ppdna"
html_copy_source = False
html_show_copyright = False


def _contents(readme: str) -> str:
    """The sidebar, from the lists under the README's heading "Manual"."""
    manual = readme.split("## Manual\n")[1].split("\n## ")[0]
    trees = []
    for caption, items in re.findall(
        r"^\*\*(.*?)\*\*\n\n(.*?)(?=^\*\*|\Z)", manual, re.MULTILINE | re.DOTALL
    ):
        pages = re.findall(r"^- \[(.*?)\]\((.*?)\.md\)", items, re.MULTILINE)
        entries = "".join(f"{title} <{page}>\n" for title, page in pages)
        trees.append(f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{entries}```\n")
    return "".join(trees)


def _with_docstrings(page: str) -> str:
    """The reference, in which each list of names is replaced by their docstrings."""

    def directive(name: str) -> str:
        package, _, member = name.partition(".")
        item = getattr(importlib.import_module(package), member)
        if not isinstance(item, type):
            return f".. autofunction:: {name}\n\n"
        if issubclass(item, Exception):
            return f".. autoexception:: {name}\n\n"
        if issubclass(item, tuple):
            return f".. autoclass:: {name}\n   :exclude-members: {', '.join(item._fields)}\n\n"
        if member.startswith("PPDNA"):
            return f".. autoclass:: {name}\n   :inherited-members: BaseEstimator, _MetadataRequester\n\n"
        return f".. autoclass:: {name}\n\n"

    def expand(names: re.Match[str]) -> str:
        return "```{eval-rst}\n" + "".join(map(directive, re.findall("`(.*?)`", names[0]))) + "```\n"

    return re.sub(r"(?:^- `ppdna.*\n)+", expand, page, flags=re.MULTILINE)


def _complete(app: Any, name: str, source: list[str]) -> None:
    if name == root_doc:
        source[0] += _contents(source[0])
    elif name == "docs/reference":
        source[0] = _with_docstrings(source[0])


def _escape_bars(app: Any, what: str, name: str, item: Any, options: Any, lines: list[str]) -> None:
    """In our docstrings a bar is an absolute value, and never reStructuredText's substitution."""
    for number, line in enumerate(lines):
        if not line.lstrip().startswith(">>>"):
            parts = line.split("``")
            parts[::2] = [part.replace("|", r"\|") for part in parts[::2]]
            lines[number] = "``".join(parts)


def _is_routing(app: Any, what: str, name: str, *rest: Any) -> bool | None:
    """scikit-learn adds these methods to every estimator, and documents them itself."""
    return True if re.fullmatch(r"set_\w+_request", name) else None


def _write_index(app: Any, error: Exception | None) -> None:
    if error is None:
        Path(app.outdir, "index.html").write_bytes(Path(app.outdir, "README.html").read_bytes())


def setup(app: Any) -> None:
    app.connect("source-read", _complete)
    app.connect("autodoc-process-docstring", _escape_bars)
    app.connect("autodoc-skip-member", _is_routing)
    app.connect("build-finished", _write_index)
