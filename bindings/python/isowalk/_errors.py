"""The exception for bad input, and the warning for what is in doubt."""

import sys
import warnings
from collections.abc import Iterable
from types import FrameType

# The message and the kind of each warning.
Warnings = list[tuple[str, str]]


class IsowalkError(ValueError):
    """Bad input. As text it is the whole diagnostic, with the place and a likely fix.

    `kind` is "syntax", "invalid" or "limit", and `span` is the UTF-8 bytes that caused it.
    """

    def __init__(
        self,
        message: str,
        kind: str = "invalid",
        span: tuple[int, int] | None = None,
        help: str | None = None,
    ) -> None:
        super().__init__(message)
        self.kind, self.span, self.help = kind, span, help


class IsowalkWarning(UserWarning):
    """Something to know of how a scene was understood, or of how far a result can be trusted.

    `kind` names it, such as "above_target" or "cut_off".
    """

    def __init__(self, message: str, kind: str = "other") -> None:
        super().__init__(message)
        self.kind = kind


def warn(messages: Iterable[tuple[str, str]]) -> None:
    """Raises each distinct warning, at the line that called into this package."""
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame and frame.f_globals.get("__package__") == __package__:
        level, frame = level + 1, frame.f_back
    for message, kind in dict.fromkeys(messages):
        warnings.warn(IsowalkWarning(message, kind), stacklevel=level)
