"""Names of assets, which two files seldom spell quite alike."""

import re
import unicodedata
from collections.abc import Hashable, Iterable

from .writing import unescaped


def tidy(cell: str) -> str:
    """A name without stray spaces, or the marks that keep it as text in a spreadsheet."""
    if cell.isascii() and cell.isalnum():
        return cell
    name = " ".join(unescaped(cell).replace("\ufeff", "").replace("\u200b", "").split())
    return unicodedata.normalize("NFC", re.sub(r'^="(.*)"$', r"\1", name))


def folded(name: object) -> str:
    """What is left of a name when case, width and stray spaces do not count."""
    return " ".join(unicodedata.normalize("NFKC", str(name)).casefold().split())


def respelled(names: Iterable[Hashable], known: Iterable[Hashable]) -> list[Hashable]:
    """Each name as ``known`` spells it. One that matches none of them, or several, stays."""
    matches: dict[str, list[Hashable]] = {}
    for name in known:
        matches.setdefault(folded(name), []).append(name)
    return [same[0] if len(same := matches.get(folded(name), [])) == 1 else name for name in names]
