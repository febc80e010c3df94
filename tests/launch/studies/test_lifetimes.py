"""Studies that each release made live through random edits and today's commands.

No command may lock a study, change a test that it was not aimed at, or lose what was typed.
"""

import csv
import random
from pathlib import Path

import pytest

from pulserig_launch.studies.study import Study
from tests.support import FIXTURES, write
from tests.support.studies import TABLE, copy_stored, protocol, pulse_file

STORED = ("98a6d72", "f17d121-locked", "f17d121", "v2", "v2-files", "v3")
CALIBRATIONS = [f"bp.calibration={FIXTURES}/calibration-{c}.yaml" for c in ("98a6d72", "f17d121")]
TYPED = ("subject", "comment", "ref_sbp", "ref_dbp", "height")
BOOKKEEPING = ("time", "utc_offset", "study_format", "provenance")


class Lifetime:
    """Each command returns its words, the tests it may change, and the columns it may change."""

    def __init__(self, cli, seed):
        self.cli, self.random, self.history = cli, random.Random(seed), []

    def live(self, steps):
        edits = (self.shuffle, self.renumber, self.type_in, self.delete_row, self.shorten_times)
        commands = (self.launch, self.correct, self.correct, self.reanalyze, self.add_file)
        commands += (self.add_renamed, self.take_reference, self.read_out, self.forget)
        for _ in range(steps):
            if not self.tests():
                return
            self.edit(self.random.choice(edits))
            self.run(self.random.choice(commands))

    def tests(self):
        """Return each test's cells by the tag that `edit` gave it, or else by its place."""
        rows = Study(TABLE, lambda _warning: None).rows()
        return {
            row["tag"] or place: {"minute": f"{row.local_time:%F %R}"}
            | {name: row[name] for name in row.saved if row[name] and name not in BOOKKEEPING}
            for place, row in enumerate(rows)
        }

    def edit(self, change):
        text = TABLE.read_text("utf-8-sig")
        separator = ";" if ";" in text.partition("\n")[0] else ","
        rows = list(csv.DictReader(text.splitlines(), delimiter=separator))
        for place, row in enumerate(rows):
            row["tag"] = row.get("tag") or f"t{len(self.history)}x{place}"
        change(rows)
        self.history.append(change.__name__)
        with TABLE.open("w", encoding="utf-8", newline="") as file:
            names = [*dict.fromkeys(name for row in rows for name in row)]
            writer = csv.DictWriter(file, names, delimiter=self.random.choice(",;"))
            writer.writeheader()
            writer.writerows(rows)

    def run(self, command):
        before = self.tests()
        test = before[self.random.choice([*before])]
        words, aimed_at, may_change = command(test)
        self.history.append(" ".join(map(str, words)))
        ran = self.cli(*words)
        story = "\n".join([*self.history, ran.err])
        assert ran.status == 0 or words[1] in ("correct", "reanalyze", "references"), story
        assert "unexpected" not in ran.err, story
        shown = self.cli("study", "show", "s")
        assert (shown.status, "sorted" in shown.err) == (0, False), story + shown.err
        after = self.tests()
        for tag, old in before.items():
            if command == self.forget and aimed_at(old):
                assert tag not in after, story
                continue
            new = after[tag]
            if command == self.forget and "warnings" in old:
                old["warnings"] = old["warnings"].replace(
                    f": {test['subject']}, not", ": a forgotten subject, not"
                )
            changed = {name for name in old | new if old.get(name) != new.get(name)}
            assert not changed or (aimed_at(old) and may_change(changed)), (story, changed)
            if command == self.correct and "sbp" in old and "sbp" not in new:
                assert "reason" in new or "warnings" in new, story
        is_adding = command in (self.launch, self.add_file)
        assert len(after.keys() - before.keys()) == is_adding, story

    def shuffle(self, rows):
        self.random.shuffle(rows)

    def renumber(self, rows):
        for number, row in enumerate(rows, 1):
            row["id"] = number

    def type_in(self, rows):
        cells = {"comment": "late, cold", "ref_sbp": "133", "height": "170", "valid": "no"}
        self.random.choice(rows).update(self.random.sample([*cells.items()], 2))

    def delete_row(self, rows):
        if len(rows) > 1:
            rows.remove(self.random.choice(rows))

    def shorten_times(self, rows):
        for row in rows:
            row["time"] = row["time"][:16]

    def calibration(self):
        return self.random.choice([(), *(("--set", one) for one in CALIBRATIONS)])

    def launch(self, test):
        subject = self.random.choice([test["subject"], "Newcomer"])
        words = ("launch", protocol([{"measure": "bp"}, {"reference": "monitor"}]), "--sim")
        words += ("--fast", "--study", "s", "--subject", subject, *self.calibration())
        return (*words, "--set", f"sim.seed={len(self.history)}"), nothing, nothing

    def correct(self, test):
        how = self.random.choice(["--reject", "--exclude 7.5-8", "--exclude 14-15", "--trim 3-18"])
        options = self.random.choice([[*how.split(), "--reason", "moved"]] * 3 + [["--undo"]])
        return ("study", "correct", "s", test["id"], *options), test.__eq__, untyped

    def reanalyze(self, test):
        options = self.random.choice([self.calibration()] * 3 + [("--set", "bp.seconds=7")])
        words = ("study", "reanalyze", "s", "--subject", test["subject"], *options)
        return words, same("subject", test), untyped

    def add_file(self, test):
        path = pulse_file(f"{len(self.history)}.csv", (7, 55 + len(self.history) / 2))
        words = ("study", "add", "s", path, "--subject", test["subject"], "--method", "beats")
        return words, nothing, nothing

    def add_renamed(self, test):
        path = Path("s", test["recording"])
        moved = path.rename(f"moved{len(self.history)}{''.join(path.suffixes)}")
        method = () if path.suffix == ".mcap" else ("--method", "beats")
        words = ("study", "add", "s", moved, "--subject", test["subject"], *method)
        return words, same("recording", test), {"recording"}.issuperset

    def take_reference(self, test):
        export = write(f"Date,SYS,DIA\n{test['minute']},127,83\n", "export.csv")
        words = ("study", "references", "s", export, "--subject", test["subject"])
        return words, same("subject", test), {"ref_sbp", "ref_dbp"}.__eq__

    def read_out(self, _test):
        return ("export", "s"), nothing, nothing

    def forget(self, test):
        words = ("study", "forget", "s", "--subject", test["subject"], "--yes")
        return words, same("subject", test), nothing


def nothing(_):
    return False


def untyped(columns):
    return columns.isdisjoint(("id", "recording", *TYPED))


def same(column, test):
    return lambda other: other[column] == test[column]


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("stored", STORED)
def test_no_sequence_locks_a_study_or_changes_another_test(cli, stored, seed):
    copy_stored(stored)
    Lifetime(cli, f"{stored} {seed}").live(8)
