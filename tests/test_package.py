import json
import subprocess
import sys
from pathlib import Path

from tests.support import ROOT, install


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("[!.]*.*")}


def test_the_wheel_runs_the_demo_and_writes_a_project_and_the_sketches():
    environment = install(ROOT)

    def python(*words):
        ran = subprocess.run([sys.executable, *words], env=environment, capture_output=True)
        assert ran.returncode == 0, ran.stderr
        return ran.stdout.decode()

    assert "installed" in python("-c", "import pulserig_launch; print(pulserig_launch.__file__)")
    assert json.loads(
        python("-m", "pulserig_launch", "launch", "cuff", "--sim", "--fast", "--json")
    )["ok"]
    python("-m", "pulserig_launch", "new", "driver", "mine")
    assert Path("mine/tests/test_driver.py").exists()
    python("-m", "pulserig_launch", "firmware", "book")
    assert contents(Path("book")) == contents(ROOT / "drivers" / "firmware")
    assets = Path("pulserig_launch", "report", "assets")
    assert contents("installed" / assets) == contents(ROOT / "launch" / assets) != {}
