"""What ``flag_values``, ``flag_masks`` and ``flag_meanings`` say, in masks and among data."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import zip_longest
from typing import Any

import numpy as np

from ...grid import Array
from ..markers import numbers_in
from .coding import Coding

LAND = "land"
WATER = "water"
_FEW = 8  # different whole numbers, up to which a mask holds codes and no quantity

# Patterns for whole words of a meaning.
_LAND = r"land(mask)?|islands?|continent(al)?|ground(ed)?|ice shelf|ice sheet"
_SHORE = r"coast(al|line)?|shore(line)?"
_OPEN_WATER = r"(sea|ocean|water)s?(?! ice)"
_WATER = rf"{_OPEN_WATER}|sea ?ice|ice|lakes?|rivers?"
_ABSENT = r"missing|no ?data|no obs\w*|fill(value)?|gaps?"
_BAD = rf"{_ABSENT}|cloud[sy]?|shadow|bad|invalid|rejected|fail\w*|masked|flagged|suspect"
_GOOD = r"good|valid|ok|clear|best|acceptable|observed|present|keep|unmasked|cloud ?free"


class InDoubt(ValueError):
    """A mask whose codes do not say which cells it marks."""


@dataclass(frozen=True)
class Flag:
    """One meaning. A cell has it if its number, or only the ``bits`` of that, equals ``value``."""

    meaning: str
    value: float
    bits: int | None = None

    def says(self, pattern: str) -> bool:
        """Whether the meaning has these words, with no "not" just before them."""
        return bool(re.search(rf"(?<!\bno )(?<!\bno[tn] )\b({pattern})\b", self._words))

    def denies(self, pattern: str) -> bool:
        return bool(re.search(rf"\bno[tn]? ({pattern})\b", self._words))

    @property
    def _words(self) -> str:
        return re.sub(r"[^a-z]+", " ", self.meaning.lower())

    @property
    def realm(self) -> str | None:
        """``LAND``, ``WATER`` or None. A coast is land, but coastal water is water."""
        if self.says(_LAND) or self.denies(_OPEN_WATER):
            return LAND
        if self.says(_WATER) or self.denies(_LAND):
            return WATER
        return LAND if self.says(_SHORE) else None

    @property
    def absent(self) -> bool:
        """Whether it is one more marker of a gap."""
        return self.realm is None and self.says(_ABSENT)

    def cells(self, values: Array, coding: Coding) -> Array:
        if self.bits is None:
            return coding.holds(values, [self.value])
        whole = np.nan_to_num(values).astype(np.int64)
        bits, value = np.array(coding.with_sign([self.bits, int(self.value)])).astype(np.int64)
        return whole & bits == value


def flags_of(attrs: Mapping[Any, Any]) -> list[Flag]:
    """A variable's flags. One without a meaning goes by its number."""
    values = _codes(attrs.get("flag_values", []))
    masks = _codes(attrs.get("flag_masks", []))
    meanings = (
        " ".join(map(str, np.ravel(attrs.get("flag_meanings", "")))).replace(",", " ").split()
    )
    if len(meanings) != len(values or masks):
        meanings = [f"{number:g}" for number in values or masks]
    return [
        Flag(meaning, value, None if bits is None else int(bits))
        for meaning, value, bits in zip_longest(meanings, values or masks, masks[: len(meanings)])
    ]


def _codes(attribute: Any) -> list[float]:
    """Some writers give the numbers as text, with a letter for their type: "1b, 2b"."""
    if isinstance(attribute, str):
        attribute = re.sub(r"(?<=\d)[a-zA-Z]+\b", "", attribute)
    return [number for number in numbers_in(attribute) if np.isfinite(number)]


def _names(flags: Sequence[Flag]) -> str:
    return ", ".join(flag.meaning for flag in flags)


@dataclass(frozen=True)
class Choice:
    """The cells of a mask that have any ``chosen`` flag, if there are such, and none ``barred``."""

    chosen: Sequence[Flag]
    barred: Sequence[Flag] = ()

    def cells(self, values: Array, coding: Coding) -> Array:
        """Which of one step's numbers are chosen. A gap in the mask is not."""
        cells = ~coding.blank(values)
        if self.chosen:
            cells &= np.any([flag.cells(values, coding) for flag in self.chosen], axis=0)
        for flag in self.barred:
            cells &= ~flag.cells(values, coding)
        return cells

    def __str__(self) -> str:
        chosen = _names(self.chosen) or "anything"
        return f"{chosen}, but not {_names(self.barred)}" if self.barred else chosen


def named(flags: Sequence[Flag], words: Sequence[str]) -> Choice:
    """The flags that a user names, by their meanings or their numbers."""
    known = {f"{flag.value:g}": flag for flag in flags}
    known |= {flag.meaning.lower(): flag for flag in flags}
    chosen = []
    for word in words:
        if word.lower() in known:
            chosen.append(known[word.lower()])
        elif re.fullmatch(r"-?\d+", word):
            chosen.append(Flag(word, int(word)))
        else:
            choices = f" or one of {_names(flags)}" if flags else ""
            raise ValueError(f"expected a whole number{choices} after the = sign, got {word!r}")
    return Choice(chosen)


def domain(flags: Sequence[Flag], realm: str | None) -> Choice | None:
    """Where data of this ``realm`` belongs. None if the flags add nothing to "not 0"."""
    if not any(flag.realm for flag in flags):
        return None
    if realm is None:
        zero = [flag for flag in flags if flag.value == 0 and flag.bits is None]
        if len(flags) - len(zero) == 1:
            return None
        if zero and zero[0].realm != LAND:
            raise InDoubt(f"its flags ({_names(flags)}) do not say where the data belongs")
        realm = WATER
    own = [flag for flag in flags if flag.realm == realm]
    barred = [flag for flag in flags if flag.realm not in (realm, None)]
    if not barred:
        return Choice(own)
    if flags[0].bits is None:
        return Choice([flag for flag in flags if flag not in barred and not flag.absent], barred)
    if realm == WATER and not any(flag.says(_OPEN_WATER) for flag in own):
        return Choice([], barred)  # the open sea is where no bit is set
    return Choice(own, barred)


def lost(flags: Sequence[Flag]) -> Choice | None:
    """The cells that a mask marks as missing. None if the flags add nothing to "1"."""
    good = [flag for flag in flags if flag.says(_GOOD) or flag.denies(_BAD)]
    rest = [flag for flag in flags if flag not in good and (flag.says(_BAD) or not flag.realm)]
    if rest and (good or all(flag.says(_BAD) for flag in rest)):
        return Choice(rest)
    if {flag.value for flag in flags} <= {0, 1}:
        return None
    raise InDoubt(f"its flags ({_names(flags)}) do not say which cells are missing")


def require_an_outside(values: Array) -> None:
    """Refuse a domain of a few codes, none of which is 0, as 1 for water and 2 for land is."""
    if values.all() and (values == np.rint(values)).all():
        codes = np.unique(values)
        if 1 < len(codes) <= _FEW:
            listed = ", ".join(f"{code:g}" for code in codes)
            raise InDoubt(f"it is never 0, and no flag says which of {listed} is outside")
