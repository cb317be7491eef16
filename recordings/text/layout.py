"""Works out from the head of a text file how it is separated, and where its data start."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import dataclass

from ironbird.graphs.basics.errors import ModelError, brief
from ironbird.recordings.cells import is_number, marks_no_value
from ironbird.recordings.dates import is_date
from ironbird.recordings.options import COLUMNS, LINES_ABOVE_DATA, Options
from ironbird.recordings.table import fault

from .lines import SPACES, TextFile, records, split_line, uncommented

_SEPARATORS = {"comma": ",", "semicolon": ";", "tab": "\t", "\\t": "\t", "space": SPACES}
_ONE_COLUMN = "\x1f"  # a separator that no line holds
_SAMPLE_ROWS = 100
_HEAD_CHARACTERS = 2**21
_TIME_HEADING = re.compile(r"(?i)(t|time|x|x-axis)\s*($|[(\[])")
_STARTS_LIKE_DATA = re.compile(r'[\s",;|]*[-+−(]?[.,]?\d')


def is_value(cell: str) -> bool:
    return is_number(cell) or is_date(cell)


def is_word(cell: str) -> bool:
    return bool(cell) and not is_value(cell) and not marks_no_value(cell)


@dataclass
class Layout:
    """Positions count the lines from 0."""

    lines: list[str]  # the head of the file
    separator: str
    sample: list[list[str]]  # rows that are surely data
    numeric: list[int]  # the columns that hold numbers or dates in them
    width: int  # the cells that a row usually has
    first: int = 0  # the position of the first row of data

    def cells(self, position: int) -> list[str]:
        return split_line(self.lines[position], self.separator)

    def in_numeric(self, cells: list[str]) -> list[str]:
        return [cells[column] if column < len(cells) else "" for column in self.numeric]

    def is_heading(self, cells: list[str]) -> bool:
        """Whether a row has something for most columns; an index column often has no name."""
        filled = [bool(cell) for cell in self.in_numeric(cells)]
        return 2 * sum(filled) > len(filled) or (len(filled) > 1 and all(filled[1:]))


def find_layout(file: TextFile, options: Options) -> Layout:
    lines = _head(file, options.skip_lines or 0)
    start = options.skip_lines or 0
    filled = [n for n in range(start, len(lines)) if uncommented(lines[n]) is None]
    likely = [n for n in filled if _STARTS_LIKE_DATA.match(lines[n])]
    with_digits = [n for n in filled if re.search(r"\d", lines[n])]
    if len(likely) < 2 and len(with_digits) > 2 or not likely:
        likely = with_digits
    sample = [lines[n] for n in likely[len(likely) // 2 :][-_SAMPLE_ROWS:]]
    del sample[: -max(1, 200_000 // max(map(len, sample), default=1))]
    separator = _given_separator(options, lines) or _separator(sample)
    layout = _measure(file, lines, sample, separator, start)
    if separator == "," and not _given_separator(options, lines):
        data = [lines[n] for n in likely if n >= layout.first]
        if _commas_are_in_numbers(file, layout, data, options):
            return _measure(file, lines, sample, _ONE_COLUMN, start)
    return layout


def _head(file: TextFile, skipped: int) -> list[str]:
    lines: list[str] = []
    size, wanted = 0, skipped + LINES_ABOVE_DATA + 2 * _SAMPLE_ROWS
    for _, text in file.pieces():
        more = text.removesuffix("\n").split("\n")
        unwanted = max(0, min(len(more), skipped - len(lines)))
        lines += [""] * unwanted + more[unwanted:]
        size += sum(map(len, more[unwanted:]))
        if len(lines) >= wanted or size > _HEAD_CHARACTERS:
            break
    if not any(line.strip() for line in lines):
        cause = f"nothing follows the {skipped} skipped lines" if skipped else "the file is empty"
        raise fault(file.path, None, cause, "Name a file that holds data.")
    return lines[:wanted]


def _given_separator(options: Options, lines: list[str]) -> str | None:
    if options.separator is not None:
        separator = _SEPARATORS.get(options.separator, options.separator)
        if len(separator) != 1 or separator.isalnum() or separator in '"\r\n':
            hint = "Give comma, semicolon, tab, space or one character."
            raise ModelError(f"{brief(separator)} is no separator", hint, param="separator")
        return separator
    match = re.match(r'(?i)"?sep=([^\w"])', lines[0])
    return match[1] if match else None


def _separator(sample: list[str]) -> str:
    bare = [re.sub(r'"[^"]*"', "0", line).strip(" ") for line in sample]

    def is_usual(mark: str) -> bool:
        return 2 * sum(mark in line for line in bare) >= len(bare)

    def share_of_words(separator: str) -> float:
        cells = [cell for line in sample[:20] for cell in split_line(line, separator) if cell]
        return sum(map(is_word, cells)) / max(1, len(cells))

    for separator in (";", "\t", "|"):
        is_padding = separator == "\t" and (is_usual(",\t") or is_usual("\t\t") and is_usual(" "))
        # In 0,1,a;5 the semicolon belongs to the text.
        cells = split_line(bare[0], separator) if bare else []
        is_text = any("," in cell and is_word(cell) for cell in cells)
        is_text = is_text and share_of_words(",") < share_of_words(separator) and separator != "\t"
        if is_usual(separator) and not (is_padding or is_text) and share_of_words(separator) < 1:
            return separator
    if is_usual(",\t") or is_usual("\t\t"):
        return "," if is_usual(",\t") else "\t"
    if is_usual(",") and (
        not is_usual(" ") or is_usual(", ") or share_of_words(",") <= share_of_words(SPACES)
    ):
        return ","
    return SPACES if any(len(split_line(line, SPACES)) > 1 for line in sample) else _ONE_COLUMN


def _measure(
    file: TextFile, lines: list[str], texts: list[str], separator: str, start: int
) -> Layout:
    sample = [split_line(text, separator) for text in texts]
    widths: Counter[int] = Counter()
    score: Counter[int] = Counter()
    for cells in sample:
        if len(cells) > COLUMNS:
            cause = f"the file has {len(cells)} columns, but the limit is {COLUMNS}"
            raise fault(file.path, None, cause, "Write one sample a line.")
        values = [column for column, cell in enumerate(cells) if is_value(cell)]
        widths[len(cells)] += len(values)
        score.update(values * 2)
        score.subtract(column for column, cell in enumerate(cells) if is_word(cell))
    width = max(widths, key=widths.__getitem__, default=0)
    numeric = sorted(column for column, points in score.items() if points > 0 and column < width)
    layout = Layout(lines, separator, sample, numeric, width)
    first = _first_row(layout, start) if numeric else None
    if first is None:
        raise fault(
            file.path,
            None,
            f"there are no rows of numbers in the first {len(lines)} lines",
            "If the file has data, set 'separator', or 'skip_lines' to pass what is above them.",
        )
    layout.first = first
    return layout


def _first_row(layout: Layout, start: int) -> int | None:
    """The first row of numbers, or the first below the headings if those before it are flawed."""
    first = None
    flawed = None  # the first row since the last headings
    has_headings = is_labelled = False
    for offset, text in records(layout.lines[start:], layout.separator):
        if not text.strip():
            continue
        comment = uncommented(text)
        cells = split_line(text if comment is None else comment, layout.separator)
        numeric = layout.in_numeric(cells)
        values, words = sum(map(is_value, numeric)), sum(map(is_word, numeric))
        fits = len(cells) > layout.numeric[-1] and not any(cells[layout.width :])
        if layout.separator == SPACES:
            fits = len(cells) == layout.width
        if words and _TIME_HEADING.match(cells[0]) and fits:
            values = 0  # channels that are named by numbers
        if words and not values and layout.is_heading(cells) and (first is None or fits):
            if first is not None and comment is None and words > 1 - (len(cells) > 1):
                first = None  # what seemed to be data were settings, such as "rate,100"
            has_headings, flawed = first is None, None
        elif comment is not None or first is not None:
            continue
        elif flawed is None and any(cells) and not "".join(cells).strip("-"):
            continue  # a rule below the names, or a row of no units
        elif fits and not words and (values or has_headings and any(numeric)):
            first = start + offset if flawed is None else flawed
            is_labelled = is_word(cells[0])
            if has_headings or not is_labelled:
                break
        elif has_headings and (fits and (values or not any(cells)) or values and not words):
            flawed = start + offset if flawed is None else flawed
        elif not values or not fits:
            has_headings, flawed = False, None
    return first


def _commas_are_in_numbers(
    file: TextFile, layout: Layout, data: list[str], options: Options
) -> bool:
    """Whether lines such as 1,5 are one column and not two."""
    if not data or not all(is_number(line) for line in data):
        return False
    above = [line for line in layout.lines[: layout.first] if line.strip()]
    if above and "," in re.sub(r'"[^"]*"', "", above[-1]):
        return False
    if above and uncommented(above[-1]) is None:
        return True
    if options.decimal:
        return options.decimal == "comma"
    if options.time is not None or options.columns not in (None, 0, (0,)):
        return False
    cause = f"{brief(data[0].strip())} may be one number or two"
    hint = "Set 'decimal: comma' for one, or 'separator: comma' for two."
    raise fault(file.path, layout.first + 1, cause, hint)
