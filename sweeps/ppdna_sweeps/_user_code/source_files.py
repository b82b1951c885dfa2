"""The files that the user's own modules are made of, and a digest of the code in each."""

import ast
import contextlib
import hashlib
import importlib.machinery
import importlib.util
import sys
import sysconfig
from collections.abc import Iterator
from pathlib import Path

_OWN_PACKAGES = ("ppdna", "ppdna_sweeps")
_LIBRARY_FOLDERS = {"site-packages", "dist-packages"}


def is_library(module: str) -> bool:
    """Whether a module is part of Python, of ppdna or of an installed package."""
    package = module.partition(".")[0]
    if package in _OWN_PACKAGES:
        return True
    path = source_file(module)
    if path is None:
        return package in sys.stdlib_module_names or _is_compiled(module)
    return bool(_LIBRARY_FOLDERS & set(path.parts)) or path.is_relative_to(sysconfig.get_path("stdlib"))


def _is_compiled(module: str) -> bool:
    file = getattr(sys.modules.get(module), "__file__", None) or ""
    return file.endswith(tuple(importlib.machinery.EXTENSION_SUFFIXES))


def source_file(module: str) -> Path | None:
    """A module's ``.py`` file, if it has one. Nothing is imported to find it."""
    if module in sys.modules:
        file = getattr(sys.modules[module], "__file__", None)
    else:
        spec = _find(module)
        file = spec.origin if spec else None
    return Path(file) if file and file.endswith(".py") and Path(file).is_file() else None


def _find(module: str) -> importlib.machinery.ModuleSpec | None:
    package, _, name = module.rpartition(".")
    try:
        if not package:
            return importlib.util.find_spec(module)
        parent = _find(package)
        if parent is None or not parent.submodule_search_locations:
            return None
        return importlib.machinery.PathFinder.find_spec(name, list(parent.submodule_search_locations))
    except (ImportError, ValueError):
        return None


def user_files(module: str) -> dict[str, Path]:
    """The file of a user's module, and those of all the user's modules that it imports, by their names."""
    found: dict[str, Path] = {}
    waiting, seen = [module], set()
    while waiting:
        name = waiting.pop()
        if name in seen:
            continue
        seen.add(name)
        if "." in name:
            waiting.append(name.rpartition(".")[0])
        path = source_file(name)
        if path is not None and not is_library(name):
            found[name] = path
            waiting.extend(_imported_by(name, path, _parsed(path)))
    return found


def _imported_by(module: str, path: Path, tree: ast.Module | None) -> Iterator[str]:
    """Every name that may be a module which this one imports, within its functions too."""
    package = module if path.name == "__init__.py" else module.rpartition(".")[0]
    for node in ast.walk(tree or ast.Module([], [])):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            try:
                origin = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            except ImportError:
                continue
            yield from (f"{origin}.{alias.name}" for alias in node.names)


def code_digest(path: Path) -> str:
    """A hash of a file's code. Comments, spacing and line ends do not count."""
    tree = _parsed(path)
    return hashlib.sha256(ast.unparse(tree).encode() if tree else path.read_bytes()).hexdigest()[:16]


def constants(path: Path) -> list[str]:
    """The names that a file sets to plain values, such as numbers, at its top level."""
    names = []
    for statement in (_parsed(path) or ast.Module([], [])).body:
        if isinstance(statement, ast.Assign | ast.AnnAssign) and statement.value:
            with contextlib.suppress(ValueError, TypeError):
                ast.literal_eval(statement.value)
                targets = statement.targets if isinstance(statement, ast.Assign) else [statement.target]
                names += [
                    node.id for target in targets for node in ast.walk(target) if isinstance(node, ast.Name)
                ]
    return names


def _parsed(path: Path) -> ast.Module | None:
    try:
        return ast.parse(path.read_bytes())
    except (SyntaxError, ValueError):  # the module reports this itself, if it is ever imported
        return None
