"""The reports as a person uses them, with a mouse and keys in headless Chromium."""

import contextlib
import json
import re
from functools import partial
from importlib.resources import files
from unittest.mock import patch

import numpy as np
import pytest

from pulserig_launch.cli import main
from pulserig_launch.report.packing import pack, pack_times
from pulserig_launch.report.timeline import timeline_of
from tests.support import save_table, studies
from tests.support.browser import CTRL, SHIFT, Browser
from tests.support.cuffs import cycle, on_an_arm, ramp
from tests.support.reports import AWKWARD, GAP_S, MARK_S, RESULT_S, made_recording, samples_at

LANES = ".lanes .nsewdrag"
PLOT = "document.querySelector('.lanes .js-plotly-plot')"
ALL_TESTS = "table:has([data-filter])"


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    with Browser(tmp_path_factory.mktemp("chromium")) as browser:
        yield browser


@pytest.fixture(scope="module")
def recording_page(tmp_path_factory):
    """With room for only a part of its samples, as an hour's recording has."""
    path = made_recording(tmp_path_factory.mktemp("recording"), seconds=120)
    cramped = partial(timeline_of, budget=15_000, max_bins=1200)
    with patch("pulserig_launch.report.recording.timeline_of", cramped):
        assert main(["report", str(path)]) == 0
    return path.with_suffix(".html")


@pytest.fixture(scope="module")
def study_page(tmp_path_factory):
    """Three cuff files, and a recording of the ring."""
    with contextlib.chdir(folder := tmp_path_factory.mktemp("study")):
        for sbp in (130, 98, 112):
            times, pressure = on_an_arm(cycle(ramp(170, 40, 4)), sbp, sbp - 40)
            save_table(name := f"{sbp}.csv", time=times, pressure=pressure)
            reference = ("--reference", f"{sbp}/{sbp - 40}")
            assert main(["study", "add", "s", name, "--subject", "B", *reference]) == 0
        studies.enter()
        studies.edit(
            {"time": "2025-03-01 08:00:00", "subject": AWKWARD, "comment": AWKWARD},
            {"time": "2025-03-20 09:00:00", "trim": "2-35", "exclude": "20-23; 31 to 33"},
            {"time": "2025-05-02 21:00:00"},
            {"valid": "no", "correction": AWKWARD},
        )
        studies.edit(*[{"baseline_sbp": "115"}] * 3)
        assert main(["report", "s"]) == 0
    return folder / "s" / "report.html"


def shown(browser, page):
    """A page is loaded once for the tests that follow each other, and none may leave a trouble."""
    if browser.value("[location.href, innerWidth]") != [page.as_uri(), 1200]:
        browser.open(page)
    yield browser
    troubles, browser.troubles = browser.troubles, []
    assert troubles == []


@pytest.fixture
def recording(browser, recording_page):
    for page in shown(browser, recording_page):
        page.click("[title='Show all']")
        yield page


@pytest.fixture
def study(browser, study_page):
    for page in shown(browser, study_page):
        yield page
        page.value("document.querySelector('dialog').close()")


def view(page):
    return page.value(f"{PLOT}.layout.xaxis.range")


def at(page, time, selector=LANES):
    start, end = view(page)
    return page.place(selector, across=(time - start) / (end - start))


def drag(page, start, end, modifiers=0):
    page.value(f"window.before = {PLOT}.data")
    page.drag(at(page, start), at(page, end), modifiers)
    page.wait(f"{PLOT}.data !== before")


def under_the_cursor(page, time):
    page.mouse("mouseMoved", at(page, time))
    return page.texts(".lane output")


def trace(page, number):
    points = page.value(f"[{PLOT}.data[{number}].x, {PLOT}.data[{number}].y]")
    return np.array(points, float)


def column(page, heading):
    cell = page.texts(f"{ALL_TESTS} th").index(heading) + 1
    return page.texts(f"{ALL_TESTS} tr:not([hidden]) td:nth-child({cell})")


def open_test(page, selector):
    page.click(selector)
    page.wait("document.querySelector('dialog[open]')")
    return page.texts("dialog h2")[0]


