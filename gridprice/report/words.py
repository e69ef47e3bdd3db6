"""Numbers and lists as they read in a sentence."""

from collections.abc import Sequence

_NAMED = 5


def cents(value: float | None) -> str:
    return "–" if value is None else f"{value:z,.2f}".replace("-", "−")


def amount(value: float | None) -> str:
    """Two decimals, or more where two would show a real amount as zero."""
    if value is not None and 1e-5 <= abs(value) < 0.005:
        return f"{value:.5f}".rstrip("0").replace("-", "−")
    return cents(value)


def percent(fraction: float) -> str:
    return f"{100 * fraction:,.0f}%" if fraction >= 1 else f"{100 * fraction:.3g}%"


def yes_no(flag: bool | None) -> str:
    return "–" if flag is None else "yes" if flag else "no"


def counted(count: int, noun: str) -> str:
    if count == 1:
        return f"1 {noun}"
    return f"{count:,} {noun}{'es' if noun.endswith(('s', 'ch')) else 's'}"


def listed(names: Sequence[str]) -> str:
    """`a, b and c`. A long list is cut short, and says how many more it has."""
    if len(names) > _NAMED + 1:
        names = [*names[:_NAMED], f"{len(names) - _NAMED:,} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def buses(ids: Sequence[str]) -> str:
    return f"{'bus' if len(ids) == 1 else 'buses'} {listed(ids)}"


def sentence(text: str) -> str:
    return text[:1].upper() + text[1:] + ("" if text.endswith(".") else ".")
