"""Reading text as people save it, and writing files whole or not at all."""

import codecs
import os
import secrets
import unicodedata
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path

from pyhydro.core.errors import InputError, did_you_mean
from pyhydro.core.size_limits import MOST_FILE_BYTES

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark begins the same way
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
]
# Windows' and the Mac's Western pages first, then DOS, Central European, Cyrillic, Greek, Turkish, Baltic, East Asian.
_CODE_PAGES = (
    "cp1252 iso8859-15 mac-roman cp850 cp1250 iso8859-2 cp852 cp1251 koi8-r cp866 cp1253 cp1254 cp1257 "
    "cp932 gb18030 cp949 cp950"
)


def read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            content = file.read(MOST_FILE_BYTES + 1)
    except FileNotFoundError:
        raise InputError(f"there is no such file; {_cure_for_missing(path)}") from None
    except IsADirectoryError:
        raise InputError("this is a folder; name a file in it") from None
    except (OSError, ValueError) as error:
        raise InputError(f"it cannot be read ({getattr(error, 'strerror', error)}); check the path") from None
    if len(content) > MOST_FILE_BYTES:
        raise InputError(f"it is larger than {MOST_FILE_BYTES // 1_000_000} MB; cut it down to what is needed")
    return content


def _cure_for_missing(path: Path) -> str:
    """File managers hide endings, so people leave one out, guess it, or save "prices.csv.csv"."""
    stems = path.name.casefold(), path.stem.casefold()
    with suppress(OSError):
        for other in sorted(path.parent.iterdir()):
            if other.name != path.name and other.stem.casefold() in stems and other.is_file():
                return did_you_mean([other.name])
    return "check the path"


def code_page(content: bytes, names: Iterable[str]) -> str:
    """The old code page in which the file's top holds most of these names; Windows-1252 if they do not tell."""
    wanted = [unicodedata.normalize("NFC", name).casefold() for name in names if not name.isascii()]

    def found(page: str) -> int:
        top = content[:100_000].decode(page, errors="replace").casefold()
        return sum(name in top for name in wanted)

    return max(_CODE_PAGES.split(), key=found) if wanted else "cp1252"


def decode(content: bytes, *, legacy: bool, page: str = "cp1252") -> str:
    """Text in any Unicode encoding, with plain line ends.

    Which old code page a file is in cannot be told. With `legacy` it is read in `page`, which is harmless where
    only numbers are taken from it; without, it is refused.
    """
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), "utf-8")
    if encoding == "utf-8" and (head := content[:400]).count(0) > len(head) // 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError as error:
        if not legacy:
            line = content.count(b"\n", 0, error.start) + 1
            raise InputError(f"line {line} is not valid {encoding.upper()} text; save the file as UTF-8") from None
        text = content.decode(page, errors="replace")
    if "\0" in text.rstrip("\0"):
        raise InputError("this is not a text file; save it as text in UTF-8")
    return text.lstrip("\ufeff").rstrip("\0\x1a").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def write_files(folder: Path, texts: Mapping[str, str | bytes]) -> None:
    """Write all files beside their places first, and only then move them in."""
    drafts = {folder / f".{name}.{secrets.token_hex(4)}.tmp": folder / name for name in texts}
    try:
        folder.mkdir(parents=True, exist_ok=True)
        try:
            for (draft, path), text in zip(drafts.items(), texts.values(), strict=True):
                if path.is_dir():
                    raise InputError(f"{path}: this is a folder; move it away, or choose another place")
                draft.write_bytes(text.encode() if isinstance(text, str) else text)
            for draft, path in drafts.items():
                os.replace(draft, path)
        finally:
            for draft in drafts:
                draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot write there ({error.strerror}); choose another folder") from None


def check_writable(folder: Path) -> None:
    """Raise InputError if `folder` plainly cannot be made or written to. Changes nothing."""
    nearest = next(place for place in (folder.absolute(), *folder.absolute().parents) if os.path.exists(place))
    if not nearest.is_dir() or not os.access(nearest, os.W_OK):
        raise InputError(f"{folder}: cannot write there, since {nearest} is a file or read-only; choose another folder")
