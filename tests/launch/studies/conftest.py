import os
import time
from datetime import datetime

import pytest


@pytest.fixture(autouse=True)
def _replay_in_this_process(request, monkeypatch):
    """Start no worker, as that takes longer than a whole test. test_commands.py covers them."""
    if request.path.name != "test_commands.py":
        monkeypatch.setattr(os, "cpu_count", lambda: 1)


@pytest.fixture
def set_zone():
    with pytest.MonkeyPatch.context() as patch:

        def set_zone(name):
            patch.setitem(os.environ, "TZ", name)
            time.tzset()

        yield set_zone
    time.tzset()


@pytest.fixture
def set_clock(monkeypatch):
    """Of the recordings that follow."""

    def set_clock(text):
        start_ns = int(datetime.fromisoformat(text).timestamp() * 1e9)
        monkeypatch.setattr(time, "time_ns", lambda: start_ns)

    return set_clock


@pytest.fixture(params=[1, 2, 3], ids="format {}".format)
def study_format(request):
    return request.param
