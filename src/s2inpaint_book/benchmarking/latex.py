"""Text and tables for LaTeX, which compile with no package."""

from __future__ import annotations

import unicodedata
from collections.abc import Sequence
from itertools import product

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
    "\u2018": "`",
    "\u2019": "'",
    "\u201c": "``",
    "\u201d": "''",
    "\u2013": "--",
    "\u2014": "---",
    "\u00b0": r"$^\circ$",
    "\u00b5": r"$\mu$",
    "²": "$^2$",
    "³": "$^3$",
}
_TEXT = {
    "ß": "ss",
    "ł": "l",
    "Ł": "L",
    "ø": "o",
    "Ø": "O",
    "æ": "ae",
    "Æ": "AE",
    "œ": "oe",
    "ı": "i",
}
_MATHS = {"×": "times", "±": "pm", "·": "cdot", "→": "to", "≤": "le", "≥": "ge", "∞": "infty"}
_SPECIAL |= {char: f"\\{name}{{}}" for char, name in _TEXT.items()}
_SPECIAL |= {char: f"$\\{name}$" for char, name in (_MATHS | {"ℓ": "ell"}).items()}
_SPECIAL |= dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo", strict=True))  # which LaTeX writes so
_MARKS = "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327"
_ACCENTS = dict(zip(_MARKS, "`'^~=u.\"rHvc", strict=True))
#: LaTeX calls them as Unicode does, but for one letter.
_GREEK = "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ"
_ACROSS = 5  # columns of scores that fit beside the names, in the 345 points of an article
_LONG_NAME = 16  # characters, beyond which the names are wrapped


def _letter(char: str) -> str:
    if char in _SPECIAL:
        return _SPECIAL[char]
    if char in _GREEK:
        name = unicodedata.name(char).split()[-1].lower().replace("lamda", "lambda")
        return f"$\\{name.capitalize() if char.isupper() else name}$"
    base, *marks = list(unicodedata.normalize("NFKD", char))
    if base.isascii() and base.isalpha() and len(marks) == 1 and marks[0] in _ACCENTS:
        return f"\\{_ACCENTS[marks[0]]}{{{base}}}"
    if not marks and (base.isalnum() or base == char) and " " <= base <= "~":
        return base
    return f"(U+{ord(char):04X})"


def escaped(text: str) -> str:
    """Text that prints as it reads. A letter that plain LaTeX lacks becomes its code point."""
    return "".join(map(_letter, unicodedata.normalize("NFC", " ".join(text.split()))))


def tabular(blocks: Sequence[Sequence[Sequence[str]]], notes: Sequence[str]) -> str:
    """A table from blocks of rows of text, with a rule between blocks and notes below.

    Columns that do not fit the page go on in further blocks.
    """
    scores = len(blocks[0][0]) - 1
    across = min(scores, _ACROSS)
    wrapped = max(len(row[0]) for rows in blocks for row in rows) > _LONG_NAME
    names = "p{70pt}" if wrapped else "l"
    lines = [r"{\footnotesize\setlength{\tabcolsep}{3pt}%"]
    lines += [rf"\begin{{tabular}}{{{names}{'c' * across}}}", r"\hline"]
    for first, rows in product(range(1, scores + 1, across), blocks):
        for name, *cells in ([row[0], *row[first : first + across]] for row in rows):
            label = r"\raggedright " * wrapped + escaped(name)
            lines.append(" & ".join([label, *map(escaped, cells)]) + r" \\")
        lines.append(r"\hline")
    wide = rf"\multicolumn{{{across + 1}}}{{p{{0.9\linewidth}}}}"
    lines += [rf"{wide}{{\raggedright {escaped(note)}}} \\" for note in notes]
    return "\n".join([*lines, r"\end{tabular}}", ""])
