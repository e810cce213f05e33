"""The experiment notebook's parameters, as papermill hands them over.

``-r`` always gives text, and ``-p`` gives text for whatever it cannot read as Python.
"""

from __future__ import annotations

from typing import Any

_SWITCHES = dict.fromkeys(("true", "yes", "on", "1"), True)
_SWITCHES |= dict.fromkeys(("false", "no", "off", "0"), False)


def switch(name: str, value: Any) -> bool:
    if str(value).lower() not in _SWITCHES:
        raise ValueError(f"expected {name} to be true or false, got {value!r}")
    return _SWITCHES[str(value).lower()]


def number(name: str, value: Any, kind: type = float) -> Any:
    """A float or an int. None stays."""
    try:
        return None if value is None else kind(str(value))
    except ValueError:
        wanted = "a whole number" if kind is int else "a number, such as 0.8"
        raise ValueError(f"expected {name} to be {wanted}, got {value!r}") from None
