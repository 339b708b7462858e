"""Text as editors and spreadsheets save it."""

import codecs
import re
import unicodedata

from pwml.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_PROBE_BYTES = 4096
_OTHER_CODE_PAGES = ["cp1251", "cp1253", "cp1255", "cp1256", "cp932", "gbk", "cp949", "cp950"]
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u202a\u202c\u2060\xad"))


def marked_encoding(head: bytes) -> str | None:
    """Return the encoding that a byte-order mark, or UTF-16's zero bytes, give away."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[0:_PROBE_BYTES:2], head[1:_PROBE_BYTES:2]
    for zeros, letters, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2 and letters.count(0) < len(letters) / 20:
            return encoding
    return None


def preview(head: bytes) -> str:
    """Return a file's first bytes as text, well enough to recognise its format."""
    return head.decode(marked_encoding(head) or "latin-1", "ignore").lstrip("\ufeff")


def decode(data: bytes) -> tuple[str, list[str]]:
    """Return text with `\\n` line ends, and a note where its code page had to be assumed."""
    marked, notes = marked_encoding(data), []
    try:
        text = data.decode(marked or "utf-8")
    except UnicodeDecodeError as error:
        if marked:
            raise InputError(
                f"it is not valid {marked.upper()} at byte {error.start}. Save it again as UTF-8."
            ) from None
        encoding = _code_page(data)
        text = data.decode(encoding, "replace")
        notes.append(
            f"The file is not UTF-8 and is read in the Windows code page {encoding}. "
            "If letters look wrong, save it as UTF-8."
        )
    text = text.lstrip("\ufeff").rstrip("\x1a")
    if "\0" in text:
        raise InputError("it holds binary data, not text. Check that it is the right file.")
    if "\r" in text:
        text = re.sub(r"\r+\n|\r", "\n", text) if "\r\r" in text[:_PROBE_BYTES] else text
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    return text, notes


def _code_page(data: bytes) -> str:
    """Western text has lone accented letters; other scripts have whole words of high bytes."""
    lines = [line for line in data[: 2**20].splitlines() if not line.isascii()]
    sample = b"\n".join(lines)[:_PROBE_BYTES]
    if b"\0" in sample or not re.search(rb"[\x80-\xff]{4}", sample):
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=_OTHER_CODE_PAGES).best()
    return best.encoding if best else "cp1252"


def tidy(text: str) -> str:
    """Return a cell without the spaces around it, invisible marks or decomposed accents."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", text.translate(_INVISIBLE))
    return text.strip()


def name_key(name: str) -> str:
    """Return what the spellings of one column name share: `Left atrium` is `left_atrium`."""
    return re.sub(r"[\s_-]+", "_", unicodedata.normalize("NFKC", tidy(name)).casefold())
