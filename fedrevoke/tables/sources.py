"""Opening and decoding input files. Libraries get open files, so no path is taken for a URL or a pattern."""

import codecs
import os
import re
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

from fedrevoke.errors import InputError, LimitError, suggestion

PathLike = str | os.PathLike[str]

MEGABYTE = 10**6
GUESSED_ENCODING = "cp1252"

# UTF-32's marks come first because one of them begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


@dataclass(frozen=True)
class Text:
    """`guessed` says that the file is in some code page, so that only its ASCII characters are certain."""

    content: str
    guessed: bool = False


def local_path(path: PathLike) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"A file is named by text or a Path, not by {type(path).__name__}.")
    text = os.fsdecode(path)
    if is_url(text):
        raise InputError(f"{text!r} is a URL, and only local files are used. Give the path of a local copy.")
    if not text or "\0" in text:
        raise InputError(f"{text!r} is not a file name.")
    return Path(os.path.expanduser(text))


def is_url(text: str) -> bool:
    # One slash is enough, since Path has merged the two.
    return bool(re.match(r"[A-Za-z][\w+.-]+:[/\\]", text))


@contextmanager
def opened(path: Path) -> Iterator[BinaryIO]:
    try:
        status = path.stat()
        if stat.S_ISDIR(status.st_mode):
            raise InputError(f"{path} is a folder. Name a file in it.")
        if not stat.S_ISREG(status.st_mode):
            raise InputError(f"{path} is a pipe or a device. Save the data as a file first.")
        if not status.st_size:
            raise InputError(f"{path} is empty. Save or export it again.")
        with path.open("rb") as file:
            yield file
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file.{_nearest_file(path)}") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror or error}.") from None


def size_of(file: BinaryIO) -> int:
    return os.fstat(file.fileno()).st_size


def check_size(path: Path, size: int, limit: int, what: str) -> None:
    if size > limit:
        raise LimitError(
            f"{path}: {what} is {size / MEGABYTE:,.1f} MB; the limit is {limit // MEGABYTE:,} MB. "
            "Put large tables in CSV or Parquet."
        )


def check_format(path: Path, stated: object, newest: int) -> None:
    if type(stated) is not int or stated < 1:
        raise InputError(f"{path}: format is {stated!r:.40}; it must be a whole number from 1.")
    if stated > newest:
        raise InputError(
            f"{path} is in format {stated}, and this release reads up to {newest}. Upgrade fedrevoke."
        )


def read_text(path: Path, limit: int) -> Text:
    with opened(path) as file:
        check_size(path, size_of(file), limit, "the file")
        return decoded(path, file.read())


def decoded(path: Path, data: bytes, encoding: str | None = None) -> Text:
    """A file's text, with every kind of line end as a line feed."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), encoding) or _unmarked(data)
    try:
        text, guessed = data.decode(encoding or "utf-8"), False
    except UnicodeError as error:
        if encoding:
            before = data[: getattr(error, "start", 0)].decode(encoding, errors="replace")
            line = before.count("\n") + 1
            raise InputError(
                f"{path}, line {line}: this is not valid {encoding}. Save it as UTF-8."
            ) from None
        text, guessed = data.decode(GUESSED_ENCODING, errors="replace"), True
    # Old DOS programs end a file with Ctrl-Z.
    text = text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").removesuffix("\x1a")
    return Text(text, guessed)


def encoding_problem(name: object) -> str | None:
    with suppress(LookupError, ValueError):
        if isinstance(name, str) and "a".encode(name):
            return None
    return f"unknown encoding {name!r:.40}. Use a name such as cp1251, gbk or shift_jis."


def _unmarked(data: bytes) -> str | None:
    """UTF-16 without a byte-order mark shows as a zero in every other byte."""
    even, odd = data[0:200:2], data[1:200:2]
    for zeros, letters, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2 and letters.count(0) < len(letters) / 10:
            return encoding
    return None


def _nearest_file(path: Path) -> str:
    if not path.parent.is_dir():
        return f" The folder {path.parent} does not exist."
    with suppress(OSError):
        names = [name for name in os.listdir(path.parent)[:1000] if name.isprintable()]
        return suggestion(path.name, names)
    return ""
