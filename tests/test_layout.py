"""The rules of the layout that import-linter cannot see."""

import ast
import re
from collections import Counter
from contextlib import suppress
from textwrap import dedent

import pytest

from tests.support import ROOT

SOURCES = [
    path
    for folder in ("sdk", "drivers", "nodes", "calibration", "launch", "examples")
    for path in sorted((ROOT / folder).rglob("*.py"))
]
OF_THE_STANDARD_LIBRARY = {"_replace", "_fields", "_asdict", "_exit"}
TESTS = sorted((ROOT / "tests").rglob("*.py"))
PATCHERS = {"setattr", "delattr", "patch", "object", "multiple"}
# A file that really unpacks to this limit would cost each format's test seconds and 256 MB.
EXEMPT = {"LIMIT_MB"}


def foreign_members(source):
    """Underscore names that a module uses, and neither declares nor sets on `self`."""
    used, declared = set(), set()
    for node in ast.walk(ast.parse(source)):
        match node:
            case ast.Attribute(value=ast.Name("self"), ctx=ast.Store()):
                declared.add(node.attr)
            case ast.Attribute(attr=name) | ast.alias(name=name):
                used.add(name)
            case ast.FunctionDef(name=name) | ast.AsyncFunctionDef(name=name):
                declared.add(name)
            case ast.Name(id=name, ctx=ast.Store()):
                declared.add(name)
    private = {name for name in used if name.startswith("_") and not name.endswith("__")}
    return private - declared - OF_THE_STANDARD_LIBRARY


def test_no_module_reads_anothers_underscore_members():
    found = {str(path): foreign_members(path.read_text("utf-8")) for path in SOURCES}
    assert {path: names for path, names in found.items() if names} == {}


def test_such_a_read_is_found():
    source = "from a import _b\ndef f(self, c):\n self._own = c._d + self._inherited + self._own"
    assert foreign_members(source) == {"_b", "_d", "_inherited"}


def private_patches(source):
    """Return the constants and underscore members that a test's source replaces or deletes."""
    names = set()
    for node in ast.walk(ast.parse(source)):
        match node:
            case ast.Attribute(value=ast.Name("self")):
                pass
            case ast.Attribute(attr=name, ctx=ast.Store() | ast.Del()):
                names.add(name)
            case ast.Call(func=ast.Name(called) | ast.Attribute(attr=called)) if called in PATCHERS:
                match node.args:
                    case [ast.Name("self"), *_]:
                        pass
                    case [ast.Constant(str(name)), *_] | [_, ast.Constant(str(name)), *_]:
                        names.add(name.rpartition(".")[2])
                names.update(keyword.arg for keyword in node.keywords if keyword.arg)
            case ast.Constant(str(script)) if "import " in script:
                with suppress(SyntaxError):  # it was no Python after all
                    names |= private_patches(dedent(script))
    return {name for name in names if name.isupper() or re.match(r"_[^_]", name)}


def test_no_test_patches_a_constant_or_an_underscore_member():
    found = {str(path): private_patches(path.read_text("utf-8")) - EXEMPT for path in TESTS}
    assert {path: names for path, names in found.items() if names} == {}


@pytest.mark.parametrize(
    "source",
    [
        "monkeypatch.setattr(arm, '{}', 0)",
        "monkeypatch.delattr('pulserig.arm.{}')",
        "mock.patch('pulserig.arm.{}', 0)",
        "patch.object(arm, '{}', 0)",
        "patch.multiple(arm, {}=0)",
        "arm.{} = 0",
        "script = 'import arm; arm.{} *= 2'",
    ],
)
def test_such_a_patch_is_found(source):
    assert private_patches(source.format("_PUMP_ML_S")) == {"_PUMP_ML_S"}
    assert private_patches(source.format("drive")) == set()


def test_only_one_package_asks_which_system_it_runs_on():
    asks = re.compile(r"sys\.platform|os\.name\b|platform\.system|import (fcntl|msvcrt|termios)")
    asking = {path.parent for path in SOURCES if asks.search(path.read_text("utf-8"))}
    assert asking == {ROOT / "sdk" / "pulserig" / "system"}


def test_no_two_classes_share_a_name():
    classes = Counter(
        node.name
        for path in SOURCES
        if path.parent.name != "examples"
        for node in ast.parse(path.read_text("utf-8")).body
        if isinstance(node, ast.ClassDef)
    )
    assert [name for name, count in classes.items() if count > 1] == []
