"""Text and tables for LaTeX, which compile with no package."""

from __future__ import annotations

import unicodedata
from collections.abc import Sequence

_SPECIAL = {char: f"\\{char}" for char in "#$%&_{}"} | {
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",  # at the start of a row, these two would be read as part of the row before
    "*": "{*}",
    "†": r"\dag{}",
    "−": "$-$",
    "ß": r"\ss{}",
}
_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0308\u0327", "`'^~\"c", strict=True))
_GREEK = "αβγδεζηθικλμνξπρστυφχψω"  # LaTeX calls them as Unicode does, but for one letter


def _letter(char: str) -> str:
    if char in _SPECIAL:
        return _SPECIAL[char]
    if char in _GREEK:
        name = unicodedata.name(char).split()[-1].lower().replace("lamda", "lambda")
        return f"$\\{name}$"
    base, *marks = list(unicodedata.normalize("NFKD", char))
    if base.isascii() and base.isalpha() and len(marks) == 1 and marks[0] in _ACCENTS:
        return f"\\{_ACCENTS[marks[0]]}{{{base}}}"
    if not marks and (base.isalnum() or base == char) and " " <= base <= "~":
        return base
    return f"(U+{ord(char):04X})"


def escaped(text: str) -> str:
    """Text that prints as it reads. A letter that plain LaTeX lacks becomes its code point."""
    return "".join(map(_letter, " ".join(text.split())))


def tabular(blocks: Sequence[Sequence[Sequence[str]]], notes: Sequence[str]) -> str:
    """A table from blocks of rows of text, with a rule between blocks and notes below."""
    columns = len(blocks[0][0])
    lines = [r"\begin{tabular}{l" + "c" * (columns - 1) + "}", r"\hline"]
    for rows in blocks:
        lines += [" & ".join(map(escaped, row)) + r" \\" for row in rows]
        lines.append(r"\hline")
    wide = rf"\multicolumn{{{columns}}}{{p{{0.9\linewidth}}}}"
    lines += [rf"{wide}{{\footnotesize {escaped(note)}}} \\" for note in notes]
    return "\n".join([*lines, r"\end{tabular}", ""])
