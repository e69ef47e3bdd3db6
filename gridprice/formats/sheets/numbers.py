"""Numbers as people write them. One that could be read in two ways is never guessed."""

import math
import re
from collections.abc import Iterable

_LONGEST = 64
_SPACING = str.maketrans("\xa0\u2009\u202f’−–", "   '--")
_CURRENCY = re.compile(r"^([-+(]?) ?[$€£] ?| ?[$€£](?=\)?$)")


def _notation(decimal: str, grouping: str) -> re.Pattern[str]:
    whole = rf"[1-9]\d{{0,2}}(?P<gap>[{grouping} '])\d{{3}}(?:(?P=gap)\d{{3}})*"
    fraction = rf"[{decimal}]\d"
    plain = rf"(?:\d+(?:{fraction}*)?|{fraction}+)(?:[eE][-+]?\d+)?"
    return re.compile(rf"[-+]?(?:{whole}(?:{fraction}+)?|{plain})", re.ASCII)


_NOTATIONS = {".": _notation(".", ","), ",": _notation(",", ".")}


def readings(text: str, *, money: bool) -> dict[str, float]:
    """The text's value under each decimal mark that makes it a number."""
    if len(text) > _LONGEST:
        return {}
    text = text.translate(_SPACING)
    if money:
        text = _CURRENCY.sub(lambda match: match[1] or "", text, count=1)
        if text.startswith("(") and text.endswith(")"):
            text = f"-{text[1:-1]}"
    values = {}
    for mark, notation in _NOTATIONS.items():
        if match := notation.fullmatch(text):
            digits = text.replace(match["gap"], "") if match["gap"] else text
            values[mark] = float(digits.replace(mark, ".")) + 0.0
    return {mark: value for mark, value in values.items() if math.isfinite(value)}


def decimal_mark(numbers: Iterable[dict[str, float]], usual: str | None) -> str | None:
    """The mark that a file's own numbers prove; `usual` if they prove none; None if both."""
    proven = {mark for number in numbers if len(number) == 1 for mark in number}
    return usual if not proven else proven.pop() if len(proven) == 1 else None


def value_of(text: str, number: dict[str, float], mark: str | None) -> float:
    """Raises ValueError with the cause."""
    values = sorted(set(number.values()))
    if not values:
        raise ValueError(f"{text[:_LONGEST]!r} is not a number")
    if len(values) == 1:
        return values[0]
    if mark is None:
        raise ValueError(
            f"{text!r} could be {values[0]:g} or {values[1]:g}; "
            "write it without a thousands separator, or with a fourth decimal"
        )
    return number[mark]
