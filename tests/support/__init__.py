import os
import shutil
import subprocess
import sys
from pathlib import Path
from textwrap import dedent

ROOT = Path(__file__).parents[2]
FIXTURES = ROOT / "tests" / "fixtures"
PLUGIN = Path(__file__).parent / "plugin"


def write(text, name="protocol.yaml"):
    path = Path(name)
    path.parent.mkdir(exist_ok=True)
    path.write_text(dedent(text).lstrip("\n"), encoding="utf-8")
    return path


def save_table(name, **columns):
    rows = (",".join(map(str, row)) for row in zip(*columns.values(), strict=True))
    return write("\n".join([",".join(columns), *rows, ""]), name)


def install(project):
    """Build a project's wheel and unpack it. Returns an environment in which it is installed."""
    target = Path("installed").resolve()
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", target]
    subprocess.run(build, cwd=project, check=True, capture_output=True)
    [wheel] = target.glob("*.whl")
    shutil.unpack_archive(wheel, target, "zip")
    return os.environ | {"PYTHONPATH": str(target)}
