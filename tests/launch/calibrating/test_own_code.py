"""A lab's own method and its own kind of calibration, each from one local file."""

from pathlib import Path

import pytest

from pulserig_launch.launchfile.calibrations import load_calibration
from tests.support import save_table, write

METHOD = ("--method", "lab.py:Level")


@pytest.fixture(autouse=True)
def _lab(_in_scratch_folder):
    code = """
        from pulserig import Method, Recipe, Role

        class Level(Method):
            roles = (Role("voltage"),)
            recipe = Recipe(features={"sbp": "top", "dbp": "bottom"})

            def measure(self, signals):
                volts = signals["voltage"].values
                return self.reading(features={"top": volts.max(), "bottom": volts.min()})
    """
    write(code, "lab.py")
    write("""
        args: {calibration: ""}
        devices:
          ring: {driver: ring, port: p}
          monitor: {driver: manual}
        nodes:
          level:
            node: lab.py:Level
            inputs: {voltage: ring/voltage, start: run/measure}
            seconds: 5
            calibration: $calibration
        procedure: [measure: level, reference: monitor]
    """)


def measure(cli, sbp, *options):
    person = ("--subject", "ann", "--set", f"sim.sbp={sbp}")
    ran = cli("launch", "protocol.yaml", "--sim", "--fast", *person, *options, "--json")
    return next(reading for reading in ran.json["readings"] if reading["method"] == "level")


def test_from_a_study_to_a_pressure(cli):
    for sbp in (105, 125, 150):
        assert measure(cli, sbp, "--study", "study")["sbp"] is None
    unnamed = cli("calibrate", "bp", "--from", "study")
    assert (unnamed.status, "pass --method FILE.py:Name" in unnamed.err) == (2, True)
    fitted = cli("calibrate", "bp", "--from", "study", *METHOD, "--json").json
    assert (fitted["kind"], Path(fitted["file"])) == ("level", Path("calibrations/level-ann.yaml"))
    assert measure(cli, 135, "--set", "calibration=level-ann")["sbp"] == pytest.approx(135, abs=6)


def test_a_study_never_runs_code(cli, tmp_path):
    measure(cli, 120, "--study", "study")
    table = tmp_path / "study" / "tests.csv"
    table.write_bytes(table.read_bytes().replace(b",level,", b",trap.py:Level,"))
    write("open('ran', 'w').close()", "trap.py")
    ran = cli("calibrate", "bp", "--from", "study")
    assert ("For trap.py:Level, not" in ran.err, (tmp_path / "ran").exists()) == (True, False)


def test_at_the_rig(cli):
    rehearsal = ("calibrate", "bp", "--sim", "--set", "tests=3")
    assert "Pass --launch" in cli(*rehearsal, *METHOD).err
    assert (
        "no result of the method finger-press" in cli(*rehearsal, "--launch", "protocol.yaml").err
    )
    fitted = cli(*rehearsal, *METHOD, "--launch", "protocol.yaml", "--json").json
    assert (fitted["kind"], fitted["n"], fitted["r"] > 0.9) == ("level", 3, True)


def test_a_table_gives_each_target_its_own_feature(cli):
    table = save_table(
        "a.csv", top=[3, 4, 6], bottom=[2, 1, 3], sbp=[110, 120, 140], dbp=[80, 70, 90]
    )
    fitted = cli("calibrate", "bp", "--from", table, *METHOD, "--json").json
    assert {t: (fit["feature"], round(fit["rmse"], 6)) for t, fit in fitted["targets"].items()} == {
        "sbp": ("top", 0),
        "dbp": ("bottom", 0),
    }


@pytest.mark.parametrize(
    ("method", "message"),
    [("beats", "no `recipe`"), ("fusion", "Give a study"), ("level", "FILE.py:Name")],
)
def test_a_method_that_a_table_cannot_calibrate(cli, method, message):
    table = save_table("a.csv", x=[1, 2, 3], sbp=[110, 120, 140])
    ran = cli("calibrate", "bp", "--from", table, "--method", method)
    assert (ran.status, message in ran.err) == (2, True)


def test_a_recipe_of_plain_means(cli, tmp_path):
    lab = tmp_path / "lab.py"
    fit = 'features={"sbp": "top", "dbp": "bottom"}'
    lab.write_text(lab.read_text("utf-8").replace(fit, 'averaged=("top",), kind="other"'))
    tops = [measure(cli, sbp, "--study", "study")["features"]["top"] for sbp in (110, 140)]
    assert cli("calibrate", "bp", "--from", "study", *METHOD).status == 0
    assert load_calibration("other-ann").settings == {"top": pytest.approx(sum(tops) / 2, abs=2e-3)}


def test_a_kind_of_its_own(cli):
    code = """
        from pulserig import Calibration
        from pulserig_calibration import Fitted, Kind, fit_curve

        class Thermistor(Kind):
            def from_file(self, path):
                with self.reading(path) as table:
                    fit = fit_curve(*(table.values(column) for column in table.columns))
                yield Fitted(Calibration(kind="heat", curves={"c": fit.curve}), {"c": fit})

            def at_the_rig(self):
                yield from ()
    """
    write(code, "heat.py")
    table = save_table("a.csv", count=[1, 2, 3], c=[10, 20, 30])
    assert cli("calibrate", "heat.py:Thermistor", "--from", table).status == 0
    assert load_calibration("heat").curves["c"](2.5) == pytest.approx(25)
    assert "fsr" in cli("list", "calibrations", "--json").json["calibrations"]
    assert "unknown calibration 'fsrr'" in cli("calibrate", "fsrr").err
