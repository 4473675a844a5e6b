"""Reading users' text files in whatever encoding they were saved, and writing files atomically."""

import codecs
import os
import re
import uuid
from pathlib import Path

from .errors import InputError, StorageError

CODE_PAGES = ("cp1252", "cp874", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp1258",
              "cp932", "gbk", "cp949", "big5", "mac_roman", "cp850", "cp437")  # fmt: skip
_MARKS = ((codecs.BOM_UTF32_LE, "utf-32"), (codecs.BOM_UTF32_BE, "utf-32"), (codecs.BOM_UTF8, "utf-8-sig"),
          (codecs.BOM_UTF16_LE, "utf-16"), (codecs.BOM_UTF16_BE, "utf-16"))  # fmt: skip


def read_bytes(path: Path, limit: int) -> bytes:
    """The content of a file of at most `limit` bytes."""
    try:
        with path.open("rb") as file:
            data = file.read(limit + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if len(data) > limit:
        raise InputError(f"{path} is larger than the limit of {limit / 1e6:g} MB")
    return data


def decode(data: bytes, path: Path, page: str | None = None) -> tuple[str, str | None]:
    """The text with plain line ends, and the legacy code page if one had to be guessed, for which `page` stands."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and data[:400].count(0) > len(data[:400]) / 5:
        encoding = "utf-16-le" if data[1:400:2].count(0) > data[:400:2].count(0) else "utf-16-be"
    guess = None
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding:
            raise InputError(f"{path} is not valid {encoding} text; save it again as UTF-8") from None
        guess = page or _guess_code_page(data)
        text = data.decode(guess, errors="replace")
    if "\0" in text:
        raise InputError(f"{path} is not a text file")
    return re.sub(r"\r+\n|\r", "\n", text).lstrip("\ufeff").rstrip("\x1a"), guess


def _guess_code_page(data: bytes) -> str:
    if _is_shift_jis(data):
        return "cp932"
    # Western text has isolated accented letters; other scripts come in runs, which a detector can judge.
    runs = re.findall(rb"[\x80-\xff]{3,}", data[:100_000])
    if not runs:
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(b" ".join(runs), cp_isolation=list(CODE_PAGES)).best()
    return best.encoding if best else "cp1252"


def _is_shift_jis(data: bytes) -> bool:
    """The second byte of its letters may be ASCII, even a backslash, which hides them from a search for runs."""
    if not re.search(rb"[\x80-\xff]{2}|(?:[\x81-\xfe][\x40-\x7e]){2}|[\x81-\xfe]\\", data):
        return False
    try:
        text = data.decode("cp932")
    except UnicodeDecodeError:
        return False
    # Other scripts that happen to decode give half-width kana or rare kanji, and Western text kanji within words.
    foreign = [letter for letter in text if not letter.isascii()]
    common = sum(len(code := letter.encode("cp932", "replace")) == 2 and code[0] <= 0x98 for letter in foreign)
    within_words = len(re.findall(r"[A-Za-z][^\x00-\x7f](?![^\x00-\x7f])|(?<![^\x00-\x7f])[^\x00-\x7f][a-z]", text))
    return common >= 0.8 * len(foreign) and within_words < len(foreign) / 2


def write_atomically(path: Path, data: bytes) -> None:
    """Write the whole file, or leave the old one as it was."""
    draft = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.tmp")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with draft.open("xb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise StorageError(f"cannot write {path}: {error.strerror}") from None


def write_new(path: Path, text: str) -> None:
    """Write a file that must not exist yet."""
    if path.exists() or path.is_symlink():
        raise InputError(f"{path} already exists; choose another name")
    write_atomically(path, text.encode())
