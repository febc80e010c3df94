"""What goes into a report. How it behaves is in test_reports_in_a_browser.py."""

import shutil
import tracemalloc
from pathlib import Path

import numpy as np
import pytest

from pulserig import Recording
from pulserig.recording.summary import summarize
from pulserig_launch.display.plots import figure_of
from pulserig_launch.report import timeline
from pulserig_launch.report.contents import Contents
from pulserig_launch.report.panels import charts_of
from pulserig_launch.studies.add import add_to_study
from pulserig_launch.studies.report import study_report
from pulserig_launch.studies.sources import Setup
from pulserig_launch.studies.study import Study
from tests.support import FIXTURES, save_table, studies, write
from tests.support.cuffs import cycle, on_an_arm, ramp
from tests.support.reports import MARK_S, RESULT_S, data_in, made_recording, plots_in


def timeline_of(path, budget):
    recording, contents = Recording(path), Contents([], path.parent)
    contents.read(recording)
    return timeline.timeline_of(contents, summarize(recording), {}, budget)


def plots(cli):
    ran = cli("report", "s")
    assert ran.status == 0, ran.err
    return plots_in(ran.out.removeprefix("Report: ").strip())


def add_cuff_file(cli, *options, air=None):
    times, pressure = on_an_arm(cycle(ramp(170, 40, 4)) if air is None else air)
    save_table("cuff.csv", time=times, pressure=pressure)
    assert cli("study", "add", "s", "cuff.csv", "--subject", "A", *options).status == 0


def test_a_short_recording_is_there_whole_with_its_taps(cli, fusion_run):
    assert cli("report", fusion_run.recording, "--out", "a.html").status == 0
    [shown] = data_in("a.html", 'data-view="signals"')
    topics = summarize(Recording(fusion_run.recording)).topics
    found = {
        lane["name"]: (
            sum(piece["times"]["length"] for piece in track["pieces"]),
            [ticks["times"]["length"] for ticks in lane["ticks"]],
        )
        for track in shown["tracks"]
        for lane in track["lanes"]
    }
    taps = [topics["bp/tap"].samples]
    assert found == {
        name: (topics[name].samples, ticks)
        for name, ticks in (("cuff/pressure", taps), ("finger/ppg", []), ("mic/audio", taps))
    }
    page = Path("a.html").read_text("utf-8")
    assert page.count('<img alt="bp, up to ') == 2
    assert all(w in page for w in ("korotkoff", "ppg-occlusion", "systolic passed", "margin=25"))


def test_a_long_one_keeps_the_samples_at_its_results_in_the_same_bytes_and_memory():
    peaks = []
    for seconds in (210, 630):
        path = made_recording(Path(str(seconds)), seconds)
        tracemalloc.start()
        [track] = timeline_of(path, budget=15_000).tracks
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        assert 10_000 < sum(piece.size for piece in track.pieces) <= 15_000
        for time in (RESULT_S, MARK_S):
            assert any(piece.start <= time <= piece.end for piece in track.pieces)
        assert track.outline.rows.end == pytest.approx(seconds, abs=0.1)
    assert peaks[1] < 1.2 * peaks[0]


def test_each_test_of_a_recording_gets_its_own_stretch(cli):
    studies.enter(tests=3)
    slots = [test.provenance.slot for test in Study(studies.TABLE).read()]
    spans = [(plot["timeline"]["start"], plot["timeline"]["end"]) for plot in plots(cli)]
    assert spans == [pytest.approx((slot.start_s, slot.end_s), abs=0.05) for slot in slots]


def test_a_table_of_format_1_finds_its_tests_and_is_left_as_it_is(cli):
    studies.enter(tests=2)
    studies.edit(study_format=1)
    before = studies.TABLE.read_bytes()
    first, second = (plot["timeline"] for plot in plots(cli))
    assert (first["end"] <= second["start"], studies.TABLE.read_bytes()) == (True, before)


def test_a_cuff_recording_is_plotted_as_its_row_says(cli, fusion_run):
    Path("s").mkdir()
    add_to_study(Study(Path("s")), Path(shutil.copy(fusion_run.recording, "s")), "A", "")
    [plot], reading = plots(cli), fusion_run.readings[0]
    assert plot["notes"] == []
    assert plot["analyses"][-1]["caption"].startswith(f"fusion: {reading.sbp:.0f}/")
    assert plot["timeline"]["tracks"][0]["lanes"][0]["ticks"][0]["name"] == "tap"


