"""Pieces of the text of results and errors."""

from __future__ import annotations

from collections.abc import Mapping

from petrigsmp.common.errors import LISTED, listed
from petrigsmp.net.syntax.printer import format_name

ADVICE = "estimate with steady_state or replicate instead"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def marking_text(marking: Mapping[str, float]) -> str:
    """Return the places that are not empty, with what they hold."""
    held = (f"{format_name(name)}={tokens:.15g}" for name, tokens in marking.items() if tokens)
    return f"({listed(held, 2 * LISTED) or 'all places empty'})"
