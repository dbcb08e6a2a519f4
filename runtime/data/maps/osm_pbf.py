"""OpenStreetMap's binary format, which Osmium reads once its blocks have been looked over."""

from __future__ import annotations

import zlib
from collections.abc import Iterator

from iotplan.dsl import limits
from iotplan.runtime.data.files.content import damaged, too_large
from iotplan.runtime.data.maps.osm_formats import Element, Extract

_KINDS = {"n": "node", "w": "way", "r": "relation"}
_LARGEST_BLOCK = 32 << 20
# The numbers of fields in the format's Protocol Buffers messages.
_HEADER_DATA_SIZE = 3
_BLOB_RAW, _BLOB_RAW_SIZE, _BLOB_ZLIB = 1, 2, 3
_BLOCK_STRINGS = 1


def extract_of_pbf(name: str, content: bytes) -> Extract:
    import osmium

    extract = Extract(name)
    with damaged(name, "OpenStreetMap file"):
        size = 0
        for number, block in enumerate(_blocks(content)):
            size += len(block)
            if size > limits.DATA_BYTES:
                raise too_large(name)
            if number:
                _refuse_zero_bytes(block)
        for item in osmium.FileProcessor(osmium.io.FileBuffer(content, "pbf")):
            element = Element(_KINDS[item.type_str()], item.id)
            if item.tags:
                element.tags = {tag.k: tag.v for tag in item.tags}
            if element.kind == "node":
                place = item.location
                element.position = place.lon_without_check(), place.lat_without_check()
            elif element.kind == "way":
                element.nodes = [node.ref for node in item.nodes]
            else:
                element.members = [(_KINDS[m.type], m.ref) for m in item.members]
            if item.visible:
                extract.add(element)
    return extract


def _refuse_zero_bytes(block: bytes) -> None:
    """A zero byte inside a tag makes Osmium read past its buffer, and ends the process."""
    for number, table in _fields(block):
        if number == _BLOCK_STRINGS and isinstance(table, bytes):
            texts = [text for _, text in _fields(table) if isinstance(text, bytes)]
            if any(0 in text for text in texts):
                raise ValueError("a text holds a zero byte")


def _blocks(content: bytes) -> Iterator[bytes]:
    """Each block, unpacked. The first is the file's header."""
    at = 0
    while at < len(content):
        start = at + 4 + int.from_bytes(content[at : at + 4], "big")
        stored = dict(_fields(content[at + 4 : start])).get(_HEADER_DATA_SIZE)
        if not isinstance(stored, int):
            raise ValueError("a block has no size")
        at = start + stored
        blob = [field for field in _fields(content[start:at]) if field[0] != _BLOB_RAW_SIZE]
        match blob:
            case [(kind, bytes(data))] if kind == _BLOB_RAW:
                yield data
            case [(kind, bytes(data))] if kind == _BLOB_ZLIB:
                yield zlib.decompressobj().decompress(data, _LARGEST_BLOCK)
            case _:
                raise ValueError("a block is damaged, or is not compressed with zlib")


def _fields(message: bytes) -> Iterator[tuple[int, int | bytes]]:
    """The fields of a Protocol Buffers message, each with its number."""
    at = 0
    while at < len(message):
        tag, at = _varint(message, at)
        value, at = _varint(message, at)
        if tag >> 32 or tag & 7 not in (0, 2) or (tag & 7 and at + value > len(message)):
            raise ValueError("a block is damaged or cut short")
        if tag & 7:
            yield tag >> 3, message[at : at + value]
            at += value
        else:
            yield tag >> 3, value


def _varint(message: bytes, at: int) -> tuple[int, int]:
    value = 0
    for count, byte in enumerate(message[at : at + 10]):
        value |= (byte & 0x7F) << 7 * count
        if byte < 0x80:
            return value, at + count + 1
    raise ValueError("a block is cut short")
