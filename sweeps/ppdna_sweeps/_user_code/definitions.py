"""The part of a module that some of its definitions depend on.

A generator, a method and a metric often share one file. An edit to one of them must not count as an edit to
the others. So a statement is left out if all that it does is to define names that only the others use.
"""

import ast
from collections.abc import Iterable

#: Code that calls one of these may reach any name.
_REFLECTION = {"globals", "vars", "eval", "exec", "__name__"}


def statements_behind(module: ast.Module, names: Iterable[str]) -> list[ast.stmt]:
    """The top-level statements that may decide what these names do; all of them, where that is not plain."""
    statements = [each for each in module.body if not _is_inert(each)]
    defined = [_defined(each) for each in statements]
    own = {
        name
        for each, bound in zip(statements, defined, strict=True)
        if not _is_import(each)
        for name in bound
    }
    needed = set(names)
    if not needed <= set().union(*defined):
        return module.body
    # A constant that the module itself never reads may be there for other code to find.
    unread = own - _read(module)
    kept = {
        i
        for i, each in enumerate(statements)
        if not defined[i]
        or _calls_any(each, own)
        or (isinstance(each, ast.Assign | ast.AnnAssign) and defined[i] <= unread)
    }
    while True:
        needed |= {name for i in kept for name in _used(statements[i])}
        further = {i for i, bound in enumerate(defined) if bound & needed} - kept
        if not further:
            break
        kept |= further
    if needed & _REFLECTION:
        return module.body
    return [_only_needed(statements[i], needed) for i in sorted(kept)]


def _is_inert(statement: ast.stmt) -> bool:
    """A docstring, or what runs only when the file is a script."""
    if isinstance(statement, ast.If):
        return ast.unparse(statement.test) == "__name__ == '__main__'" and not statement.orelse
    return isinstance(statement, ast.Expr) and isinstance(statement.value, ast.Constant)


def _is_import(statement: ast.stmt) -> bool:
    return isinstance(statement, ast.Import | ast.ImportFrom)


def _bound_by(alias: ast.alias) -> str:
    return alias.asname or alias.name.partition(".")[0]


def _defined(statement: ast.stmt) -> set[str]:
    """The names that a plain definition binds; none for a statement that may do anything else."""
    if isinstance(statement, ast.FunctionDef | ast.ClassDef):
        return {statement.name}
    if isinstance(statement, ast.Import | ast.ImportFrom):
        names = set(map(_bound_by, statement.names))
        return set() if "*" in names else names
    if isinstance(statement, ast.Assign | ast.AnnAssign):
        targets = statement.targets if isinstance(statement, ast.Assign) else [statement.target]
        nodes = [node for target in targets for node in ast.walk(target)]
        if not any(isinstance(node, ast.Attribute | ast.Subscript) for node in nodes):
            return {node.id for node in nodes if isinstance(node, ast.Name)}
    return set()


def _calls_any(statement: ast.stmt, names: set[str]) -> bool:
    """Whether importing the module runs its own code for this statement, which may change anything."""
    if isinstance(statement, ast.FunctionDef | ast.ClassDef):
        run: list[ast.expr] = statement.decorator_list
    else:
        run = [node.func for node in ast.walk(statement) if isinstance(node, ast.Call)]
    return any(_used(each) & names for each in run)


def _used(tree: ast.AST) -> set[str]:
    return {node.id for node in ast.walk(tree) if isinstance(node, ast.Name)}


def _read(tree: ast.AST) -> set[str]:
    return {
        node.id for node in ast.walk(tree) if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Load)
    }


def _only_needed(statement: ast.stmt, needed: set[str]) -> ast.stmt:
    """An import without the names that only other definitions use."""
    if not (isinstance(statement, ast.ImportFrom) and _defined(statement)):
        return statement
    names = [alias for alias in statement.names if _bound_by(alias) in needed]
    return ast.ImportFrom(statement.module, names, statement.level)
