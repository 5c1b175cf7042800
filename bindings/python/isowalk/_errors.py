"""The exception for bad input, and the warning for what is in doubt."""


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
    """Something to know of how a scene was understood, or of how far a result can be trusted."""
