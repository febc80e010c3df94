"""Turn launches into a study's tests, and go through its recordings again."""

import math
import os
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import ProcessPoolExecutor, as_completed
from datetime import datetime, timedelta
from multiprocessing import get_context
from pathlib import Path

from pulserig import InputError, Message, Reading, Recording, Refusal
from pulserig.runtime.graph import Graph
from pulserig.runtime.replay import Replay
from pulserig_calibration.references import Reference
from pulserig_calibration.sheets import Row
from pulserig_calibration.study import (
    FIELDS,
    FORMAT_VERSION,
    Study,
    attach_references,
    check_heart_rate,
    is_valid,
    numbers_of,
)
from pulserig_launch.launchfile.plan import load_for_replay

_KEPT_ON_REANALYSIS = ("id", "comment", "subject", "ref_sbp", "ref_dbp", "ref_hr")

Event = tuple[str, Message, float]


def add_to_study(
    study: Study, path: Path, graph: Graph, subject: str, comment: str, failure: str
) -> list[Row]:
    """A run without a result is entered too, as an invalid test."""
    recording = Recording(path)
    results = [n for n, t in recording._topics.items() if t.message_type in (Reading, Refusal)]
    events = list(recording.messages(*results)) if results else []
    new = _tests(study, recording, graph, events)
    if not new:
        new = [_blank(study, recording, 0) | {"reason": failure or "it gave no result"}]
    references = [
        Reference(_moment(recording, event.time), event.sbp, event.dbp, event.hr)
        for topic, event, _ in events
        if recording._topics[topic].source == "device"
        if isinstance(event, Reading) and event.sbp and event.dbp
    ]
    attach_references(new, references)
    with study.editing() as tests:
        for test in new:
            tests.append(test)
            test.update(id=_next_id(tests), subject=subject, comment=comment)
    return new


def reanalyze(
    study: Study, launch: str | None, overrides: Mapping[str, str], subject: str | None
) -> Iterator[tuple[int, str]]:
    """Yields the number of recordings and any trouble as each is done, then rewrites the table."""
    chosen = [t for t in study.read() if t["recording"] and subject in (None, t["subject"])]
    owners = {test["recording"]: test["subject"] for test in chosen}
    if not owners:
        raise InputError(f"{study.path} has no recording of {subject or 'any subject'}.")
    redone = {}
    workers = min(len(owners), os.cpu_count() or 1)
    with ProcessPoolExecutor(workers, get_context("spawn")) as pool:
        jobs = {
            pool.submit(_replayed, study, name, owner, launch, overrides): name
            for name, owner in owners.items()
        }
        for job in as_completed(jobs):
            try:
                redone[jobs[job]], trouble = job.result(), ""
            except InputError as error:
                trouble = str(error)
            yield len(owners), trouble
    if redone:
        with study.editing(keep_old=True) as tests:
            for name, (new, fitted_ids) in redone.items():
                _replace(tests, name, new, fitted_ids)


def _replayed(
    study: Study, name: str, subject: str, launch: str | None, overrides: Mapping[str, str]
) -> tuple[list[Row], set[float]]:
    """The recording's tests, and the ids of those that its calibrations were fitted on."""
    recording = Recording(study.folder / name)
    graph = load_for_replay(recording, launch, overrides, subject)
    replay = Replay(recording, graph, fast=True)
    events: list[Event] = []
    replay.executor.taps.append(
        lambda topic, m, now: (
            events.append((topic, m, now)) if isinstance(m, Reading | Refusal) else None
        )
    )
    if errors := [f for f in replay.execute().faults if f.level != "warning"]:
        raise InputError(f"{recording.path}: {errors[0].source}: {errors[0].text}")
    calibrations = [c for n in graph.nodes if (c := getattr(n.settings, "calibration", None))]
    fitted = {point["id"] for c in calibrations for point in c.points if "id" in point}
    return _tests(study, recording, graph, events), fitted


def _replace(tests: list[Row], recording: str, new: list[Row], fitted_ids: set[float]) -> None:
    """What people entered stays: references, comments, their own columns and their rejections."""
    old = [test for test in tests if test["recording"] == recording]
    for position, fresh in enumerate(new):
        if position >= len(old):
            tests.append(fresh | {"id": _next_id(tests), "subject": old[0]["subject"]})
            continue
        test = old[position]
        rejected_by_hand = not is_valid(test) and not test["reason"]
        test.update(fresh | {name: test[name] for name in _KEPT_ON_REANALYSIS})
        test["fitted_on"] = "yes" if numbers_of(test).get("id") in fitted_ids else "no"
        check_heart_rate(test)
        if rejected_by_hand:
            test.update(valid="no", reason="")
    for test in old[len(new) :]:
        test.update(valid="no", reason=test["reason"] or "re-analysis gave no result")


def _tests(study: Study, recording: Recording, graph: Graph, events: Iterable[Event]) -> list[Row]:
    nodes = {node.name: node for node in graph.nodes}
    tests = []
    for topic, event, _ in events:
        owner, _, port = topic.partition("/")
        if owner not in nodes or port == "part" or not isinstance(event, Reading | Refusal):
            continue
        test = _blank(study, recording, event.time) | {"method": event.method}
        numbers = {"duration_s": getattr(nodes[owner].settings, "seconds", None)}
        if isinstance(event, Refusal):
            test["reason"] = event.reason
        else:
            test.update(valid="yes", warnings="; ".join(event.warnings))
            numbers |= {n: getattr(event, n) for n in ("sbp", "dbp", "map", "hr", "quality")}
            numbers |= {name: value for name, value in event.features.items() if name not in FIELDS}
        tests.append(test | {name: f"{n:.7g}" for name, n in numbers.items() if n is not None})
    return tests


def _blank(study: Study, recording: Recording, seconds: float) -> Row:
    return dict.fromkeys(FIELDS, "") | {
        "valid": "no",
        "time": _moment(recording, seconds).isoformat(" "),
        "fitted_on": "no",
        "simulated": "yes" if recording.is_simulated else "no",
        "recording": Path(os.path.relpath(recording.path, study.folder)).as_posix(),
        "study_format": str(FORMAT_VERSION),
    }


def _moment(recording: Recording, seconds: float) -> datetime:
    return (recording.started + timedelta(seconds=seconds)).replace(microsecond=0)


def _next_id(tests: list[Row]) -> str:
    return str(math.floor(max((numbers_of(test).get("id", 0) for test in tests), default=0)) + 1)
