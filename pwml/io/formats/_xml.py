"""XML with no entities, no fetched DTD, and bounded size and depth."""

import base64
import re
from pathlib import Path
from typing import Any, NoReturn
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

import numpy as np
from numpy.typing import NDArray

from pwml.errors import InputError
from pwml.io import limits
from pwml.io.files import damaged, read_whole
from pwml.io.stored import Floats
from pwml.io.text import decode, preview

_ROOT = re.compile(r"<(?:!DOCTYPE\s+)?(?:[\w.-]+:)?([A-Za-z_][\w.-]*)")
_COMMENT = re.compile(r"<!--.*?(-->|\Z)", re.S)
# Exports put control characters, which XML forbids, into free-text fields.
_CONTROL = re.compile(r"[\x01-\x08\x0b\x0c\x0e-\x1f]")
_SPLIT_CHARACTERS = 2**20  # a list of words is quicker, but takes many times their memory


def root_name(head: bytes) -> str | None:
    """Return the root element's name in lower case, or None where the file is not XML."""
    text = preview(head).lstrip()
    found = _ROOT.search(_COMMENT.sub("", text)) if text.startswith("<") else None
    return found[1].lower() if found else None


def parse(path: Path) -> Element:
    """Return the root, without namespaces. The declared encoding, often wrong, is ignored."""
    text, _ = decode(read_whole(path, limits.MAX_VENDOR_BYTES))
    builder, depth, n_elements = TreeBuilder(), 0, 0

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal depth, n_elements
        depth, n_elements = depth + 1, n_elements + 1
        limits.check_limit(depth, limits.MAX_NESTING, "levels of nesting")
        limits.check_limit(n_elements, limits.MAX_XML_ELEMENTS, "XML elements")
        builder.start(tag.rpartition(":")[2], attributes)

    def end(tag: str) -> None:
        nonlocal depth
        depth -= 1
        builder.end(tag.rpartition(":")[2])

    parser = expat.ParserCreate("utf-8")
    parser.buffer_text = parser.specified_attributes = True
    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler = builder.data
    parser.EntityDeclHandler = _refuse_entity
    try:
        parser.Parse(_CONTROL.sub(" ", text.lstrip()), True)
    except expat.ExpatError as error:
        raise damaged(f"its XML is malformed ({error})") from None
    return builder.close()


def _refuse_entity(*_: object) -> NoReturn:
    raise InputError("it declares XML entities, which no ECG needs and pwml never expands.")


def child(element: Element, path: str) -> Element:
    """Return an element that the format requires."""
    found = element.find(path)
    if found is None:
        raise damaged(f"it has no <{path.rpartition('/')[2]}> element")
    return found


def from_base64(text: str | None) -> bytes:
    """Decode base64 that may be broken into lines."""
    try:
        return base64.b64decode("".join((text or "").split()), validate=True)
    except ValueError:
        raise damaged("its waveform is not valid base64") from None


def from_bytes(data: bytes, dtype: str) -> NDArray[Any]:
    """Return the samples of a waveform's bytes."""
    if len(data) % np.dtype(dtype).itemsize:
        raise damaged("its waveform ends within a sample")
    return np.frombuffer(data, dtype)


def from_digits(text: str | None) -> Floats:
    """Return numbers that are written out with blanks between them."""
    try:
        if len(text or "") < _SPLIT_CHARACTERS:
            return np.array((text or "").split(), np.float64)
        return np.fromiter((float(word[0]) for word in re.finditer(r"\S+", text or "")), np.float64)
    except ValueError:
        raise damaged("its waveform holds something other than numbers") from None


def from_list(text: str | None) -> Floats:
    """Return numbers that are written out with commas between them."""
    return from_digits((text or "").replace(",", " "))
