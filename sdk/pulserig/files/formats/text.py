"""Read plain text, which is either a delimited table or a log of the lines that a board printed.

The helpers from `rows_of` on serve the readers of other text formats.
"""

import re
import unicodedata
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import islice, takewhile
from pathlib import Path
from statistics import mode

import numpy as np

from pulserig.errors import InputError
from pulserig.files.cells import PackedCells, Row, find_separator, is_data, is_value, split
from pulserig.files.delimited import TextRows, WidthCheck, data_rows, long_rows, tabulate
from pulserig.files.encoding import TextLines
from pulserig.files.fast_csv import read_long
from pulserig.files.formats.base import Block, InputFile, table_of_blocks
from pulserig.files.table import Column, Table
from pulserig.lines.grammar import LONGEST_LINE, Line, could_be_headings, read_line, split_stamp
from pulserig.lines.layout import Layout, learn_layout, rows_in, with_headings
from pulserig.messages import Array
from pulserig.system.progress import tracked
from pulserig.units import spelled

_LINES_TO_LEARN = 400
"""The number of lines from which a layout is learned."""


def _layout_of(lines: TextLines) -> Layout | None:
    """Learn the layout of printed lines, or return None if too few of the lines share one.

    It is learned from the middle of the file, far from the banners and the set-up messages.
    """
    first = max(lines.count - _LINES_TO_LEARN, 0) // 2
    middle = _parse_lines(islice(lines.starting_at(first + 1), _LINES_TO_LEARN))
    layout = learn_layout(middle)
    with_numbers = sum(bool(line.numbers) for line in middle)
    is_usual = layout and len(rows_in(middle, layout)) * len(layout.forms) > with_numbers / 3
    return layout if is_usual else None


def _read_printed(every_line: TextLines, layout: Layout, path: Path) -> Table:
    """Build a table from a board's log, with a column for each number in `layout`."""
    lines = _parse_lines(tracked(every_line, "reading", every_line.count))
    layout, rows = with_headings(layout, lines[:_LINES_TO_LEARN]), rows_in(lines, layout)
    columns = [
        Column(number, f"{label} [{spelled(unit)}]".lstrip() if unit else label, values)
        for number, ((label, unit), values) in enumerate(
            zip(layout.fields, np.array([*rows.values()]).T, strict=True), 1
        )
    ]
    first = next(iter(rows))
    prose = {line.form.remark for line in lines}  # also the `unit=hPa` after each sample
    table = Table(path, columns, [index + 1 for index in rows], prose=[*prose])
    table.note_skipped(
        [
            number
            for number, line in enumerate(lines[first:], first + 1)
            if layout.position(line.form) is None and not layout.is_message(line)
        ]
    )
    return table


def _parse_lines(lines: Iterable[str]) -> list[Line]:
    """Parse printed lines. An overlong one counts as damaged, as it does on a live link."""
    return [read_line(line if len(line) <= LONGEST_LINE else "\ufffd") for line in lines]


_SAMPLE_LINES, _SAMPLE_CHARACTERS = 200, 4096
_LONGEST_LINE_MB = 8
_LOGGED = re.compile(r"\[[\d :.,/T-]+\d:\d\d:[\d.,]+\]|[\d:.]+ -?>")
"""Matches a terminal program's timestamp. A time with no brackets or arrow is a column instead."""


