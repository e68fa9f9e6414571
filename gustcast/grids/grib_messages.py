"""Cutting a stream into GRIB messages of one field each, for ecCodes to decode.

ecCodes can read files itself, but not compressed ones, and it loses all but the first field of a message
unless a switch is set for the whole process.
"""

from collections.abc import Iterator
from typing import IO

from gustcast.grids.points import GridError

MAX_MESSAGE_BYTES = 500_000_000
MAX_PADDING = 1024
"""The most bytes between messages. ECMWF pads with zeros, and bulletins put a line of text before each."""

_LARGE = 0x800000  # In edition 1, this bit of the length marks a large message.
_BITMAP_SECTION, _DATA_SECTION = 6, 7
_BITMAP_AS_BEFORE = 254


def fields_in(stream: IO[bytes], *, start: int = 0, stop: int | None = None) -> Iterator[bytes]:
    """Yield the fields of the messages between two offsets. The stream must be at `start`."""
    position = start
    while (stop is None or position < stop) and (found := _next_head(stream, position)):
        offset, head, length = found
        message = head + stream.read(length - len(head))
        if len(message) < length:
            raise _cut_off(offset, f"has {len(message):,} of its {length:,} bytes")
        if not message.endswith(b"7777"):
            raise _cut_off(offset, "does not end where its header says")
        position = offset + length
        yield from _single_fields(message, offset) if message[7] == 2 else [message]


def message_ends(stream: IO[bytes]) -> Iterator[int]:
    """Yield the offset at which each message ends, reading only the headers."""
    position = 0
    while found := _next_head(stream, position):
        offset, _, length = found
        position = stream.seek(offset + length)
        yield position


def _next_head(stream: IO[bytes], position: int) -> tuple[int, bytes, int] | None:
    """Return the next message's offset, its first bytes and its length."""
    skipped = stream.read(4)
    while not skipped.endswith(b"GRIB"):
        if len(skipped) > MAX_PADDING:
            raise GridError(f"is damaged or incomplete: what follows byte {position:,} is not GRIB.")
        if not (byte := stream.read(1)):
            if skipped in (b"G", b"GR", b"GRI"):
                raise _cut_off(position, "ends in its header")
            return None
        skipped += byte
    offset = position + len(skipped) - 4
    head = b"GRIB" + stream.read(12)
    if len(head) < 16:
        raise _cut_off(offset, "ends in its header")
    if head[7] == 1:
        head, length = _edition_1_length(stream, head)
    elif head[7] == 2:
        length = int.from_bytes(head[8:])
    else:
        raise GridError(f"has a message of GRIB edition {head[7]} at byte {offset:,}. Only 1 and 2 are read.")
    if not len(head) + 4 <= length <= MAX_MESSAGE_BYTES:
        raise _cut_off(offset, f"claims {length:,} bytes, and the limit is {MAX_MESSAGE_BYTES:,}")
    return offset, head, length


def _edition_1_length(stream: IO[bytes], head: bytes) -> tuple[bytes, int]:
    """A message too long for three bytes counts in units of 120, and its data section holds the excess."""
    length = int.from_bytes(head[4:7])
    if length < _LARGE:
        return head, length
    section = 8
    for _ in range(1 + (head[15] >> 6).bit_count()):  # The product, and a grid and a bitmap if flagged.
        section += int.from_bytes(head[section : section + 3])
        head += stream.read(max(0, section + 3 - len(head)))
    excess = int.from_bytes(head[section : section + 3])
    return head, (length - _LARGE) * 120 - excess + 4 if excess < 120 else length


def _single_fields(message: bytes, offset: int) -> Iterator[bytes]:
    """In edition 2 a message may hold several fields, each repeating only the sections that change."""
    sections: dict[int, memoryview] = {}
    view, position, end, bitmap, number = memoryview(message), 16, len(message) - 4, None, 0
    while position < end:
        length, number = int.from_bytes(view[position : position + 4]), view[position + 4]
        shortest = 6 if number == _BITMAP_SECTION else 5
        if not shortest <= length <= end - position or not 1 <= number <= _DATA_SECTION:
            raise _cut_off(offset, "has a section that does not fit")
        section = sections[number] = view[position : position + length]
        position += length
        if number == _BITMAP_SECTION and section[5] == 0:
            bitmap = section
        elif number == _BITMAP_SECTION and section[5] == _BITMAP_AS_BEFORE and bitmap:
            sections[number] = bitmap
        elif number == _DATA_SECTION:
            if sections.keys() | {2} != set(range(1, _DATA_SECTION + 1)):  # Section 2 is optional.
                raise _cut_off(offset, "lacks a section")
            parts = [sections[each] for each in sorted(sections)]
            total = 20 + sum(map(len, parts))  # The header has 16 bytes, and the end mark 4.
            yield (
                message if total == len(message) else b"".join([view[:8], total.to_bytes(8), *parts, b"7777"])
            )
    if number != _DATA_SECTION:
        raise _cut_off(offset, "has no data")


def _cut_off(offset: int, reason: str) -> GridError:
    return GridError(f"is cut off or damaged: the GRIB message at byte {offset:,} {reason}. Fetch it again.")
