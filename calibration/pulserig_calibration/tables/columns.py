"""The schema of a table of tests: each column's name, type, unit, aliases, range and meaning.

It serves studies, their exports, tables of references, monitors' exports, and the plain tables that
`validate` and `calibrate` read.
"""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Literal

REFERENCE_WORDS = ("ref", "reference", "true")
"""The words that mark a heading as a reference's, as in `ref_sbp` or `Systolic (true)`."""


@dataclass(frozen=True)
class TableColumn:
    """What one column holds, and by which headings a table may name it."""

    name: str
    type: Literal["integer", "number", "boolean", "datetime", "text"]
    meaning: str
    """Its description in the dictionary of a study's export."""
    unit: str = ""
    _: KW_ONLY
    plausible: tuple[float, float] | None = None
    """The lowest and the highest number that a cell may hold, in `unit`."""
    aliases: tuple[str, ...] = ()
    """Its other names in English."""
    translations: str = ""
    """A regular expression for its names in other languages, in lower case and without accents."""
    phrase: str = "{}"
    """A regular expression for a longer heading, in which `{}` stands for any of its names."""
    is_free_text: bool = False
    """Whether a cell may hold any words, including a person's name."""
    is_exported: bool = True

    def is_plausible(self, value: float) -> bool:
        """Return whether a number is within the column's range, if it has one. NaN never is."""
        low, high = self.plausible or (value, value)
        return low <= value <= high

    @cached_property
    def pattern(self) -> str:
        """A regular expression for any of its names."""
        english = (name.replace("_", " ?") for name in (self.name, *self.aliases))
        return f"({'|'.join(filter(None, (*english, self.translations)))})"


def by_name(*columns: TableColumn) -> dict[str, TableColumn]:
    """Key the columns by their names, keeping their order."""
    return {column.name: column for column in columns}


# These ranges catch a slipped digit or a wrong unit, and admit every living person. They may only
# grow, because a stored study is refused if it has a number outside them.
_MMHG = (10, 350)
_BPM = (10, 350)
_PERCENT = (20, 100)

_ZONE = (
    r"time ?zone|zeitzone|tijdzone|fuseau horaire|zona horaria|fuso (orario|horario)|tidszone?"
    r"|tidssone|aikavyohyke|strefa czasowa|часовои пояс|タイムゾーン|时区|時區"
)
_SYSTOLIC = (
    r"sis|pas|tas|(s[yi]stol|szisztol|skurczow|систол|συστολ)\w*|bovendruk|ylapaine"
    r"|最高血圧|収縮期\w*|收缩压|收縮壓|高压|高壓"
)
_DIASTOLIC = (
    r"pad|tad|(di[jy]?astol|diasztol|rozkurczow|д[иі]астол|διαστολ)\w*|onderdruk|alapaine"
    r"|最低血圧|拡張期\w*|舒张压|舒張壓|低压|低壓"
)
_PULSE = (
    r"pul[sz][eo]?|pulsaciones|pulsazioni|pulsacao|pulssi|pulzus|pouls"
    r"|polso|pols(slag)?|hartslag|(herz|puls)frequenz|fre(qu|cu)en(ce|cia|za) cardia(que|ca)"
    r"|battito( cardiaco)?|syke|tetno|tep|nab[i\u0131]z|пульс|σφυγμοσ|脈拍数?|心拍数|脉搏|脈搏|心率"
)
_DATE = (
    r"date\w*|timestamp|(mess|meet)?datum|dato|data|fecha|dia|paiva(maara)?|tarih|дата|ημερομηνια"
    r"|(測定)?(日付|日時)|測定日|(测量|測量)?日期\w*"
)
_TIME = (
    r"(measurement )?time|(uhr|mess)?zeit|tijd(stip)?|heure|hora|ora(rio)?|tid|klokkeslett"
    r"|(kellon)?aika|godzina|czas|cas|ido(pont)?|saat|время|час|ωρα"
    r"|(測定)?(時刻|時間)|(测量|測量)?(时间|時間)"
)
_ANYWHERE = r"(.*\W)?{}\b.*"