def test_zooming_at_a_result_reaches_single_samples_and_their_values(recording):
    drag(recording, RESULT_S - 3, RESULT_S + 3)
    assert view(recording) == pytest.approx([RESULT_S - 3, RESULT_S + 3], abs=0.3)
    assert trace(recording, 2)[0] == pytest.approx(np.arange(-2.5, 3) + RESULT_S)  # the beats
    assert trace(recording, 5).size == 0  # which are not the other channel's
    drag(recording, RESULT_S + 0.2, RESULT_S + 0.3)
    for channel in (0, 1):
        times, values = trace(recording, 3 * channel)
        assert np.diff(times) == pytest.approx(0.001, abs=1e-6)
        assert values == pytest.approx(samples_at(times)[:, channel], abs=1e-7)
    saw, wave = under_the_cursor(recording, RESULT_S + 0.25)
    assert (saw, float(wave)) == ("250", pytest.approx(samples_at(RESULT_S + 0.25)[0, 1], abs=1e-7))


def test_far_from_a_result_an_outline_says_that_it_is_one_and_a_gap_stays_a_gap(recording):
    assert under_the_cursor(recording, np.mean(GAP_S)) == ["", ""]
    times, values = trace(recording, 0)
    assert times[np.isnan(values)] == pytest.approx([GAP_S[1]], abs=0.2)
    drag(recording, 100, 103)
    assert (trace(recording, 0).size, np.nanmax(trace(recording, 1)[1])) == (0, 999)
    assert "in outline" in recording.texts(".lane span")[0]
    low, high = map(float, under_the_cursor(recording, 101.55)[0].split(" to "))
    assert (low, high) == pytest.approx((500, 600), abs=2)


def test_rows_drags_buttons_and_the_wheel_move_one_clock(recording):
    recording.click("tr[data-time]")
    assert view(recording) == [RESULT_S - 30, RESULT_S + 5]
    drag(recording, 30, 20, SHIFT)
    assert view(recording) == pytest.approx([20, 55], abs=0.1)
    recording.click("[title=Later]")
    assert view(recording) == pytest.approx([37.5, 72.5], abs=0.1)
    recording.mouse("mouseWheel", at(recording, 40), deltaX=0, deltaY=-200, modifiers=CTRL)
    recording.wait(f"{PLOT}.layout.xaxis.range[1] < 70")
    assert view(recording) == pytest.approx([38.75, 56.25], abs=0.1)
    for _ in range(3):
        recording.click("[title='Zoom out']")
    assert view(recording) == [0, 120]


def test_a_mark_and_a_channel_stay_text(recording):
    assert recording.texts(".lane b")[1] == f"board/ppg:{AWKWARD} (V)"
    assert AWKWARD in recording.texts("td")
    recording.mouse("mouseMoved", at(recording, MARK_S, ".nsewdrag[data-subplot=xy3]"))
    recording.wait("document.querySelector('.hovertext')")
    [told] = recording.texts(".hovertext")
    assert told.replace(" ", "") == f"10.0 s: {AWKWARD}".replace(" ", "")  # it is wrapped


def test_numbers_come_back_as_they_were_packed(recording):
    cases = [
        [],
        [np.nan],
        [1.5, np.inf, -2.25],
        [0, 2**24 - 1],
        [1e-9, 3e-9],
        [1e30, 2e30],
        [0.1] * 2,
    ]
    packed = [*(pack(np.array(case, float)) for case in cases), pack_times(np.r_[1e-6, 86400.5])]
    script = (files("pulserig_launch.report") / "assets" / "packing.js").read_text("utf-8")
    unpacking = f"Promise.all({json.dumps(packed)}.map(async (each) => [...(await unpack(each))]))"
    found = recording.value(f"(() => {{ {script}; return {unpacking} }})()")
    for values, case in zip(found, [*cases, [1e-6, 86400.5]], strict=True):
        expected = np.where(np.isfinite(case), case, np.nan)
        np.testing.assert_allclose(np.array(values, float), expected, rtol=1e-9)


