"""Short labels for long names, which still tell the names apart."""

import re
from collections import Counter
from collections.abc import Iterable
from unicodedata import east_asian_width

import pandas as pd

from ..engine.studies.grid import spelled

# A number, a word of up to 12 letters or any other character, with the punctuation after it.
# Chinese and Japanese have no spaces, so each of their characters counts as a word.
WORD = re.compile(r"(?:\d{1,12}(?:\.\d{1,12})?|[^\W\d_\u2e80-\uffff]{1,12}|.)[\s,_=()-]{0,3}", re.S)
LONGEST_VALUE = 40  # The widest that one value of a grid may be in a variant's name.
MULTIPLES = {"tn": 1e12, "bn": 1e9, "m": 1e6}


def width(text: str) -> int:
    """How many Latin letters the text is as wide as. A Chinese or Japanese character takes two."""
    return len(text) if text.isascii() else sum(1 + (east_asian_width(c) in "WF") for c in text)


def shortened(names: Iterable[object], most: int) -> list[str]:
    """A label for each name, at most ``most`` wide. Different names get different labels.

    A name that is too long keeps its first word, and then the words that the fewest other names
    have. If two labels still come out the same, the later one is numbered.
    """
    texts = [str(name) for name in names]
    words = {text: WORD.findall(text) for text in texts}
    uses = Counter(word for each in words.values() for word in set(map(_bare, each)))
    labels = {text: text for text in words if width(text) <= most}
    taken = set(labels)
    for text in [text for text in words if text not in labels]:
        label, number = _rarest_words(words[text], uses, most), 1
        while label in taken:
            number += 1
            label = f"{_rarest_words(words[text], uses, most - 5)} #{number}"
        labels[text] = label
        taken.add(label)
    return [labels[text] for text in texts]


def _bare(word: str) -> str:
    return word.strip(" ,_=()-")


def _rarest_words(words: list[str], uses: Counter[str], most: int) -> str:
    def joined(kept: set[int]) -> str:
        text = "".join(word if place in kept else "…" for place, word in enumerate(words))
        return re.sub(r"[\s,_=(-]*…+", "…", text)

    kept = {0}
    for place in sorted(range(1, len(words)), key=lambda place: uses[_bare(words[place])]):
        if width(joined(kept | {place})) > most:
            break
        kept.add(place)
    return joined(kept)


def wrapped(text: str, most: int) -> list[str]:
    """The whole text, in lines that are at most ``most`` wide."""
    if width(text) <= most:
        return [text]
    lines = [""]
    for word in WORD.findall(text):
        if width(lines[-1] + word) > most:
            lines.append("")
        lines[-1] += word
    return lines


def compact(value: object) -> object:
    """A round number of millions as text, such as ``2.5m`` or ``1bn``. Anything else as it is."""
    if isinstance(value, int | float):
        for suffix, size in MULTIPLES.items():
            if size <= abs(value) < 1000 * size and value % (size / 100) == 0:
                return f"{value / size:g}{suffix}"
    return value


def variant_labels(design: pd.DataFrame) -> dict[str, str]:
    """For each row of a study's design, its name with the grid's large and long values cut short.

    If two variants would then have the same label, all keep their names.
    """
    short = {}
    for axis in design.columns.drop("strategy"):
        values = list(dict.fromkeys(design[axis].dropna().tolist()))
        long = [value for value in values if isinstance(value, str)]
        labels = [*zip(long, shortened(long, LONGEST_VALUE), strict=True)]
        for value, label in [*labels, *((value, compact(value)) for value in values)]:
            if label != value:
                short[spelled({axis: value})] = f"{axis}={label}"
    names = {name: name for name in design.index}
    if not short:
        return names
    setting = re.compile(rf"(?<=[( ])({'|'.join(map(re.escape, short))})(?=[,)])")
    labels = {name: setting.sub(lambda found: short[found[0]], name) for name in names}
    return labels if len(set(labels.values())) == len(labels) else names
