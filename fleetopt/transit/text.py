"""Text from users' files: decoding it, comparing it, and quoting it safely."""

import json
import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping
from functools import lru_cache
from typing import Any

# Control characters, lone surrogates, and marks that are invisible or reverse the text around them.
UNPRINTABLE = re.compile(r"[\x00-\x1f\x7f-\x9f\xad\u200b\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufeff]")

# A file repeats its labels, times and numbers, so each is read once. The size allows for every second of a service
# day, and the types keep 1 apart from 1.0 and True.
remembered = lru_cache(maxsize=2**17, typed=True)


def encodings(head: bytes) -> list[str]:
    """The encodings to try, in order, for a file that begins with these bytes."""
    marked = json.detect_encoding(head)  # by a byte-order mark, or by the zeros of UTF-16 and UTF-32
    return ["utf-8-sig", "cp1252", "latin-1"] if "utf-8" in marked else [marked]


def clean(value: object) -> str:
    """One printable line."""
    text = unicodedata.normalize("NFC", " ".join(str(value).split()))
    return UNPRINTABLE.sub("", text).strip()


@remembered
def words(value: object) -> str:
    """The form in which labels are compared: no letter case, accents or punctuation."""
    text = unicodedata.normalize("NFKD", clean(value).casefold().replace("&", " and "))
    text = re.sub(r"[\u0300-\u036f]", "", text)
    return " ".join("".join(c if unicodedata.category(c)[0] in "LMN" else " " for c in text).split())


def key(value: str) -> str:
    """As `words`, but a label of signs alone, such as + or -, stays itself."""
    return words(value) or value


@remembered
def loose(label: str) -> str:
    """As `words`, and 007 is Route 7."""
    return re.sub(r"^(route |line )?0*(?=.)", "", key(label))


@remembered
def loose_id(text: str) -> str:
    """A spreadsheet drops an id's leading zeros, and may add a point."""
    return re.sub(r"^0*(\d+)(\.0+)?$", r"\1", text.casefold())


def alike(wanted: str, labels: Mapping[Any, str], *forms: Callable[[str], str]) -> list[Any]:
    """The keys of the labels that equal `wanted`, in the first of the `forms` in which any does. No blank does."""
    for form in forms:
        if found := [name for name, label in labels.items() if label and form(label) == form(wanted)]:
            return found
    return []


def pick(wanted: object, labels: Iterable[str]) -> set[str]:
    """The labels that someone who types `wanted` means: those equal to it, else the only one that holds it.

    A number must lead the label, since 6 is "6-Sepulveda" and not "Rapid 6".
    """
    typed = loose(clean(wanted))
    texts = {label: label for label in labels if label}
    if equal := alike(clean(wanted), texts, str.casefold, key, loose):
        return set(equal)
    holding = {label for label in texts if f" {typed} " in f" {loose(label)} "}
    leading = {label for label in holding if loose(label).startswith(f"{typed} ")}
    found = leading if leading or typed.isdigit() else holding
    return found if len(found) == 1 else set()


def quoted(value: object) -> str:
    """In quotes, and cut short if it is long."""
    text = clean(value)
    return f'"{text[:77]}..."' if len(text) > 80 else f'"{text}"'


def listing(items: Iterable[object], most: int = 30) -> str:
    """The first `most`, and how many more there are."""
    shown = [clean(item) for item in items]
    return ", ".join(shown[:most]) + (f" and {len(shown) - most:,} more" if len(shown) > most else "")


def figure(value: float, places: int = 1) -> str:
    """Rounded, with no zeros at the end."""
    return f"{value:,.{places}f}".rstrip("0").rstrip(".")


def counted(number: float, noun: str) -> str:
    """As "1 stop" or "2 stops"."""
    return f"{figure(number, 2)} {noun}{'' if number == 1 else 's'}"
