"""The manual's examples run, and its links lead somewhere."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from pulserig.registry import DRIVERS, NODES, protocols
from pulserig_launch import launch
from pulserig_launch.launchfile.plan import load_plan
from tests.support import ROOT, install, write

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def examples(language):
    return [
        pytest.param(code, id=f"{page.stem}-{number}")
        for page in PAGES
        for number, code in enumerate(
            re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)
        )
    ]


@pytest.mark.parametrize("text", examples("yaml"))
def test_launch_file(text):
    path = write(text)
    if load_plan(str(path), {}).steps:
        outcome = launch(path, sim=True, fast=True)
        assert outcome.ok, outcome.reason


@pytest.mark.parametrize("code", examples("python"))
def test_python(code):
    exec(code, {"__name__": "__main__"})


@pytest.mark.parametrize("session", examples("console"))
def test_commands(session, monkeypatch, cli):
    environment = os.environ
    if "examples/papers" in session:
        shutil.copytree(ROOT / "examples" / "papers", "examples/papers")
    for line in session.splitlines():
        program, *words = shlex.split(line.removeprefix("$ "))
        if program == "cd":
            monkeypatch.chdir(*words)
        elif program == "pip":  # into a folder, to leave the tests' own environment alone
            environment = install(Path())
        else:
            module = {"pulserig": "pulserig_launch", "pytest": "pytest"}[program]
            words = [str(next(Path().glob(word))) if "*" in word else word for word in words]
            if environment is os.environ and program == "pulserig":
                assert cli(*words).status == 0, line
                continue
            command = [sys.executable, "-m", module, *words]
            ran = subprocess.run(command, env=environment, capture_output=True, text=True)
            assert ran.returncode == 0, ran.stdout + ran.stderr


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links(page):
    for target in re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text()):
        assert (page.parent / target).exists(), target


@pytest.mark.parametrize(
    ("names", "pages"),
    [
        (DRIVERS.names, ["devices"]),
        (NODES.names, ["nodes", "methods", "oscillometry"]),
        (protocols, ["launch-files"]),
    ],
)
def test_everything_bundled_is_in_the_manual(names, pages):
    text = "".join((ROOT / "docs" / f"{page}.md").read_text() for page in pages)
    assert [name for name in names() if f"`{name}`" not in text] == []
