"""Bytes to text."""

import codecs
import re

from gswcli.errors import GswError, UsageError, quoted

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ["cp1250", "cp1251", "cp1252", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp1258", "cp874",
               "cp932", "gb18030", "cp949", "cp950", "koi8_r", "mac_roman"]  # fmt: skip
_WESTERN = set("àáâãäåæçèéêëìíîïñòóôõöøùúûüßœÀÁÂÃÄÅÆÇÈÉÊËÌÍÎÏÑÒÓÔÕÖØÙÚÛÜŒ€£¥°ºª’‘“”–—…«»¿¡µ\xa0")


def decode(data: bytes, encoding: str | None, source: str) -> tuple[str, list[str]]:
    """The text, and a note if its encoding had to be guessed."""
    known = encoding or next((name for mark, name in _MARKS if data.startswith(mark)), None) or _bare_utf16(data)
    try:
        text, notes = data.decode(known or "utf-8"), []
    except LookupError:
        raise UsageError(f"--encoding {quoted(encoding)} is not known. Try utf-8, cp1252 or cp1251.") from None
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        guess = None if known else _guess(data)
        if guess is None:
            raise GswError(
                f"{source} is not valid {known or 'UTF-8'} text at line {line}. Name its encoding with --encoding, "
                "or save it again as CSV UTF-8."
            ) from None
        text, name = guess
        word = re.search(r"\w{0,12}[^\x00-\x7f]\w{0,12}", text)
        sample = quoted(word[0] if word else "")
        notes = [f"{source} is not UTF-8 (line {line}) and was read as {name}. If {sample} is wrong, give --encoding."]
    if len(re.findall(r"[\x01-\x08\x0e-\x19\ud800-\udfff]", text[:4096])) > 2:
        raise GswError(f"{source} is neither text nor a format that gsw reads. Save it as CSV, .xlsx or Parquet.")
    return text.removeprefix("\ufeff").removesuffix("\x1a"), notes


def _bare_utf16(data: bytes) -> str | None:
    head = data[:2000]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 40:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _guess(data: bytes) -> tuple[str, str] | None:
    escaped = data.decode("utf-8", "surrogateescape")
    sample = escaped[:1_000_000]
    stray = len(re.findall("[\udc80-\udcff]", sample))
    if len(re.findall("[^\x00-\x7f\udc80-\udcff]", sample)) >= 2 * stray:
        mended = re.sub("[\udc80-\udcff]", lambda m: bytes([ord(m[0]) - 0xDC00]).decode("cp1252", "replace"), escaped)
        return mended, "UTF-8 with stray cp1252 bytes"
    # Statistical detectors stumble on a few accents among numbers, which is the commonest case.
    western = data.decode("cp1252", "replace")
    if set(re.findall(r"[^\x00-\x7f]", western)) <= _WESTERN and not re.search(r"[^\x00-\x7f]{4}", western):
        return western, "cp1252"
    from charset_normalizer import from_bytes

    words = b" ".join(re.findall(rb"[^,;\t\r\n]{0,40}[\x80-\xff][^,;\t\r\n]*", data[:200_000]))
    best = from_bytes(words, cp_isolation=_CODE_PAGES).best()
    try:
        return (data.decode(best.encoding), best.encoding) if best else None
    except UnicodeError:
        return None
