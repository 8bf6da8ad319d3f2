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
MOST_DATES = 3  # A label counts the dates of a longer list, and does not spell them out.
# A study's design holds a list of dates as Python prints it. These find its start and each date.
DATE = re.compile(r"(?:'|datetime\.date(?:time)?\()(\d{4})(?:-|, )(\d\d?)(?:-|, )(\d\d?)")
DATE_LIST = re.compile(rf"(?:\w+\()?[\[(](?:Timestamp\(|np\.datetime64\()?{DATE.pattern}")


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
    """Round millions as ``2.5m``, and many dates as ``24 dates from 2020-01-31``. Others as is."""
    if isinstance(value, int | float):
        for suffix, size in MULTIPLES.items():
            if size <= abs(value) < 1000 * size and value % (size / 100) == 0:
                return f"{value / size:g}{suffix}"
    if isinstance(value, str) and DATE_LIST.match(value):
        dates = ["{}-{:0>2}-{:0>2}".format(*parts) for parts in DATE.findall(value)]
        # pandas and numpy print only the ends of a long array, and then its length.
        length = re.search(r"(?:length=|shape=\()(\d+)", value)
        if (count := int(length[1]) if length else len(dates)) > MOST_DATES:
            return f"{count:,} dates from {min(dates)}"
    return value


def compact_each(values: Iterable[object]) -> list[object]:
    """The different values of a grid's axis, ``compact``. One that repeats a label is numbered."""
    labels, uses = [], Counter()
    for label in map(compact, values):
        uses[label] += 1
        labels.append(label if uses[label] == 1 else f"{label} #{uses[label]}")
    return labels


def variant_labels(design: pd.DataFrame) -> dict[str, str]:
    """For each row of a study's design, its name with the grid's large and long values cut short.

    If two variants would then have the same label, all keep their names.
    """
    short = {}
    for axis in design.columns.drop("strategy"):
        values = list(dict.fromkeys(design[axis].dropna().tolist()))
        labels = compact_each(values)
        texts = [label for label in labels if isinstance(label, str)]
        cut = dict(zip(texts, shortened(texts, LONGEST_VALUE), strict=True))
        for value, label in zip(values, labels, strict=True):
            if isinstance(label, str) and cut[label] != value:
                short[spelled({axis: value})] = f"{axis}={cut[label]}"
    names = {name: name for name in design.index}
    if not short:
        return names
    setting = re.compile(rf"(?<=[( ])({'|'.join(map(re.escape, short))})(?=[,)])")
    labels = {name: setting.sub(lambda found: short[found[0]], name) for name in names}
    return labels if len(set(labels.values())) == len(labels) else names
