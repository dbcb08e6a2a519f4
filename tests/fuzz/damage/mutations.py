"""Ways to damage a file: its bytes, or the JSON, XML, lines or archive that it is made of."""

import gzip
import io
import json
import re
import zipfile
from xml.dom import expatbuilder
from xml.parsers.expat import ExpatError

PIECES = [
    *(c.encode() for c in "\"\n\r,;\t|[]{}<>&-+.:/_0 \0é−#'%°$TZ٣²"),
    *(b"null", b"[]", b"{}", b'""', b"NaN", b"inf", b"\xff", b"\\ud800", b"&#0;", b"<!--"),
    *(b" km", b" m^99", b" dBm", b"Feb", b"pm", b"+25:00", b"NA", b"#N/A", b"\xef\xbb\xbf"),
]
NUMBERS = [
    *("0", "-1", "1", "2", "13", "32", "60", "181", "0.5", "-0", "1e-320", "1e308", "1e999"),
    *("9999", "65536", "1048576", "60000000", "2147483648", "9007199254740993", "9" * 30),
    "9" * 5000,
]
VALUES = [None, True, 0, -1, 0.5, 1e308, 10**30, 10**400, "", "a", "1", "inf", "\ud800", [], {}]
VALUES += [[None], [[]], [{}], [1, 2], [[1, 2]], {"id": []}, {"value": {}}]

_LONG_RUN = 20_000
"""So many repeats take seconds in a pattern or a loop whose time is quadratic."""


def mutate(content, chance):
    """One to four changes."""
    for _ in range(chance.choice([1, 1, 1, 2, 4])):
        try:
            content = _way_for(content, chance)(content, chance)
        except (ValueError, ExpatError, LookupError, RecursionError, zipfile.BadZipFile):
            content = _in_bytes(content, chance)  # An earlier change has broken the structure.
    return content


def _way_for(content, chance):
    if chance.random() < 0.2:
        return _in_bytes
    if content.startswith(b"PK\x03\x04"):
        return _in_member
    if content.startswith(b"\x1f\x8b"):
        return _in_gzip
    if b"\0" in content[:100]:
        return _in_word
    structure = {b"<": _in_xml, b"{": _in_json, b"[": _in_json}.get(content[:1], _in_lines)
    return chance.choice([structure, structure, _in_number, _in_bytes])


def _in_bytes(content, chance):
    start = chance.randrange(len(content) + 1)
    end = start + chance.choice([0, 0, 1, 1, 1, 5, 40, len(content)])
    if chance.random() < 0.4 and (words := [*re.finditer(rb'"\w*"|[\w.]+', content[:9999])]):
        start, end = chance.choice(words).span()
    piece = chance.choice([*PIECES, b"", content[start:end] * 2])
    if (luck := chance.random()) < 0.2:
        piece = chance.randbytes(min(end - start, 4))
    elif luck < 0.24:
        piece = chance.choice([piece, content[start:end]])[:8] * _LONG_RUN
    return content[:start] + piece + content[end:]


def _in_word(content, chance):
    """In a binary file, a count or an offset becomes extreme."""
    word = chance.choice([b"\xff", b"\0", b"\xff\x7f", b"\xff\xff\xff\x7f", b"\x7f\xff\xff\xff"])
    start = chance.randrange(min(len(content), chance.choice([300, len(content)])))
    return content[:start] + word + content[start + len(word) :]


def _in_number(content, chance):
    start, end = chance.choice([*re.finditer(rb"-?\d+(\.\d+)?", content[:20_000])]).span()
    return content[:start] + chance.choice(NUMBERS).encode() + content[end:]


def _in_lines(content, chance):
    lines = content.split(b"\n")
    line = chance.randrange(len(lines))
    if chance.random() < 0.5:
        _in_list(lines, line, chance)
    else:
        separator = max(b",", b";", b" ", key=lines[line].count)
        cells = lines[line].split(separator)
        _in_list(cells, chance.randrange(len(cells)), chance)
        lines[line] = separator.join(cells)
    return b"\n".join(lines)


def _in_list(items, at, chance):
    """An item is dropped, repeated or swapped for another, or the list ends before it."""
    item = items[at]
    items[at : at + 1] = chance.choice([[], [item, item], [chance.choice(items)]])
    if chance.random() < 0.1:
        del items[at:]


def _in_json(content, chance):
    document = [json.loads(content)]
    slots, waiting = [], [document]
    while waiting:
        holder = waiting.pop()
        for key in list(holder) if isinstance(holder, dict) else range(len(holder)):
            slots.append((holder, key))
            waiting += [holder[key]] if isinstance(holder[key], dict | list) else []
    holder, key = chance.choice(slots)
    other, other_key = chance.choice(slots)
    if (luck := chance.random()) < 0.5:
        holder[key] = chance.choice(VALUES)
    elif luck < 0.65:
        holder[key] = json.loads(json.dumps(other[other_key]))
    elif luck < 0.75:
        for _ in range(chance.choice([1, 1, 1, 800])):
            holder[key] = [holder[key]] if luck < 0.7 else {"a": holder[key]}
    elif isinstance(holder, dict):
        del holder[key]
    else:
        _in_list(holder, key, chance)
    return json.dumps(document[0]).encode()


def _in_xml(content, chance):
    document = expatbuilder.parseString(content, namespaces=False)
    elements = document.getElementsByTagName("*")[1:]
    element, other = chance.choice(elements), chance.choice(elements)
    value = chance.choice([*NUMBERS, "", "a", *other.attributes.keys()])
    if (luck := chance.random()) < 0.2:
        element.parentNode.removeChild(element)
    elif luck < 0.35:
        element.parentNode.insertBefore(element.cloneNode(True), element)
    elif luck < 0.5:
        other.appendChild(element.cloneNode(True))
    elif luck < 0.6:
        element.childNodes[:] = [document.createTextNode(value)]
    elif luck < 0.7:
        element.removeAttribute(chance.choice(list(element.attributes.keys())))
    else:
        donor = chance.choice([element, element, other])
        name, own = chance.choice(donor.attributes.items())
        element.setAttribute(name, value if donor is element else own)
    return document.documentElement.toxml().encode()


def _in_gzip(content, chance):
    try:
        return gzip.compress(mutate(gzip.decompress(content), chance), mtime=0)
    except Exception:  # gzip and zlib have several exceptions for a damaged stream
        return _in_bytes(content, chance)


def _in_member(content, chance):
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            members = {name: archive.read(name) for name in archive.namelist()}
    except Exception:  # as above
        return _in_bytes(content, chance)
    cells = [name for name in members if re.search("worksheets|Strings|content.xml", name)]
    victim = chance.choice(cells * 10 + list(members))
    members[victim] = mutate(members[victim], chance)
    if chance.random() < 0.03:
        del members[victim]
    return zipped(members)


def zipped(members, compression=zipfile.ZIP_STORED):
    """The same bytes at any time of day."""
    with zipfile.ZipFile(stream := io.BytesIO(), "w") as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content, compression)
    return stream.getvalue()
