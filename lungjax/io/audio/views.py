"""A stretch of a file, shown to a decoder as if it were a whole file with no name."""

import dataclasses
import io
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from lungjax.io.errors import InputError


@dataclasses.dataclass(frozen=True)
class View:
    """`size` bytes of a file from `start`. `patches` gives the right byte for some offsets."""

    path: Path
    start: int
    size: int
    patches: Mapping[int, int] = dataclasses.field(default_factory=dict)

    def open(self) -> "Reader":
        return Reader(self)

    def read(self, offset: int, count: int) -> bytes:
        with self.open() as file:
            return file.read(count) if file.seek(offset) >= 0 else b""

    def cut(self, start: int, stop: int) -> "View":
        patches = {offset - start: value for offset, value in self.patches.items()}
        return View(self.path, self.start + start, stop - start, patches)

    def patched(self, offset: int, content: bytes) -> "View":
        patches = {**self.patches, **dict(enumerate(content, offset))}
        return dataclasses.replace(self, patches=patches)

    def error(self, cause: str) -> InputError:
        """Names the file, and the place of a stream that was joined to its end."""
        place = f" (in the stream from byte {self.start})" if self.start else ""
        return InputError(f"{self.path}: {cause}{place}.")


class Reader(io.RawIOBase):
    """An open `View`."""

    def __init__(self, view: View) -> None:
        self._view, self._position = view, 0
        self._file = view.path.open("rb")

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def read(self, size: int = -1, /) -> bytes:
        """A damaged header can ask for far more than there is."""
        return super().read(min(size, max(0, self._view.size - self._position))) or b""

    def readinto(self, buffer: Any) -> int:
        first = self._position
        if first >= self._view.size:
            return 0
        target = memoryview(buffer)[: self._view.size - first]
        self._file.seek(self._view.start + first)
        count = self._file.readinto(target)
        for offset, value in self._view.patches.items():
            if first <= offset < first + count:
                target[offset - first] = value
        self._position += count
        return count

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        position = offset + (0, self._position, self._view.size)[whence]
        if not 0 <= position < 2**62:  # A damaged header. Exceptions cannot pass through C.
            return -1
        self._position = position
        return position

    def tell(self) -> int:
        return self._position

    def close(self) -> None:
        if hasattr(self, "_file"):
            self._file.close()
        super().close()
