"""Which column of a monitor's export is which, in the language that its app was set to."""

import re
import unicodedata
from collections.abc import Sequence

# All words are in lower case and without accents.
_ZONE = (
    r"time ?zone|zeitzone|tijdzone|fuseau horaire|zona horaria|fuso (orario|horario)|tidszone?"
    r"|tidssone|aikavyohyke|strefa czasowa|часовои пояс|タイムゾーン|时区|時區"
)
_SYSTOLIC = (
    r"sys|sis|sbp|pas|tas|(s[yi]stol|szisztol|skurczow|систол|συστολ)\w*|bovendruk|ylapaine"
    r"|最高血圧|収縮期\w*|收缩压|收縮壓|高压|高壓"
)
_DIASTOLIC = (
    r"dia|dbp|pad|tad|(di[jy]?astol|diasztol|rozkurczow|д[иі]астол|διαστολ)\w*|onderdruk|alapaine"
    r"|最低血圧|拡張期\w*|舒张压|舒張壓|低压|低壓"
)
_PULSE = (
    r"pul[sz][eo]?|pulse rate|heart ?rate|hr|pulsaciones|pulsazioni|pulsacao|pulssi|pulzus|pouls"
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
_WORDS = {
    "zone": _ZONE,
    "sbp": _SYSTOLIC,
    "dbp": _DIASTOLIC,
    "hr": _PULSE,
    "date": _DATE,
    "time": _TIME,
}
NAMES = tuple(_WORDS)

_WITHIN_A_PHRASE = {
    "sbp": rf"(.*\W)?({_SYSTOLIC})\b.*",
    "dbp": rf"(.*\W)?({_DIASTOLIC})\b.*",
    "hr": rf"({_PULSE})\b(?!.*(press|presion|irreg)).*",  # not the pulse pressure, nor a flag
    "date": rf"(measurement )?({_DATE})\b.*",
    "time": rf"({_TIME}) (de|della|da|der) .*",
}
_UNIT = re.compile(r"\(.*\)|\[.*\]|mm ?hg|kpa|bpm")
_ACCENT = re.compile("[\u0300-\u036f]")


def find_columns(headings: Sequence[str]) -> dict[str, int]:
    """A heading that is just the word goes before one that has it in a phrase."""
    free = dict(enumerate(map(_bare, headings)))
    columns: dict[str, int] = {}
    for name, words in _WORDS.items():
        patterns = (words, _WITHIN_A_PHRASE.get(name, words))
        found = [at for p in patterns for at, text in free.items() if re.fullmatch(p, text)]
        if name == "dbp":  # `dia` is also the day, in Spanish and Portuguese
            found.sort(key=lambda at: abs(at - columns.get("sbp", 0) - 1))
        if found:
            columns[name] = found[0]
            del free[found[0]]
    return columns


def advice_on(headings: Sequence[str]) -> str:
    """Names the headings that are not understood, and the way out. Empty if there is none."""
    known = find_columns(headings).values()
    unknown = [f"'{h.strip()}'" for at, h in enumerate(headings) if at not in known and h.strip()]
    if not unknown:
        return ""
    return (
        f"These headings are not known: {', '.join(unknown)}. Rename those that hold the readings "
        "to Date, Time, SYS, DIA and Pulse, and save the file as CSV in UTF-8."
    )


def _bare(heading: str) -> str:
    text = _ACCENT.sub("", unicodedata.normalize("NFKD", heading).casefold())
    return _UNIT.sub("", unicodedata.normalize("NFC", text)).replace("_", " ").strip(" .:")