STUDY_COLUMNS = by_name(
    TableColumn("id", "integer", "The test's id, by which the tables are joined"),
    TableColumn("valid", "boolean", "Whether the test counts"),
    TableColumn("comment", "text", "As it was typed", is_free_text=True),
    TableColumn(
        "time",
        "datetime",
        "When the test ended, in ISO 8601 with its offset",
        translations=_TIME,
        phrase="{} (de|della|da|der) .*",
    ),
    TableColumn(
        "subject", "text", "Who was measured", aliases=("participant", "person"), is_free_text=True
    ),
    TableColumn("method", "text", "The method that measured"),
    TableColumn("ref_sbp", "number", "The reference's systolic pressure", "mmHg", plausible=_MMHG),
    TableColumn("ref_dbp", "number", "The reference's diastolic pressure", "mmHg", plausible=_MMHG),
    TableColumn("ref_hr", "number", "The reference's heart rate", "bpm", plausible=_BPM),
    TableColumn(
        "sbp",
        "number",
        "Systolic pressure",
        "mmHg",
        plausible=_MMHG,
        aliases=("systolic", "sys"),
        translations=_SYSTOLIC,
        phrase=_ANYWHERE,
    ),
    TableColumn(
        "dbp",
        "number",
        "Diastolic pressure",
        "mmHg",
        plausible=_MMHG,
        aliases=("diastolic", "dia"),
        translations=_DIASTOLIC,
        phrase=_ANYWHERE,
    ),
    TableColumn("map", "number", "Mean pressure", "mmHg", plausible=_MMHG),
    TableColumn(
        "hr",
        "number",
        "Heart rate",
        "bpm",
        plausible=_BPM,
        aliases=("heart_rate", "pulse", "pulse_rate"),
        translations=_PULSE,
        phrase=r"{}\b(?!.*(press|presion|irreg)).*",  # not the pulse pressure, nor a flag
    ),
    TableColumn("quality", "number", "From 0, barely usable, to 1"),
    TableColumn("duration_s", "number", "How long it measured, after any trim", "s"),
    TableColumn("reason", "text", "Why the test is invalid", is_free_text=True),
    TableColumn("warnings", "text", "What the analysis doubts", is_free_text=True),
    TableColumn("fitted_on", "boolean", "Whether its calibration was fitted on this very test"),
    TableColumn("trim", "text", "The stretch that a person kept", "s"),
    TableColumn("exclude", "text", "The stretches that a person took out", "s"),
    TableColumn(
        "correction", "text", "Why the test was rejected, trimmed or cut", is_free_text=True
    ),
    TableColumn("simulated", "boolean", "Whether no person was measured"),
    TableColumn("recording", "text", "The recording or file, from the study's folder"),
    TableColumn("study_format", "integer", "The format of the study's table", is_exported=False),
    TableColumn("utc_offset", "text", "The offset of `time` from UTC", is_exported=False),
    TableColumn("provenance", "text", "What pulserig itself wrote in the row", is_exported=False),
)
"""The standard columns of a study's table, in the order in which a new table has them."""

OPTIONAL_COLUMNS = by_name(
    TableColumn("spo2", "number", "Oxygen saturation", "%", plausible=_PERCENT),
    TableColumn("direction", "text", "The sweep or the part of a press that was read"),
)
"""The columns that a study's table gains when a test first has a value for them."""

_IMPORT_COLUMNS = by_name(
    TableColumn("file", "text", "A data file", aliases=("file_name", "path", "recording")),
    TableColumn(
        "date", "datetime", "A reading's date", translations=_DATE, phrase=r"(measurement )?{}\b.*"
    ),
    TableColumn("zone", "text", "A reading's time zone", translations=_ZONE),
)
"""The columns that only a table of references or a monitor's export has."""

COLUMNS = STUDY_COLUMNS | OPTIONAL_COLUMNS | _IMPORT_COLUMNS

FIELDS = (*STUDY_COLUMNS,)
"""The names of a study's standard columns."""
RANGED_FIELDS = tuple(name for name, column in STUDY_COLUMNS.items() if column.plausible)
"""The standard columns that have a range. Their cells are converted to the column's unit."""

SIDES = ("sbp", "dbp")
PRESSURES = (*SIDES, "map")
UNITS = {name: COLUMNS[name].unit for name in (*PRESSURES, "hr", "spo2")}
"""The unit of each quantity that can be scored against a reference."""

_UNIT = re.compile(r"\(.*\)|\[.*\]|mm ?hg|kpa|bpm")
_ACCENT = re.compile("[\u0300-\u036f]")
_REFERENCE_WORD = re.compile(rf"(?<![^\W_])({'|'.join(REFERENCE_WORDS)})(?![^\W_])", re.IGNORECASE)


def is_reference(heading: str) -> bool:
    """Return whether a heading has one of the `REFERENCE_WORDS`."""
    return bool(_REFERENCE_WORD.search(heading))


def find_headings(
    headings: Mapping[int, str], names: Iterable[str], in_phrases: Iterable[str]
) -> dict[str, list[int]]:
    """Return the positions of the headings that fit each of the columns `names` best, if any do.

    `headings` are keyed by position, and each serves one column. A column in `in_phrases` may be
    named within a longer heading, if no heading is just its name. A reference such as `ref_sbp`
    takes any heading of its quantity, but prefers one that is marked as a reference.
    """
    free, in_phrases = dict(headings), {*in_phrases}
    found: dict[str, list[int]] = {}
    systolic_at = 0
    for name in names:
        column = COLUMNS[name.removeprefix("ref_")]
        shapes = ("{}", column.phrase) if name in in_phrases else ("{}",)
        marked = {
            at: _REFERENCE_WORD.sub("", heading)
            for at, heading in free.items()
            if name != column.name and is_reference(heading)
        }
        best_first = (
            [at for at, heading in own.items() if re.fullmatch(pattern, _bare(heading))]
            for own in (marked, free)
            for pattern in (shape.format(column.pattern) for shape in shapes)
        )
        if not (positions := next(filter(None, best_first), None)):
            continue
        if column.name == "sbp":
            systolic_at = positions[0]
        elif column.name == "dbp":  # `dia` is also the day, in Spanish and Portuguese
            positions.sort(key=lambda at: abs(at - systolic_at - 1))
        found[name] = positions
        del free[positions[0]]
    return found


def _bare(heading: str) -> str:
    """Return a heading in lower case, without its accents and its unit."""
    text = _ACCENT.sub("", unicodedata.normalize("NFKD", heading).casefold())
    return _UNIT.sub("", unicodedata.normalize("NFC", text).replace("_", " ")).strip(" .:")
