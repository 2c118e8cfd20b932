"""Warnings that point at the user's own line."""

import sys
import warnings

_PASSED_OVER = ("petrigsmp.", "contextlib")  # the latter wraps some public functions


def warn(message: str) -> None:
    """Warn at the line that called into the package."""
    frame, level = sys._getframe(), 1
    while frame.f_back is not None and frame.f_globals.get("__name__", "").startswith(_PASSED_OVER):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)