def test_the_table_sorts_and_filters(study):
    by_reference = f"{ALL_TESTS} [title='Sort by ref_sbp']"
    study.click(by_reference)
    assert column(study, "ref_sbp") == ["98", "112", "130", ""]
    study.click(by_reference)
    assert column(study, "ref_sbp") == ["130", "112", "98", ""]
    study.click("[type=search]")
    study.call("Input.insertText", text="2025-03 OSCILLO")
    assert column(study, "id") == ["1", "2"]
    study.value("document.querySelector('[aria-label=subject]').focus()")
    study.call("Input.dispatchKeyEvent", type="char", text="B")
    assert column(study, "id") == ["2"]
    study.value("""for (const field of document.querySelectorAll('select, input')) {
        field.value = '';
        field.dispatchEvent(new Event('input', {bubbles: true}));
    }""")
    assert len(column(study, "id")) == 4


def test_a_row_opens_its_test_with_the_corrections_shaded(study):
    assert open_test(study, f"{ALL_TESTS} [data-test='1']").startswith("Test 2, B")
    shades = study.value(f"{PLOT}.layout.shapes.map((s) => [s.x0, s.x1, s.label.text])")
    assert sorted(shades) == [
        [0, 2, "trimmed"],
        [20, 23, "excluded"],
        [31, 33, "excluded"],
        [35, view(study)[1], "trimmed"],
    ]
    assert "envelope" in study.texts("dialog .legendtext")
    study.click("[title=Close]")
    assert open_test(study, "[data-test='3']").startswith("Test 4, A")
    assert study.texts("dialog .lane b") == ["ppg (V)"]


def test_a_point_opens_its_test_and_the_trend_runs_over_the_calendar(study):
    assert open_test(study, ".point:nth-child(3)").startswith("Test 3, B")
    study.click("[title=Close]")
    assert study.texts(".legendtext")[:2] == ["measured", "baseline"]
    trend = ".wide .js-plotly-plot"
    axis = study.value(f"document.querySelector('{trend}').layout.xaxis")
    assert axis["type"] == "date"
    assert "2025-02" < axis["range"][0] < "2025-03-01" < "2025-05-02" < axis["range"][1] < "2025-06"
    assert open_test(study, f"{trend} .point") == f"Test 1, {AWKWARD}, 2025-03-01 08:00:00"


def test_a_subject_a_comment_and_a_reason_stay_text(study):
    assert AWKWARD in study.texts(".legendtext")
    assert AWKWARD in column(study, "comment")
    corrections = study.texts("table:has([title^='Sort by correction']) td:last-child")
    assert corrections[-1].endswith(f": {AWKWARD}")
    study.mouse("mouseMoved", study.place(".point"))
    study.wait("document.querySelector('.hovertext')?.textContent.includes('Test 1')")
    assert AWKWARD in study.texts(".hovertext")[0]
    assert study.value("document.querySelectorAll('a, td b').length") == 0


def test_it_fits_a_phone_and_a_sheet_of_paper(study):
    widest = "Math.max(...[...document.querySelectorAll('.main-svg')].map((s) => s.clientWidth))"
    study.value(f"addEventListener('beforeprint', () => window.printed = {widest})")
    assert len(re.findall(rb"/Type\s*/Page\b", study.pdf())) > 1
    assert study.value("printed") == 680
    study.resize(375, 700)
    study.wait(f"{widest} < 375 && document.documentElement.scrollWidth <= 375")
    study.resize(1200, 900)
    study.wait(f"{widest} > 1000")


def test_on_a_phone_a_tap_tells_the_values_and_keeps_the_zoom(browser, recording_page):
    browser.open(recording_page, 375, 700, touch=True)
    browser.click("tr[data-time] td")
    browser.click("[title='Zoom in']")
    zoomed, (x, y) = view(browser), at(browser, 27.5)
    browser.call("Input.dispatchTouchEvent", type="touchStart", touchPoints=[{"x": x, "y": y}])
    browser.call("Input.dispatchTouchEvent", type="touchEnd", touchPoints=[])
    browser.wait("document.querySelector('.lane output').value")
    assert float(browser.texts(".lane output")[0].split(" to ")[0]) == pytest.approx(500, abs=150)
    assert (view(browser), browser.troubles) == (zoomed, [])
