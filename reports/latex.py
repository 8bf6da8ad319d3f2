"""Tables as LaTeX that needs no package, in which any text stays text."""

import unicodedata
from collections.abc import Iterable, Sequence

ESCAPES = {
    **{mark: "\\" + mark for mark in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "`": r"\textasciigrave{}",
    "'": r"\textquotesingle{}",
    "-": "-{}",  # Two hyphens would join into a dash.
    "−": "$-$",
}
# What pdfLaTeX can set with its default fonts: these characters, and Latin letters with these
# accents, up to the end of Unicode's block Latin Extended-A.
KNOWN = "ßæÆøØœŒłŁ–—£¥€×±°§"
ACCENTS = "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327"
# Any other character would stop pdfLaTeX, so there it is shown by its number. XeLaTeX and LuaLaTeX,
# which define \Umathchar, get the character itself.
FALLBACK = r"\providecommand{\anychar}[2]{\ifdefined\Umathchar#1\else[U+#2]\fi}"


def text(words: str) -> str:
    """The words on one line, in braces, since a row that began with [ or * would be misread."""
    line = " ".join(unicodedata.normalize("NFC", words).split())
    return "{" + "".join(map(_character, line)) + "}" if line else ""


def _character(character: str) -> str:
    if character in ESCAPES:
        return ESCAPES[character]
    if not character.isprintable():
        return " "
    letter, *marks = unicodedata.normalize("NFD", character)
    is_latin = character < "\u0180" and letter.isascii() and set(marks) <= set(ACCENTS)
    if is_latin or character in KNOWN:
        return character
    return rf"\anychar{{{character}}}{{{ord(character):04X}}}"


def table(rows: Sequence[Sequence[str]], notes: Iterable[str]) -> str:
    """A tabular whose first row is its heading and first column its labels, then the notes."""
    heading, *body = (" & ".join(map(text, row)) + r" \\" for row in rows)
    lines = [rf"\begin{{tabular}}{{l{'r' * (len(rows[0]) - 1)}}}", r"\hline", heading, r"\hline"]
    lines += [*body, r"\hline", r"\end{tabular}"]
    lines += [rf"\par{{\footnotesize {text(note)}}}" for note in notes]
    written = "\n".join(lines) + "\n"
    return f"{FALLBACK}\n{written}" if r"\anychar" in written else written
