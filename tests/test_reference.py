"""The generated reference is current, and all that it lists says what it is."""

import inspect
import re
from importlib import import_module

import pytest

from docs import make_reference
from docs.public_names import PACKAGES, public_names
from pulserig.registry import DRIVERS, NODES, REGISTRIES, protocols
from pulserig_calibration import UncertaintySettings
from pulserig_calibration.kind import KINDS
from pulserig_drivers import SubjectSettings
from pulserig_launch.introspection import (
    docstring_of,
    help_of,
    help_of_protocol,
    settings_in,
    summary,
)
from pulserig_launch.launchfile.devices import Safety
from pulserig_launch.launchfile.plan import load_plan
from tests.support import ROOT, write

FEWEST_WORDS = 4  # "In mmHg." tells a newcomer nothing


def is_a_sentence(text):
    leans_on_a_neighbour = re.match(r"(And|Or|Likewise|Of|Such as)\b", text)
    return len(text.split()) >= FEWEST_WORDS and not leans_on_a_neighbour


def bundled_classes():
    for registry in REGISTRIES:
        yield from make_reference.entries(registry).values()
    yield from (Safety, SubjectSettings, UncertaintySettings)


def test_the_pages_are_current():
    stale = [
        name
        for name, page in make_reference.pages().items()
        if (make_reference.FOLDER / name).read_text("utf-8") != page
    ]
    assert not stale, "Renew them with: python -m docs.make_reference"


def test_the_api_page_has_whole_docstrings_with_their_examples():
    page = make_reference.pages()["api.md"]
    assert "```py\nclass Microphone(Sensor, AudioSource):\n    nominal_rate = 1000\n\n" in page
    assert "\n\n  `ticks` holds the `timer`'s reading" in page
    assert "```python" not in page  # test_docs.py would run it


def test_an_installed_plug_in_stays_out_of_the_manual(plugin):
    assert "relay" in NODES.names()
    assert "relay" not in make_reference.entries(NODES)


def test_every_entry_and_setting_has_a_sentence():
    described = {repr(cls): help_of(cls) for cls in bundled_classes()}
    described |= {name: help_of_protocol(load_plan(name, {})) for name in protocols()}
    texts = {owner: summary(facts.text) for owner, facts in described.items()}
    settings = {owner: facts.settings for owner, facts in described.items()}
    for name, kind in KINDS.loadable().items():
        texts[repr(kind)] = summary(docstring_of(kind))
        settings[f"calibrate {name}"] = settings_in(kind.settings_model)
    texts |= {f"{owner} {s.name}": s.meaning for owner, each in settings.items() for s in each}
    assert {owner: text for owner, text in texts.items() if not is_a_sentence(text)} == {}


@pytest.mark.parametrize("package", PACKAGES)
def test_every_public_name_has_a_sentence(package):
    assert [each.name for each in public_names(package) if not is_a_sentence(each.sentence)] == []


def test_every_method_that_an_author_must_write_has_a_docstring():
    modules = map(import_module, PACKAGES)
    public = (getattr(module, name) for module in modules for name in module.__all__)
    for cls in filter(inspect.isclass, public):
        needed = getattr(cls, "__abstractmethods__", ())
        assert [name for name in needed if not getattr(cls, name).__doc__] == [], cls


def test_every_driver_says_what_it_was_tested_against():
    page = (ROOT / "docs" / "devices" / "README.md").read_text("utf-8")
    first_cells = "".join(re.findall(r"^\|[^|]+", page.partition("## Tested against")[2], re.M))
    assert [
        name for name in make_reference.entries(DRIVERS) if f"`{name}`" not in first_cells
    ] == []


@pytest.mark.parametrize(
    ("name", "opening"),
    [
        ("sim", "sim: The simulated person"),
        ("safety", "safety: The limits"),
        ("pressure", "`pulserig calibrate pressure`: The cuff sensor's zero"),
    ],
)
def test_describe_opens_with_the_things_own_words(cli, name, opening):
    assert cli("describe", name).out.startswith(opening)


def test_a_class_without_a_docstring_borrows_none(cli):
    code = "from pulserig import Node\nclass Bare(Node): pass\n"
    assert cli("describe", f"{write(code, 'lab.py')}:Bare").out.strip().endswith("lab.py:Bare:")


def test_describe_spells_defaults_and_choices_as_a_launch_file_does(cli):
    assert re.search(r"^unloading +true ", cli("describe", "fsr").out, re.M)
    assert "Allowed: number, text, choice." in " ".join(cli("describe", "ask").out.split())
