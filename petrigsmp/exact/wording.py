"""Pieces of the text of results and errors."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

from petrigsmp.common.errors import LISTED, AnalysisError, listed
from petrigsmp.net.syntax.printer import format_name

ADVICE = "estimate with steady_state or replicate instead"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def failures(result: object, attributes: Iterable[str]) -> dict[str, str]:
    """Return why, for those of some attributes of a result that cannot be worked out."""
    reasons = {}
    for name in attributes:
        try:
            getattr(result, name)
        except AnalysisError as error:
            reasons[name] = str(error)
    return reasons


def marking_text(marking: Mapping[str, float]) -> str:
    """Return the places that are not empty, with what they hold."""
    held = (f"{format_name(name)}={tokens:.15g}" for name, tokens in marking.items() if tokens)
    return f"({listed(held, 2 * LISTED) or 'all places empty'})"
