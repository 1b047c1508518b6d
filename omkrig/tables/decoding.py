"""From a file's bytes to its lines of text."""

import codecs
import logging
import re

from omkrig.tables.errors import TableError, quoted

logger = logging.getLogger(__name__)

_MARKS = {  # the UTF-32 marks come first, because one of them starts like a UTF-16 mark
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_LINE_END = re.compile(r"\r\n|\r|\n")
_NOT_UTF8 = re.compile("[\udc80-\udcff]+")
_WESTERN = re.compile("[À-ÿŒœŠšŽž°µ²³±·§ºª¼½¾€£‰–—‘’“”„«»…©®™\xa0]{1,2}")
_BINARY = re.compile("[\x01-\x08\x0e-\x19]")
_INVISIBLE = re.compile("[\0\x1a\ufeff\u200b\u200e\u200f]|\x1b\\[[0-9;]*m")  # padding, end marks, colour codes


def decode_lines(data: bytes, encoding: str | None, source: str) -> list[str]:
    """The lines of a text file, without their ends. `source` names the file in messages."""
    encoding = encoding or _evident_encoding(data)
    text = _decode(data, encoding, source) if encoding else data.decode("utf-8", "surrogateescape")
    if _BINARY.search(text, 0, 4096):
        raise TableError(f"{source} is not text and not an xlsx workbook. Save it as CSV or xlsx.")
    return _LINE_END.split(_INVISIBLE.sub("", _with_code_page(text, source)))


def _evident_encoding(data: bytes) -> str | None:
    """The wide encoding that a byte-order mark declares, or that a zero in every other byte betrays."""
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    even, odd = data[0:4096:2], data[1:4096:2]
    for high, low, encoding in [(odd, even, "utf-16-le"), (even, odd, "utf-16-be")]:
        if high.count(0) > len(high) / 2 and low.count(0) < len(low) / 10:
            return encoding
    return None


def _decode(data: bytes, encoding: str, source: str) -> str:
    try:
        return data.decode(encoding)
    except LookupError:
        raise TableError(f"There is no encoding {encoding!r}. Try one such as 'utf-8', 'cp1252' or 'gbk'.") from None
    except UnicodeDecodeError as error:
        line = len(_LINE_END.split(data[: error.start].decode(encoding, "replace")))
        raise TableError(
            f"{source}, line {line}: the bytes {data[error.start : error.end]!r} are not {encoding}. "
            "Give the right encoding, or save the file as UTF-8."
        ) from None


def _with_code_page(text: str, source: str) -> str:
    """Read the bytes that are not UTF-8 as Windows-1252, aloud, provided that they all make Western text.

    A file does not state its code page. The choice cannot change a digit, but it can garble a name or a unit.
    """
    first = _NOT_UTF8.search(text)
    if first is None:
        return text

    def western(match: re.Match[str]) -> str:
        return match[0].encode("utf-8", "surrogateescape").decode("cp1252", "replace")

    def place(match: re.Match[str]) -> str:
        lines = _LINE_END.split(text[: match.start()])
        context = lines[-1][-15:] + _LINE_END.split(text[match.start() : match.start() + 15])[0]
        return f"{source}, line {len(lines)}: {quoted(_NOT_UTF8.sub(western, context))} is not UTF-8"

    for match in _NOT_UTF8.finditer(text):
        if not _WESTERN.fullmatch(western(match)):
            raise TableError(
                f"{place(match)}, and its code page is unknown. "
                "Give the encoding (such as 'cp1252', 'cp1251', 'gbk' or 'cp932'), or save the file as UTF-8."
            )
    logger.warning("%s and was read as Windows-1252. If it looks wrong, give the encoding.", place(first))
    return _NOT_UTF8.sub(western, text)
