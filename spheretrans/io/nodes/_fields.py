"""The lines of a text file: which are comments, what their fields are, and the values of those.

A *delimiter* is the character between two fields, with None for any white space. A *comment* takes
up a whole line, and a *remark* follows the fields of a line.
"""

import csv
import re

LONGEST_LINE = 10_000
"""Characters. No node needs more, and the patterns below are slow on a longer line."""

# The start of a comment, as in `# made today`, `% x y z` or `"// a quoted line"`.
_COMMENT_START = re.compile(
    r"""
    \s* "?
    (?:
        \#  (?!                         # unless a spreadsheet wrote it in place of a number:
            N/A                         #   #N/A
            | [A-Z/0]{3,6} [!?]         #   #DIV/0!, #NAME?
            | \#+ [,;\t] \s* [-+\d]     #   ####,0.5 from a column that was too narrow
        )
        | % | ! | //
    )
    """,
    re.VERBOSE,
)

# A row whose first field only looks like a comment, as in `"#1 Dock",10.75,59.91`.
_QUOTED_NAME_AND_NUMBER = re.compile(
    r""" \s* " (?: [^"] | "" )* " (?: [\s,;|] .* )? [\s,;|] "? [NSEW]? [-+\u2212]? \.? \d """,
    re.VERBOSE,
)

# The start of a remark, as in `0 0 1 # north pole`.
_REMARK_START = re.compile(
    r"""
    \s
    (?:
        \# (?!\d)                       # but not the label `Site #3`
        | ! | //
        | % (?= \s* [A-Za-z] )          # but not the value `50 %`
    )
    (?= (?: [^"]* " [^"]* " )* [^"]* $ )    # outside quotes: an even number of them follows
    """,
    re.VERBOSE,
)

# Fortran leaves out the E before an exponent of three digits, as in `0.1234-100`.
_BARE_EXPONENT = re.compile(
    r"""
    (?<= \. \d{4} )                     # four decimals or more, so that a range such as 1-100 fails
    (?P<decimals> \d* )
    (?P<exponent> [-+] \d{3} ) $
    """,
    re.VERBOSE,
)
_LONGEST_NUMBER = 50  # characters; it bounds the time of the search for a bare exponent

# The start of a field that was meant as a number, as in `-0.5`, `.8O`, `NaN` or `#REF!`.
_NUMBER_START = re.compile(
    r"""
    ['"]?
    (?:
        [-+\u2212]? [.,]? \d                            # U+2212 is the typeset minus
        | [NSEW] [ ]? \d+ [.,:°]                        # a hemisphere, but not the road E6
        | [-+]? (?: nan | inf | na | n/a | \#\S+ ) $    # what programs write for a missing value
    )
    """,
    re.VERBOSE | re.IGNORECASE,
)

# The typeset minus, and the full-width signs of East Asian keyboards. Python reads their digits.
_PLAIN_SIGNS = str.maketrans("\u2212\uff0d\uff0b\uff0e", "--+.")

# A quoted field that holds a line break, as in `1,2,"Cape` on one line and `Town",3` on the next.
_OPENS_FIELD = re.compile(r""" (?: ^ | [,;\t] ) " (?: [^"] | "" )* $ """, re.VERBOSE)
_CLOSES_FIELD = re.compile(r""" (?: [^"] | "" )* " (?: [,;\t] | $ ) """, re.VERBOSE)
_MOST_LINES_IN_FIELD = 20

_QUOTED = re.compile(r'(?<![^\s,;|])"(?:[^"]|"")*"')  # a mark of seconds opens no quotes
_QUOTED_OR_WORD = re.compile(r'"[^"]*"|\S+')
_PADDING = re.compile(r'[\s,;|"\ufeff]')

# The comma comes last, because it is also a decimal sign.
_DELIMITERS = ";|\t,"


