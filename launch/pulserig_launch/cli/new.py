"""`pulserig new`: write an installable project with a working example and its tests."""

import keyword
import re
from collections import defaultdict
from pathlib import Path

from pulserig import InputError
from pulserig.registry import REGISTRIES, protocols
from pulserig.system import shell_line
from pulserig.system.saving import all_or_none, write_new
from pulserig_launch.display import output

_TEMPLATES = Path(__file__).parents[1] / "templates"
_NAME = re.compile(r"[a-z][a-z0-9]*([_-][a-z0-9]+)*")


def new_project(kind: str, name: str, folder: Path | None) -> int:
    """Write a project for a plug-in of this `kind` from the templates, and say what to do next."""
    if not _NAME.fullmatch(name) or keyword.iskeyword(name):
        raise InputError(f"'{name}' cannot be a name. Use lower-case words, as in my_{kind}.")
    if name in next((r.names() for r in REGISTRIES if r.kind == kind), protocols()):
        raise InputError(f"a {kind} called '{name}' is installed already. Choose another name.")
    folder = folder or Path()
    folder = folder / name if folder == Path() or _is_occupied(folder) else folder
    if _is_occupied(folder):
        raise InputError(f"{folder} is not empty. Choose another name, or another --dir.")

    words = re.split("[_-]", name)
    replacements = {
        "@name@": name,
        "@package@": f"pulserig_{kind}_{'_'.join(words)}",
        "@Class@": "".join(map(str.capitalize, [*words, kind])),
    }

    def fill(text: str) -> str:
        return re.sub("|".join(replacements), lambda token: replacements[token[0]], text)

    texts = defaultdict[Path, str](str)  # a kind's template is appended to the common one
    for source in (_TEMPLATES / "common", _TEMPLATES / kind):
        for template in source.rglob("*.in"):
            target = folder / fill(str(template.relative_to(source).with_suffix("")))
            texts[target] += fill(template.read_text(encoding="utf-8"))
    with all_or_none() as written:
        for target, text in texts.items():
            written.append(write_new(target, text.encode()))
    output.say(
        f"Wrote the {kind} '{name}' in {folder}. Next:\n  cd {shell_line(folder)}\n"
        f"  pip install -e {shell_line('.[test]')}\n  pytest\n"
        f"  pulserig launch {name if kind == 'protocol' else 'example.yaml'} --sim"
    )
    return 0


def _is_occupied(folder: Path) -> bool:
    """Return whether `folder` is a file or holds any.

    Empty folders, such as a failed attempt leaves, do not count.
    """
    return folder.is_file() or any(not path.is_dir() for path in folder.rglob("*"))
