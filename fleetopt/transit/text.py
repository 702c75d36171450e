"""Text from users' files: decoding it, comparing it, and quoting it safely."""

import re
import unicodedata
from collections.abc import Iterable

from fleetopt.bus.files import MARKS

# Control characters, lone surrogates, and marks that are invisible or reverse the text around them.
UNPRINTABLE = re.compile(r"[\x00-\x1f\x7f-\x9f\xad\u200b\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufeff]")


def encodings(head: bytes) -> list[str]:
    """The encodings to try, in order, for a file that begins with these bytes."""
    marked = [name for mark, name in MARKS.items() if head.startswith(mark) and name != "utf-8"]
    if not marked and 0 in head[:2]:
        marked = ["utf-16-le" if head[0] else "utf-16-be"]
    return marked[:1] or ["utf-8-sig", "cp1252", "latin-1"]


def clean(value: object) -> str:
    """One printable line."""
    text = unicodedata.normalize("NFC", " ".join(str(value).split()))
    return UNPRINTABLE.sub("", text).strip()


def words(value: object) -> str:
    """The form in which labels are compared: no letter case, accents or punctuation."""
    text = unicodedata.normalize("NFKD", clean(value).casefold().replace("&", " and "))
    return " ".join(re.sub(r"[\u0300-\u036f]", "", text).translate(_Spacing()).split())


def key(value: str) -> str:
    """As `words`, but a label of signs alone, such as + or -, stays itself."""
    return words(value) or value


class _Spacing(dict[int, str]):
    def __missing__(self, code: int) -> str:
        return chr(code) if unicodedata.category(chr(code))[0] in "LMN" else " "


def quoted(value: object) -> str:
    text = clean(value)
    return f'"{text[:77]}..."' if len(text) > 80 else f'"{text}"'


def listing(items: Iterable[object], most: int = 30) -> str:
    shown = [clean(item) for item in items]
    return ", ".join(shown[:most]) + (f" and {len(shown) - most:,} more" if len(shown) > most else "")


def figure(value: float, places: int = 1) -> str:
    return f"{value:,.{places}f}".rstrip("0").rstrip(".")


def counted(number: float, noun: str) -> str:
    return f"{figure(number, 2)} {noun}{'' if number == 1 else 's'}"
