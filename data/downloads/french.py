"""Kenneth French's data library: zipped CSV files, each with several tables under titles."""

import io
import re
import zipfile
from itertools import groupby

from ..errors import InputError
from .service import Service, Table

MOST_BYTES = 2**28
DATED_ROW = re.compile(r"^ *(\d{4}|\d{6}|\d{8}) *,(?!.*[A-Za-z]{4})", re.MULTILINE)
RETURNS_TITLE = re.compile("return|factor", re.IGNORECASE)
END_OF_NUMBER = re.compile(r"(?<=\d)(?<!-99\.99)(?<!-999)(?<!-999\.00)(?= *(?:,|$))")


class French(Service):
    title = "Kenneth French's data library"
    example = "10_Industry_Portfolios"
    address = "https://mba.tuck.dartmouth.edu/pages/faculty/ken.french/ftp/{}_CSV.zip"

    def spelled(self, name: str) -> str:
        return re.sub(r"(_CSV)?(\.zip|\.csv)?$", "", name, flags=re.IGNORECASE)

    def text(self, name: str, reply: bytes) -> str:
        try:
            with zipfile.ZipFile(io.BytesIO(reply)) as archive:
                (member,) = archive.infolist()
                if member.file_size > MOST_BYTES:
                    raise ValueError("The file is too large.")
                return archive.read(member).decode("utf-8-sig", errors="replace")
        except Exception as error:  # Each way of packing has errors of its own.
            raise ValueError("The reply is not a zipped table.") from error

    def dates(self, text: str) -> list[str]:
        return DATED_ROW.findall(text)

    def table(self, name: str, text: str, delay: int | None) -> Table:
        if delay is not None:
            raise InputError("delay is for fred: series. Returns keep their own dates.")
        if "breakpoints" in name.lower():
            return Table(text)
        note = "Its returns are fractions, each for its row's period. Past values get revised."
        labelled = re.sub(r"^ *,(?= *\w)", "date,", text, flags=re.MULTILINE)
        return Table(_with_percent_signs(labelled), [note])


def _with_percent_signs(text: str) -> str:
    """Mark the returns. The first table holds them, and so does any other whose title says so.

    The rest count firms, or give their sizes and ratios. The marks for no value stay as they are.
    """
    lines: list[str] = []
    has_begun, are_returns = False, True
    for is_dated, group in groupby(text.splitlines(), lambda line: bool(DATED_ROW.match(line))):
        part = list(group)
        if is_dated and are_returns:
            cells = (line.split(",", 1) for line in part)
            part = [f"{date},{END_OF_NUMBER.sub('%', numbers)}" for date, numbers in cells]
        elif not is_dated and has_begun and (title := " ".join(part).strip()):
            are_returns = bool(RETURNS_TITLE.search(title))
        has_begun |= is_dated
        lines += part
    return "\n".join(lines)
