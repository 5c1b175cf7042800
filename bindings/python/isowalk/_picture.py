"""Pictures that a notebook shows inline."""

from dataclasses import dataclass
from os import PathLike
from pathlib import Path

from . import _native

DEFAULT_SIZE = 600
Camera = tuple[float, float] | None


@dataclass(frozen=True, repr=False)
class Picture:
    """A PNG image. A notebook shows it when it is the last value of a cell."""

    png: bytes
    """The bytes of its file."""

    def save(self, path: str | PathLike[str]) -> None:
        """Writes it as a `.png` file."""
        if Path(path).suffix.lower() != ".png":
            raise ValueError(f"{path} does not end in .png")
        Path(path).write_bytes(self.png)

    def _repr_png_(self) -> bytes:
        return self.png

    def __repr__(self) -> str:
        # A PNG file has its width and its height at these places.
        width, height = (int.from_bytes(self.png[start : start + 4], "big") for start in (16, 20))
        return f"<Picture of {width} by {height} pixels>"


def as_style(title: str, label: str, size: int, camera: Camera) -> _native.Style:
    """The style as the native code takes it. That refuses a negative size as it does any that is too small."""
    return _native.Style(title, label, max(size, 0), camera)