def _parse_text(pieces: list[str], path: Path) -> Table:
    """Parse decoded text into a table, keeping any timestamps that a terminal program added."""
    # NFKC turns full-width digits and non-breaking spaces into plain ones.
    logged = TextLines([unicodedata.normalize("NFKC", piece) for piece in pieces])
    _check_lengths(logged, path)
    is_stamped = _LOGGED.match(logged.line((logged.count + 1) // 2))
    table = _parse(TextLines([*map(_unstamped, logged.pieces)]) if is_stamped else logged, path)
    if split_stamp(logged.line(table.lines[0]))[1] is not None:
        table.logged_s = _logged_s(table, logged)
    return table


def _check_lengths(lines: TextLines, path: Path) -> None:
    limit = _LONGEST_LINE_MB << 20
    for first, piece in lines.numbered_pieces():
        for number, line in enumerate(piece.split("\n") if len(piece) > limit else (), first):
            if len(line) > limit:
                raise InputError(
                    f"{path}, line {number}: it is longer than the limit of "
                    f"{_LONGEST_LINE_MB} MB. Save one sample a line."
                )


def _unstamped(piece: str) -> str:
    return "\n".join(split_stamp(line)[0] for line in piece.split("\n"))


def _logged_s(table: Table, logged: TextLines) -> Array:
    """Return the time of day, in seconds, at which each row of the table was logged."""

    def of_cells(cells: list[str]) -> Array:
        return np.array([split_stamp(f"{cell};")[1] for cell in cells], float)

    cells = table.columns[0].cells
    if isinstance(cells, PackedCells) and np.isfinite(of_cells(cells[:1])).all():
        return cells.converted(of_cells)
    of_lines = np.fromiter((split_stamp(line)[1] for line in logged), float)
    return np.asarray(of_lines[np.asarray(table.lines) - 1])


def _parse(lines: TextLines, path: Path) -> Table:
    """Parse the lines as a board's log, as a long table in bulk, or else row by row."""
    opening = dict(islice(lines.filled(), _SAMPLE_LINES))
    if not opening:
        raise InputError(f"{path} is empty")
    sample = lines.sample(_SAMPLE_LINES) or opening
    above = takewhile(lambda line: not is_value(line.split(",")[0].strip()), opening.values())
    separator = find_separator([line[:_SAMPLE_CHARACTERS] for line in sample.values()], list(above))
    head = TextRows(opening, separator)
    head.check_width(path)
    layout = None if long_rows(data_rows(head.rows)) else _layout_of(lines)
    if layout and _is_printed(layout) and not _has_headings(head):
        return _read_printed(lines, layout, path)
    if table := read_long(lines, head, TextRows(sample, separator), path):
        return table
    whole = TextRows(dict(lines.filled()), separator)
    return tabulate(whole.rows, path, whole.is_cut)


def _is_printed(layout: Layout) -> bool:
    """Return whether the lines are a board's log: labelled, bracketed, or several to a sample."""
    [form, *others] = layout.forms
    is_wrapped = form.key[0].startswith(("(", "[", "{", "<"))
    return form.is_labelled or is_wrapped or (bool(others) and any(form.key))


def _has_headings(head: TextRows) -> bool:
    """Return whether a row of headings precedes the data.

    Under headings, a cell such as `Subject 12` is a name, not a label and its number.
    """
    rows = head.rows.values()
    above = list(takewhile(lambda row: not is_data(row), rows))
    widths = [len(row) for row in rows if is_data(row)]
    if head.separator == " " or not widths or (width := mode(widths)) < 2:
        return False
    return any(len(row) >= width and could_be_headings(row) for row in above)


_NUMBER = re.compile(r"[-+]?([.,]?\d[\d.,]*(e[-+]?\d+)?|nan|inf)", re.IGNORECASE)


def read_plain_text(source: InputFile) -> Table:
    """Read a file that no other format recognises as a text table or a board's log."""
    try:
        pieces = source.decoded.pieces
        del source.data  # it takes as much memory as the text
        table = _parse_text(pieces, source.path)
    except InputError as error:
        if source.path.suffix.lower() != ".dat":
            raise
        advice = "If it holds a WFDB record's signals, give the record's .hea file."
        raise InputError(f"{str(error).removesuffix('.')}. {advice}".replace("?.", "?")) from error
    table.notes += _decoding_notes(source, table, table.lines)
    return table


def rows_of(source: InputFile, separator: str) -> Iterator[tuple[int, Row]]:
    """Yield the number and cells of each non-blank line, without the empty cells at its end."""
    width = WidthCheck(source.path)
    for number, line in enumerate(source.decoded.text.replace("\xa0", " ").split("\n"), 1):
        if row := split(line, separator, keep_quotes=True):
            width.add(row)
            yield number, row


def cell(row: Row, index: int) -> str:
    """Return the cell at `index`, or an empty string if the row is shorter."""
    return row[index] if index < len(row) else ""


def is_number(text: str) -> bool:
    return bool(_NUMBER.fullmatch(text))


def numbers(cells: Sequence[str]) -> Array:
    """Parse cells as numbers, with NaN for each that holds none.

    A comma marks decimals, because the programs that write these formats do not group thousands.
    """
    return Column(1, "", [text.replace(",", ".") or "nan" for text in cells]).numbers


def number(text: str) -> float | None:
    """Parse one cell as a finite number, or return None."""
    value = float(numbers([text])[0])
    return value if np.isfinite(value) else None


def table_of_rows(
    source: InputFile,
    blocks: list[Block],
    lines: list[int],
    skipped: list[int],
    time_name: str | None,
) -> Table:
    """Build a table from the `blocks` of a text format, read from `lines` and without `skipped`.

    Channels that share their times get a time column called `time_name`, so that `--rate` can
    override it. Pass None if the file states no times, and the blocks' times only count rows.
    """
    table = table_of_blocks(source.path, blocks)
    table.note_skipped(sorted(skipped))
    table.notes += _decoding_notes(source, table, lines)
    all_times = [column.times for column in table.columns if column.times is not None]
    if not all_times:
        return table
    times = all_times[0]
    if len(times) != len(lines) or not all(np.array_equal(times, other) for other in all_times):
        if not time_name:
            raise InputError(
                "it states no times, and its columns differ in length. Export it anew."
            )
        return table
    columns = [Column(1, f"{time_name} [s]", times), *table.columns] if time_name else table.columns
    plain = [replace(column, number=n, times=None) for n, column in enumerate(columns, 1)]
    return Table(source.path, plain, lines, table.notes)


def _decoding_notes(source: InputFile, table: Table, lines: Sequence[int]) -> list[str]:
    """Return the decoding warnings, except those that affect only titles or other skipped lines."""
    names_were_guessed = not all(column.name.isascii() for column in table.columns)
    return [
        str(warning)
        for warning in source.decoded.warnings
        if names_were_guessed or _is_any_among(warning.lines, lines)
    ]


def _is_any_among(wanted: Iterable[int], lines: Sequence[int]) -> bool:
    """Return whether any `wanted` number is in `lines`, which are sorted and may be millions."""
    return any(bisect_left(lines, line) < bisect_right(lines, line) for line in wanted)
