"""The chain of a TIFF's pages, each of which points to the next.

tifffile follows a loop for ever. Where the chain breaks, or a tag is cut off, it goes on with what
it has, and only logs that it did. So the chain is first followed here.
"""

from __future__ import annotations

import io
import struct
from typing import BinaryIO, NamedTuple

from ppg_cli.formats.libraries import damaged

# The tags that say how to decode a page. A fault in any other, as is common, does no harm.
_DECODING_TAGS = {254, 256, 257, 258, 259, 262, 266, 270, 273, 277, 278, 279, 284, 317, 320}
_DECODING_TAGS |= {322, 323, 324, 325, 338, 339, 347, 530, 32997, 32998}
# The bytes in a value, by the number of its type.
_WIDTHS = dict(enumerate((1, 1, 2, 4, 8, 1, 1, 2, 4, 8, 4, 8, 4), 1)) | {16: 8, 17: 8, 18: 8}
_MAX_TAGS = 4096


class Chain(NamedTuple):
    """Where each whole page's tags lie in the file, and why the chain ends early, if it does."""

    offsets: list[int]
    fault: str | None = None

    def require_whole(self) -> None:
        if self.fault:
            raise damaged("TIFF", self.fault)


def follow_chain(stream: BinaryIO) -> Chain:
    size = stream.seek(0, io.SEEK_END)
    stream.seek(0)
    start = stream.read(4)
    order = "<" if start.startswith(b"II") else ">"
    # A pointer, a page's count of tags, and a tag: its code, type, count, and value or pointer.
    layouts = ("Q", "Q", "HHQQ") if b"+" in start else ("I", "H", "HHII")
    pointer, count, tag = (struct.Struct(order + layout) for layout in layouts)

    def read(layout: struct.Struct, times: int = 1) -> list[tuple[int, ...]]:
        if times > _MAX_TAGS or len(data := stream.read(layout.size * times)) < layout.size * times:
            raise EOFError
        return list(layout.iter_unpack(data))

    def is_lost(kind: int, length: int, place: int) -> bool:
        nbytes = length * _WIDTHS.get(kind, 0)
        return kind not in _WIDTHS or (nbytes > pointer.size and not 8 <= place <= size - nbytes)

    pages: dict[int, None] = {}
    try:
        stream.seek(pointer.size)
        while page := read(pointer)[0][0]:
            if page in pages:
                raise damaged("TIFF", "its pages run in a loop")
            stream.seek(min(page, size))
            for code, *rest in read(tag, read(count)[0][0]):
                if code in _DECODING_TAGS and is_lost(*rest):
                    return Chain(list(pages), f"tag {code} of page {len(pages)} is lost")
            pages[page] = None
    except EOFError:
        return Chain(list(pages), f"it breaks off where page {len(pages)} should be")
    finally:
        stream.seek(0)
    return Chain(list(pages), None if pages else "it holds no image")
