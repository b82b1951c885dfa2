"""The public interface, the layering, and the manual."""

import ast
import doctest
import graphlib
import importlib
import inspect
import re
import subprocess
import sys
import typing
from pathlib import Path

import pytest
import typer.main
from pydantic import BaseModel

import ppdna
import ppdna_sweeps
from ppdna_sweeps import _cli
from ppdna_sweeps._config.load import load_config
from ppdna_sweeps._config.schema import SweepFile
from shared import ROOT, blocks
from sweeping import cli

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
MODULES = {
    ".".join(path.relative_to(ROOT / top).with_suffix("").parts).removesuffix(".__init__"): path
    for top in ("core", "sweeps")
    for path in (ROOT / top).rglob("*.py")
}


def keys(section=SweepFile, prefix=""):
    def sections(kind):
        inner = [found for argument in typing.get_args(kind) for found in sections(argument)]
        return inner or [kind] * (inspect.isclass(kind) and issubclass(kind, BaseModel))

    for name, field in section.model_fields.items():
        for inner in sections(field.annotation):
            yield from keys(inner, f"{prefix}{name}.")
        if not sections(field.annotation):
            yield prefix + name


def members(kind):
    """A class's own members. A loss also has those that it inherits."""
    bases = [base for base in kind.__mro__ if issubclass(base, ppdna.Loss)]
    return {name: value for base in reversed(bases or [kind]) for name, value in vars(base).items()}


def interface():
    def signature(name, function):
        yield name
        for position, p in enumerate(inspect.signature(function).parameters.values()):
            if p.name != "self" and not p.name.startswith("_"):
                place = "keyword" if p.kind is p.KEYWORD_ONLY else position
                yield f"{name}({p.name}{'' if p.default is p.empty else f'={p.default!r}'}) {place}"

    for package in (ppdna, ppdna_sweeps):
        for name in package.__all__:
            item, name = getattr(package, name), f"{package.__name__}.{name}"
            exception = inspect.isclass(item) and issubclass(item, Exception)
            yield from [name] if exception else signature(name, item)
            for member, value in members(item).items() if inspect.isclass(item) else ():
                if not member.startswith(("_", "set_")):
                    yield from (
                        signature(f"{name}.{member}", value)
                        if inspect.isfunction(value)
                        else [f"{name}.{member}"]
                    )
    for name, command in typer.main.get_command(_cli.app).commands.items():
        yield from (
            f"command {name} {option}" for parameter in command.params for option in ["", *parameter.opts]
        )
    yield from (f"key {key}" for key in keys())
    yield from (f"preset {line.split()[0]}" for line in cli("presets").out.splitlines())


def test_the_public_interface_is_pinned():
    """Add lines for what is new. To change or remove one needs its step in the page on upgrading."""
    assert {line.strip() for line in interface()} == set(
        (ROOT / "tests/public_interface.txt").read_text("utf-8").splitlines()
    )


def imports(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (
                name if (name := f"{node.module}.{alias.name}") in MODULES else node.module
                for alias in node.names
            )


def test_imports_form_no_cycle_within_a_layer():
    """import-linter holds the layers themselves."""
    graph = {name: set(imports(path)) - {name} for name, path in MODULES.items()}
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) > len(MODULES) > 50


def test_starting_loads_nothing_heavy():
    code = "import sys, ppdna, ppdna_sweeps._cli; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_docstring_examples():
    modules = [
        importlib.import_module(name) for name, path in MODULES.items() if ">>>" in path.read_text("utf-8")
    ]
    assert modules and all(doctest.testmod(module).failed == 0 for module in modules)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_pages_examples_run(page):
    """`make docs` checks the links, and tests/services/test_tutorials.py follows the tutorials."""
    exec("\n".join(blocks(page, "python")), {})
    for text in blocks(page, "yaml"):
        Path("s.yaml").write_text(text, "utf-8")
        assert load_config("s.yaml", {}).file.models


def test_the_reference_has_every_name():
    listed = re.findall(r"`(ppdna\w*\.\w+)`", (ROOT / "docs/reference.md").read_text("utf-8"))
    exported = [f"{package.__name__}.{name}" for package in (ppdna, ppdna_sweeps) for name in package.__all__]
    assert sorted(listed) == sorted(exported)


def test_the_manual_has_every_key_and_no_other():
    table = (ROOT / "docs/sweep-file.md").read_text("utf-8")
    documented = {
        key
        for first in re.findall(r"^\| (`.*?) \|", table, re.MULTILINE)
        for key in re.findall("`(.*?)`", first)
    }
    assert {re.sub(r"(\.alpha\w+)\..*", r"\1", key) for key in keys()} <= documented
    assert all(any(f"{key}.".startswith(f"{name}.") for key in keys()) for name in documented)
