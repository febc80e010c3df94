import errno
import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from pulserig import InputError
from pulserig.system import this_platform
from pulserig.system.saving import write_new, write_over

BOTH = pytest.mark.parametrize("write", [write_new, write_over])


def files():
    return {path.name: path.read_bytes() for path in Path().iterdir()}


def failing(number):
    def fail(*_):
        raise OSError(number, os.strerror(number))

    return fail


def in_a_process(write, content, before=""):
    code = (
        "import os, pathlib, resource; from pulserig.system import saving as output\n"
        f"{before}\noutput.{write.__name__}(pathlib.Path('a.csv'), {content})"
    )
    return subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)


@pytest.mark.parametrize("hard_links", [True, False])
def test_a_new_file_goes_beside_an_older_one(hard_links, monkeypatch):
    if not hard_links:
        monkeypatch.setattr(os, "link", failing(errno.EPERM))
    assert write_new(Path("a.csv"), b"old") == Path("a.csv")
    assert write_new(Path("a.csv"), lambda file: file.write(b"new")) == Path("a.2.csv")
    assert files() == {"a.csv": b"old", "a.2.csv": b"new"}


def test_writers_that_want_one_name_each_get_their_own():
    contents = [bytes([n]) for n in range(24)]
    with ThreadPoolExecutor(8) as pool:
        paths = list(pool.map(lambda content: write_new(Path("a.csv"), content), contents))
    assert [path.read_bytes() for path in paths] == contents


@pytest.mark.linux
def test_a_replaced_file_keeps_its_permissions_and_links():
    write_over(real := Path("deep/a.csv"), b"old")
    real.chmod(0o640)
    Path("link.csv").symlink_to(real)
    write_over(Path("link.csv"), b"new")
    assert (real.read_bytes(), real.stat().st_mode & 0o777) == (b"new", 0o640)


@BOTH
@pytest.mark.linux
def test_a_write_that_is_cut_short_changes_nothing(write):
    Path("a.csv").write_bytes(b"old")
    ran = in_a_process(write, "bytes(200)", "resource.setrlimit(resource.RLIMIT_FSIZE, (99, 99))")
    assert "cannot write a.csv: File too large" in ran.stderr
    assert files() == {"a.csv": b"old"}


@BOTH
@pytest.mark.linux
def test_a_killed_writer_leaves_nothing_that_passes_for_the_file(write):
    Path("a.csv").write_bytes(b"old")
    ran = in_a_process(write, "lambda f: (f.write(b'ne'), f.flush(), os.kill(os.getpid(), 9))")
    assert ran.returncode == -signal.SIGKILL
    assert [*Path().glob("*.csv")] == [*Path().glob("a*")] == [Path("a.csv")]
    assert Path("a.csv").read_bytes() == b"old"


@BOTH
@pytest.mark.parametrize(
    ("number", "cause"),
    [(errno.ENOSPC, "disk is full"), (errno.EACCES, "Permission"), (errno.EBUSY, "spreadsheet")],
)
def test_the_error_names_the_cause(write, number, cause):
    Path("a.csv").write_bytes(b"old")
    with pytest.raises(InputError, match=f"cannot write a.csv: .*{cause}") as caught:
        write(Path("a.csv"), failing(number))
    assert ("spreadsheet" in str(caught.value)) == (number in this_platform().held_open)
    assert files() == {"a.csv": b"old"}


@pytest.mark.linux
def test_what_is_in_the_way_is_named():
    Path("file").touch()
    Path("folder").mkdir()
    os.mkfifo("pipe")
    with pytest.raises(InputError, match="file is a file, not a folder"):
        write_new(Path("file/a.csv"), b"")
    for name in ("folder", "pipe"):
        with pytest.raises(InputError, match=f"cannot write {name}: it is .*{name}"):
            write_over(Path(name), b"")
