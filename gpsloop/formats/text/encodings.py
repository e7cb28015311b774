"""Which encoding a file has. A wrong guess can only misspell names: digits are the same in all."""

from __future__ import annotations

import codecs
import re
import unicodedata
from collections.abc import Iterable

BYTE_ORDER_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
]
# Windows code pages, the commonest first, each with the letters that its languages mostly use.
_LETTERS = {
    "cp1252": "àáâãäåæçèéêëíîïñóôõöøúûüß",
    "cp1250": "áäćčďéěíĺľłńňóôőöřśšťúůűüýźżžąęăâîşţđ",
    "cp1251": "абвгдеёжзийклмнопрстуфхцчшщъыьэюяіїє",
}
_SIGNS = "°²±µ–—‘’“”\xa0"
_WORD = re.compile(rb"[A-Za-z]*[\x80-\xff][A-Za-z\x80-\xff]*")
MOST_WORDS = 500  # that are looked at


def evident(data: bytes) -> str | None:
    """The encoding that the bytes themselves show, if they do."""
    if marked := next((name for mark, name in BYTE_ORDER_MARKS if data.startswith(mark)), None):
        return marked
    head = data[:2000]
    for zeros, encoding in ((head[1::2], "utf-16-le"), (head[::2], "utf-16-be")):
        if 4 * zeros.count(0) > len(head) > 1.5 * head.count(0):
            return encoding
    declared = re.match(rb"""\s*<\?xml[^>]*?encoding *= *["']([\w.-]+)""", head)
    if declared and not declared[1].lower().startswith(b"utf"):
        return declared[1].decode().lower().replace("cp-", "cp")  # Gama's own spelling
    return "utf-8" if data.isascii() or _decoded(data, "utf-8") is not None else None


def guess(files: Iterable[bytes]) -> str:
    """One code page for all these files, so that a name which they share stays one name."""
    files = list(files)
    words = sorted({word for data in files for word in _WORD.findall(data[:500_000])})[:MOST_WORDS]
    usable = [
        e for e in [*_LETTERS, "gb2312"] if all(_decoded(data, e) is not None for data in files)
    ]
    return min(
        usable, key=lambda name: sum(_oddity(word, name) for word in words), default="latin-1"
    )


def _oddity(raw: bytes, encoding: str) -> float:
    """How many of a word's bytes give something unlikely in that place."""
    word = _decoded(raw, encoding) or ""
    own = [sign for sign in word if not sign.isascii() and sign not in _SIGNS]
    has_latin = any(map(str.isascii, word))
    if encoding not in _LETTERS:
        return (
            2.0 * sum(unicodedata.category(sign) != "Lo" for sign in own)
            + any(map(str.islower, word))
            + 0.1
        )
    strange = sum(sign.lower() not in _LETTERS[encoding] for sign in own)
    cased = "".join(sign for sign in word if sign.isalpha() and sign != "ß")
    is_jumbled = len(cased) > 1 and not (cased.isupper() or cased[1:].islower())
    is_mixed = has_latin if encoding == "cp1251" else not has_latin and len(own) > 1
    return strange + is_jumbled + len(own) * is_mixed


def _decoded(data: bytes, encoding: str) -> str | None:
    try:
        return data.decode(encoding)
    except UnicodeError:
        return None