def split_lines(text: str) -> list[str]:
    """The lines of a text, with each row that a quoted line break divides made whole again.

    The rest of such a row leaves empty lines behind, so that every line keeps its number.
    """
    lines = text.split("\n")
    if '"' not in text:
        return lines
    for first in range(len(lines)):
        last = first
        while _has_open_quote(lines[first]):
            closing = _closing_line(lines, last + 1)
            if closing is None:
                break
            last = closing
            lines[first] = " ".join(lines[first : last + 1])
            lines[first + 1 : last + 1] = [""] * (last - first)
    return lines


def comment(line: str) -> str | None:
    """The text of a comment, or None for any other line."""
    start = _COMMENT_START.match(line)
    if start is None or _QUOTED_NAME_AND_NUMBER.match(line):
        return None
    return line[start.end() :]


def is_blank(line: str) -> bool:
    """Whether a line is empty, a spreadsheet's empty row, a rule or a Markdown code fence."""
    content = _PADDING.sub("", line)
    if not content or content.startswith("```"):
        return True
    is_drawn = not content.strip("-=+:")
    return is_drawn and ("---" in content or "===" in content)


def has_fields(line: str) -> bool:
    """Whether a line is neither blank nor a comment."""
    return comment(line) is None and not is_blank(line)


def find_delimiter(line: str) -> str | None:
    """What separates the fields of a line; None for white space."""
    words = split(line, None)
    if len(words) > 1 and all(number(word) is not None for word in words):
        return None
    unquoted = _QUOTED.sub("", _without_remark(line)).strip()
    if ",\t" in unquoted:  # the tab only lines up the columns
        return ","
    for delimiter in _DELIMITERS:
        if delimiter in unquoted:
            return delimiter
    return None


def split(line: str, delimiter: str | None) -> list[str]:
    """The fields of a line, without quotes, padding or a remark."""
    line = _without_remark(line)
    if '"' not in line:
        fields = line.split(delimiter)
    elif delimiter is None:
        fields = [word.strip('"') for word in _QUOTED_OR_WORD.findall(line)]
    else:
        fields = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    return [field.strip() for field in fields]


def count_filled(fields: list[str]) -> int:
    """How many fields there are, without the empty ones at the end."""
    count = len(fields)
    while count and not fields[count - 1]:
        count -= 1
    return count


def number(field: str) -> float | None:
    """The value of a field, which may have a decimal comma or a Fortran exponent; else None."""
    # Python would read `1_0` as 10, and `5,` would pass for 5 with a decimal comma.
    if "_" in field or field.endswith(","):
        return None
    field = field.replace(",", ".").replace("D", "e").replace("d", "e")
    try:
        return float(field)
    except ValueError:
        return _unusual_number(field)


def looks_numeric(field: str) -> bool:
    """Whether a field is a number, or was probably meant as one."""
    return _NUMBER_START.match(field) is not None


def _has_open_quote(line: str) -> bool:
    if line.count('"') % 2 == 0 or len(line) > LONGEST_LINE:
        return False
    if comment(line.lstrip('"')) is not None:
        return False
    return _OPENS_FIELD.search(_without_remark(line)) is not None


def _closing_line(lines: list[str], start: int) -> int | None:
    """The index of the line, from `start` on, that closes an open field; None if none does."""
    for index, line in enumerate(lines[start : start + _MOST_LINES_IN_FIELD], start):
        if '"' in line.replace('""', ""):
            return index if _CLOSES_FIELD.match(line) else None
    return None


def _unusual_number(field: str) -> float | None:
    """The value of a field that a spreadsheet, a word processor or Fortran has marked up."""
    field = field.strip("'\ufeff\u200b")  # a spreadsheet's mark for text, and invisible spaces
    field = field.removesuffix("°")
    field = field.translate(_PLAIN_SIGNS)
    if len(field) < _LONGEST_NUMBER:
        field = _BARE_EXPONENT.sub(r"\g<decimals>e\g<exponent>", field)
    try:
        return float(field)
    except ValueError:
        return None


def _without_remark(line: str) -> str:
    # These tests are many times faster than the pattern, and nearly every line fails them.
    if "#" in line or "!" in line or "%" in line or "//" in line:
        return _REMARK_START.split(line, maxsplit=1)[0]
    return line