def test_each_sweep_of_a_file_gets_its_own_plot(cli):
    add_cuff_file(cli, "--set", "direction=both", air=cycle(ramp(30, 170, 4), ramp(170, 40, 4)))
    rising, falling = (plot["analyses"][0]["caption"] for plot in plots(cli))
    assert ("on inflation" in rising, "on deflation" in falling) == (True, True)


def test_a_plot_that_does_not_give_the_tables_pressure_says_so(cli):
    add_cuff_file(cli)
    assert plots(cli)[0]["notes"] == []
    studies.edit({"sbp": "150"})
    assert "other numbers" in plots(cli)[0]["notes"][0]


def test_a_plot_has_the_last_settings_and_the_correction(cli):
    add_cuff_file(cli)
    [before] = plots(cli)
    assert cli("study", "reanalyze", "s", "--set", "estimator=derivative").status == 0
    assert cli("study", "correct", "s", "1", "--exclude", "1-2", "--reason", "bump").status == 0
    [plot], [sbp] = plots(cli), studies.columns("sbp")
    assert plot["analyses"][0]["caption"] != before["analyses"][0]["caption"]
    assert (plot["notes"], f"{float(sbp):.0f}/" in plot["analyses"][0]["caption"]) == ([], True)
    assert plot["timeline"]["shades"] == [{"start": 1, "end": 2, "text": "excluded"}]
    assert plot["timeline"]["tracks"][0]["pieces"] == before["timeline"]["tracks"][0]["pieces"]


def test_a_column_of_words_can_be_filtered_by(cli):
    add_cuff_file(cli)
    studies.edit({"posture": "seated", "age": "41"})
    plots(cli)
    page = Path("s/report.html").read_text("utf-8")
    assert ("<th data-filter>posture</th>" in page, ">age</th>" in page) == (True, False)


def test_a_missing_recording_or_a_broken_plot_costs_only_that_plot(cli, monkeypatch):
    studies.enter()
    add_cuff_file(cli)
    studies.enter()
    Path("s/recordings/visit.mcap").unlink()
    monkeypatch.setattr("matplotlib.axes.Axes.text", lambda *_, **__: 1 / 0)  # in a cuff's plot
    missing, broken, whole = plots(cli)
    assert "visit.mcap" in missing["notes"][0]
    assert "ZeroDivisionError" in broken["notes"][0]
    assert (whole["notes"], len(whole["analyses"])) == ([], 1)


def test_a_stored_study_without_its_recordings_is_reported(cli):
    shutil.copytree(FIXTURES / "study-v1", "s")
    assert {plot["notes"][0][:16] for plot in plots(cli)} == {"There is no plot"}


def test_a_large_study_gets_outlines_and_other_processes(cli):
    studies.enter()
    add_cuff_file(cli)
    page = study_report(Study(studies.TABLE), Setup(), budget=2000, per_worker=1)
    [track] = plots_in(write(str(page), "report.html"))[1]["timeline"]["tracks"]
    assert (track["pieces"], track["outline"]["rows"]["times"]["length"]) == ([], 500)


def test_a_methods_figure_becomes_charts_unless_it_holds_more_than_they_can():
    def draw(figure):
        axes = figure.subplots()
        axes.plot(np.arange(9000), np.arange(9000) == 4321, label="spike")
        axes.axhline(0.5, linestyle="--")
        axes.axvspan(10, 20)
        axes.vlines([1, 2], 0, 1)

    [chart] = charts_of(figure_of(draw, ""), 500)
    strokes, line = chart.traces
    assert (line.name, len(line.y), line.y.max()) == ("spike", 500, 1)
    np.testing.assert_equal(strokes.x, [1, 1, np.nan, 2, 2, np.nan])
    assert [(rule.axis, rule.at, rule.dash) for rule in chart.rules] == [("y", 0.5, "dash")]
    assert chart.bands == [(10, 20)]
    assert charts_of(figure_of(lambda figure: figure.subplots().hist([1, 2]), ""), 500) is None
