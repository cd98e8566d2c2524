"""A hash kept inside a file, by which gsw knows that it wrote the file and that nobody has edited it since."""

import hashlib
import io
import zipfile


def sealed(text: str, comment: str) -> bytes:
    """The text and a last line: the `comment`, with the seal in place of its {}."""
    return sealed_bytes(text.encode(), comment)


def sealed_bytes(content: bytes, comment: str) -> bytes:
    return content + (comment.format(_seal(content)) + "\n").encode()


def is_sealed(content: bytes) -> bool:
    body, _, last_line = content.removesuffix(b"\n").rpartition(b"\n")
    return _seal(body + b"\n").encode() in last_line


def sealed_archive(content: bytes) -> bytes:
    """For Office files, which are zip archives. The seal is the archive's comment."""
    buffer = io.BytesIO(content)
    with zipfile.ZipFile(buffer, "a") as archive:
        archive.comment = _archive_seal(archive)
    return buffer.getvalue()


def is_sealed_archive(content: bytes) -> bool:
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            return archive.comment == _archive_seal(archive)
    except zipfile.BadZipFile:
        return False


def _archive_seal(archive: zipfile.ZipFile) -> bytes:
    return _seal(repr([(member.filename, member.CRC) for member in archive.infolist()]).encode()).encode()


def _seal(content: bytes) -> str:
    return f"Written by gsw {hashlib.sha256(content).hexdigest()[:16]}"
