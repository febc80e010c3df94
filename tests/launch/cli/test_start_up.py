"""What the commands import, and when. Each check has a new interpreter, as this one has it all."""

import json
import re
import subprocess
import sys
from textwrap import dedent

from pulserig.runtime.process import SCIPY_SUBPACKAGES
from tests.support import ROOT, write

SLOW_TO_IMPORT = ("matplotlib", "plotly", "pandas", "asyncio", "mcap", "scipy.linalg", "scipy.io")
SLOW_TO_IMPORT += tuple(f"scipy.{name}" for name in SCIPY_SUBPACKAGES)


def printed_last_by(script):
    ran = subprocess.run([sys.executable, "-c", dedent(script)], capture_output=True, text=True)
    assert ran.returncode == 0, ran.stderr
    return json.loads(ran.stdout.splitlines()[-1])


def test_checking_listing_and_describing_import_no_slow_library():
    imported = printed_last_by("""
        import gc, json, sys
        from pulserig.registry import protocols
        from pulserig_launch.cli import main

        commands = [["list"], *(["check", name] for name in protocols())]
        for name in ("cuff", "ads1115_pressure", "filter", "oscillometric", "sim"):
            commands.append(["describe", name])
        for command in commands:
            assert main(command) == 0, command
            assert gc.isenabled()
        print(json.dumps([*sys.modules]))
    """)
    assert "pulserig_nodes.methods.fusion.analysis" in imported
    assert set(SLOW_TO_IMPORT) & set(imported) == set()


def test_a_real_time_launch_has_imported_all_that_it_needs_before_a_device_opens():
    """The launch that keeps real time is only prepared, and its twin is run in its place."""
    imported_late = printed_last_by("""
        import json, sys
        from pathlib import Path
        from pulserig_launch.console.frontend import run_with_frontend
        from pulserig_launch.launcher import Launcher
        from pulserig_launch.launchfile.plan import load_plan

        def prepared(fast):
            plan = load_plan("cuff-fusion", {"mic.rate": "1000"}, sim=True)
            return Launcher(plan, Path(), sim=True, fast=fast)

        prepared(fast=False)
        before = set(sys.modules)
        outcome = run_with_frontend(prepared(fast=True), console=False)
        assert outcome.ok and outcome.readings
        print(json.dumps(sorted(sys.modules.keys() - before)))
    """)
    assert imported_late == []


def test_every_part_of_scipy_that_a_run_may_use_is_preloaded():
    folders = ("sdk/pulserig", "drivers", "nodes", "calibration", "launch/pulserig_launch/steps")
    sources = (
        path.read_text("utf-8") for folder in folders for path in (ROOT / folder).rglob("*.py")
    )
    used = {name for source in sources for name in re.findall(r"\bscipy\.(\w+)\.\w", source)}
    assert used == set(SCIPY_SUBPACKAGES)


def test_a_mistake_in_a_plug_ins_settings_is_found_as_it_loads(cli):
    code = """
        from pulserig import Array, Node, Settings

        class Weights(Settings):
            weights: Array

        class Weigh(Node):
            settings: Weights
    """
    ran = cli("describe", f"{write(code, 'weigh.py')}:Weigh")
    assert ran.status == 2
    assert "weigh.py fails to load" in ran.err
    assert "weigh.py:3" in ran.err
