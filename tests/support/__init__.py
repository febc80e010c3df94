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
