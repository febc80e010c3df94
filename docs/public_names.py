"""The public names and their members, read from the source, which no Python version respells."""

import ast
import inspect
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache
from importlib import import_module
from itertools import pairwise

from pulserig.component import Component
from pulserig_launch.introspection import summary

PACKAGES = (
    "pulserig",
    "pulserig.toolkit",
    "pulserig.testing",
    "pulserig_drivers",
    "pulserig_nodes",
    "pulserig_calibration",
    "pulserig_launch",
)


@dataclass(frozen=True)
class Definition:
    name: str
    signature: str
    docstring: str
    members: list["Definition"] = field(default_factory=list)

    @property
    def sentence(self) -> str:
        """The first paragraph of the docstring, on one line."""
        return summary(self.docstring)


def public_names(package: str) -> list[Definition]:
    return [_public(package, name) for name in import_module(package).__all__]


def _public(package: str, name: str) -> Definition:
    module, statement, text = _find(package, name)
    members = []
    if isinstance(statement, ast.ClassDef):
        members = list(_members(getattr(import_module(module), statement.name)))
    return Definition(name, _signature(statement, name), text, members)


def _members(cls: type) -> Iterator[Definition]:
    """Its own, and those of the base classes that have no entry, being not public.

    Of its methods only the constructor and those with a docstring are listed.
    """
    public = {getattr(m, name) for m in map(import_module, PACKAGES) for name in m.__all__}
    bases = [base for base in cls.mro() if base.__module__.startswith("pulserig")]
    listed_elsewhere = {c for base in bases[1:] if base in public for c in base.mro()}
    owners = [base for base in bases if base not in listed_elsewhere]
    found: dict[str, Definition] = {}
    for owner in owners:
        _, definition, _ = _find(owner.__module__, owner.__name__)
        assert isinstance(definition, ast.ClassDef)
        for name, statement, text in _definitions(definition.body):
            is_listed = bool(text) or not isinstance(statement, ast.FunctionDef)
            if name == "__init__" and not issubclass(cls, Component):  # the run makes those
                name, is_listed = cls.__name__, True
            if is_listed and not name.startswith(("_", "model_config")):
                found.setdefault(name, Definition(name, _signature(statement, name), text))
    yield from found.values()


def _find(module: str, name: str) -> tuple[str, ast.stmt, str]:
    """Follow the imports to the module that defines the name."""
    tree = _parsed(module)
    for defined, statement, text in _definitions(tree.body):
        if defined == name:
            return module, statement, text
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom) and node.module:
            for alias in node.names:
                if (alias.asname or alias.name) == name:
                    return _find(node.module, alias.name)
    raise LookupError(f"{module} neither defines nor imports {name}")


@cache
def _parsed(module: str) -> ast.Module:
    return ast.parse(inspect.getsource(import_module(module)))


def _definitions(body: list[ast.stmt]) -> Iterator[tuple[str, ast.stmt, str]]:
    """Each name with its statement and its docstring, which stands under an assignment."""
    for statement, following in pairwise([*body, ast.Pass()]):
        match statement:
            case ast.ClassDef() | ast.FunctionDef():
                yield statement.name, statement, ast.get_docstring(statement) or ""
            case ast.Assign(targets=[ast.Name(name)]) | ast.AnnAssign(target=ast.Name(name)):
                yield name, statement, ast.get_docstring(ast.Module([following], [])) or ""


def _signature(statement: ast.stmt, name: str) -> str:
    match statement:
        case ast.ClassDef():
            bases = ", ".join(map(ast.unparse, statement.bases))
            return f"class {name}({bases})" if bases else f"class {name}"
        case ast.FunctionDef():
            return _call(statement, name)
        case ast.AnnAssign(value=ast.Call(ast.Name("Field" | "field"), keywords=keywords)):
            defaults = [f" = {ast.unparse(k.value)}" for k in keywords if k.arg == "default"]
            return "".join([f"{name}: {ast.unparse(statement.annotation)}", *defaults])
    return ast.unparse(statement)


def _call(function: ast.FunctionDef, name: str) -> str:
    returns = ast.unparse(function.returns) if function.returns else "None"
    if any(ast.unparse(each).endswith("property") for each in function.decorator_list):
        return f"{name}: {returns}"
    parameters = re.sub(r"^(self|cls)\b(, )?", "", ast.unparse(function.args))
    return f"{name}({parameters})" + ("" if returns == "None" else f" -> {returns}")
