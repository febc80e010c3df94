"""Printed lines: the grammar, layouts, headings, and the codecs that are made of them.

An input's first byte chooses the columns and the codec, and its second how often the rest comes.
"""

from functools import lru_cache

from pulserig.lines import codecs
from pulserig.lines.grammar import read_headings, read_line

from .cutting import check_cutting, pieces, rows_of

COLUMNS = [{}, {"ir": None}, {"red": None, "ir": None}, {"millis": "s", "pressure": "mmHg"}]
REPEATS = [1, 1, 2, 3, 6, 6, 17]
"""Five lines teach a layout, and sixteen are read in bulk."""
MOST_LINES, MOST_BYTES = 20, 600

# It keeps no state, and most of the time would go into reading one line again and again.
codecs.read_line = codecs.read_line = lru_cache(maxsize=64)(read_line)

PRINTED = [
    "512\r\n",
    "1.5,-2e3\n",
    "red:1 ir:2\n",
    "IR=1234, BPM=72.5, Avg BPM=70 No finger?\n",
    "Pressure (hPa): 1013,2 hPa\nmillis: 20\n\n",
    "10:15:05.033 -> S512\n[2025-01-02 10:15:06] B72\n",
    "\x1b[0;32mI (7200) ppg: red=nan\x1b[0m\n>ir:7200:512\n",
    "Starting...\ntime_ms,pressure [kPa]\n1,2\n2,2\n3,4\n4,1\n5,0\n",
    '{"red": 1, "ir": 2}\nA[0]=512 AIN0: 9032 1.69V\n',
    "rest,512,up\nS,5\t|Sensor 1: 5 mm Hg\n",
    "millis=20 ms pressure=10.5 kPa\n",
    "Calibrating 3\nCalibrating 2\nCalibrating 1\n",
]
SEEDS = [
    bytes([columns, repeats]) + text.encode()
    for text in PRINTED
    for columns, repeats in ((0, 4), (2, 6), (5, 6), (6, 4))
]
SEEDS += [b"\0\0" + text.partition("\n")[0].encode() for text in PRINTED]
SEEDS += [b"\0\0" + b"1 " * 260 + b"\n1\n"]  # longer than a line may be
WORDS = [
    *("red", "ir", "millis", "pressure", "col2", "nan", "inf", "ovf", "ready", "0x1f", "ets "),
    *(" kPa", " mmHg", " ms", " V", " in ", "(hPa)", "[s]", "%", "°C", "µs", " / ", " -> ", ": "),
    *("1e308", "1e999", "9" * 40, "-.5", "1.", "1,5", "10:15:05 ", "I (1) a: ", ">a:1:", "A0 "),
    *(
        "\r\n",
        "\x1b[0m",
        "\x1b]0;a\x07",
        "\ufffd",
        "٣",
        "²",
        "İ",
        "\u0131",
        "\u017f",
        "\u2028",
        "\xa0",
    ),
]


def learned(columns, chunks):
    lines = codecs.LearnedLines(columns)
    rows = rows_of([*map(lines.feed, chunks), lines.finish()])
    return rows, (lines.units, lines.dropped_bytes, lines.mismatch)


def check_learning(columns, printed):
    rows, outcome = learned(columns, [printed])
    cut_rows, cut_outcome = learned(columns, pieces(printed))
    # Rows that turn out to have been the sketch's set-up cannot be taken back once handed over.
    assert cut_rows[len(cut_rows) - len(rows) :] == rows
    assert cut_outcome == outcome


def check_grammar(printed):
    line = read_line(text := printed.decode(errors="replace"))
    assert len(line.numbers) == len(line.form.fields)
    read_headings(text, 2)


def run(data):
    printed = data[2:]
    if not (line_count := printed.count(b"\n")):
        check_grammar(printed)
        return
    most = min(MOST_LINES // line_count, MOST_BYTES // len(printed)) or 1
    printed *= min(REPEATS[data[1] % len(REPEATS)], most)
    choice, is_fixed = divmod(data[0] % (2 * len(COLUMNS)), 2)
    if is_fixed and COLUMNS[choice]:
        check_cutting(lambda: codecs.NumberLines([*COLUMNS[choice]]), printed)
    else:
        check_learning(COLUMNS[choice], printed)
