"""Which of an asset's columns to take: the adjusted close, else the close."""

import re
from collections.abc import Sequence

from ..errors import option, some_of
from . import words
from .header import Header
from .reading import Reading

Wanted = Sequence[re.Pattern[str]]  # The fields worth taking, the best first.


def field_of_each(header: Header, reading: Reading, wanted: Wanted) -> list[int]:
    """For each series, the position of the column to take."""
    positions: dict[str, list[int]] = {}
    for position, name in enumerate(header.names):
        positions.setdefault(name, []).append(position)
    taken = [
        own[choose_field([header.fields[position] for position in own], reading, wanted)]
        for own in positions.values()
    ]
    note_fields({header.fields[position] for position in taken}, header.fields, reading)
    return taken


def choose_field(fields: list[str], reading: Reading, wanted: Wanted) -> int:
    """Which of one series' fields to take."""
    if reading.hints.field is not None:
        return reading.pick("field", fields)
    found = words.best(fields, wanted)
    if len(found) == 1:
        return found[0]
    if len(fields) == 1 and not words.says(fields[0], *words.FIELDS):
        return 0
    if len(found) > 1 and len({fields[position] for position in found}) == 1:
        raise reading.error(
            f"{fields[found[0]]} names more than one column. Add a row that names their assets."
        )
    if words.best(fields, words.RETURN) and not reading.hints.returns:
        advice = f"Set {option('returns')} to take returns, or {option('field')}."
    else:
        advice = f"Set {option('field')} to the one to take."
    kind = "returns" if reading.hints.returns else "values"
    raise reading.error(f"none of {some_of(fields, 12)} is clearly the {kind} to read. {advice}")


def note_fields(taken: set[str], fields: Sequence[str], reading: Reading) -> None:
    reading.how["field"] = some_of(sorted(taken))
    if len(set(fields)) > 1 and reading.hints.field is None:
        raw = any(words.says(field, *words.PRICE[1:]) for field in taken)
        caveat = " Check that it is adjusted for splits and dividends." if raw else ""
        reading.notes.append(f"Took the column {some_of(map(repr, sorted(taken)))}.{caveat}")
