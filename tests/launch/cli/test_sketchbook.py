from pathlib import Path

from pulserig import InputError
from pulserig_launch.cli import firmware
from tests.support import ROOT, write


def test_the_sketchbook_is_written_beside_a_users_own_and_can_be_completed(cli):
    Path("book").mkdir()
    mine = write("void loop() {}", "book/mine/mine.ino")
    ran = cli("firmware", "book")
    assert (ran.status, "Next:" in ran.out) == (0, True)
    files = set(Path("book").rglob("*"))
    library = Path("libraries/Pulserig/Pulserig.h")
    assert ("book" / library).read_bytes() == (ROOT / "drivers/firmware" / library).read_bytes()
    Path("book/cuff/cuff.ino").unlink()
    assert cli("firmware", "book").status == 0
    assert set(Path("book").rglob("*")) == files
    assert Path(mine).read_text("utf-8") == "void loop() {}"


def test_a_changed_sketch_is_kept_and_nothing_is_written(cli):
    Path("book").mkdir()
    mine = write("// my calibration", "book/cuff/cuff.ino")
    ran = cli("firmware", "book")
    assert (ran.status, str(mine) in ran.err) == (2, True)
    assert [path.read_text("utf-8") for path in Path("book").rglob("*.*")] == [
        Path(mine).read_text("utf-8")
    ]
    assert Path(mine).read_text("utf-8") == "// my calibration"


def test_a_failure_half_way_leaves_nothing(cli, monkeypatch):
    def write_new(path, content, real=firmware.write_new):
        if path.name == "ppg_fsr.ino":
            raise InputError("the disk is full")
        return real(path, content)

    monkeypatch.setattr(firmware, "write_new", write_new)
    assert cli("firmware", "new/book").status == 2
    assert list(Path().iterdir()) == []


def test_a_file_is_no_folder(cli):
    write("", "book")
    assert "book is a file" in cli("firmware", "book").err
