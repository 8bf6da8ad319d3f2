"""A partitioned folder keeps columns in its folders' names: ``ticker=AAA/year=2024/part-0``."""

import re
from dataclasses import dataclass, field
from pathlib import PurePath
from urllib.parse import unquote

from ..cells.spellings import spelled
from ..vocabulary import words

# What Arrow, Spark, Dask, DuckDB and polars call the files that they write.
PART = re.compile(r"(part[-._]|data_?\d*\.|[0-9a-f]{32}|(0+\d?|\d)\.)")
NO_VALUE = "__HIVE_DEFAULT_PARTITION__"
DATE_PARTS = ("year", "month", "day")


@dataclass(frozen=True)
class Partition:
    """The columns that a file's path holds for all its rows.

    Attributes:
        columns: The value of each column that was moved into the folders' names.
        is_part: Whether a program numbered the file, so that its name means nothing.
    """

    columns: dict[str, str] = field(default_factory=dict)
    is_part: bool = False

    @classmethod
    def of(cls, path: PurePath) -> "Partition":
        """From a path within the folder that is being read."""
        pairs = (folder.split("=", 1) for folder in path.parts[:-1] if "=" in folder)
        columns = {unquote(name): unquote(value).replace(NO_VALUE, "") for name, value in pairs}
        if all(part in columns for part in DATE_PARTS):
            columns["date"] = "-".join(columns.pop(part) for part in DATE_PARTS)
        return cls(columns, PART.match(path.name) is not None)

    @property
    def name(self) -> str:
        """The name of a numbered file's series: the last value in its path that is no date."""
        keys = [value for name, value in self.columns.items() if not words.says(name, words.DATE)]
        return keys[-1] if keys and self.is_part else ""

    def constants(self, *asked: object) -> dict[str, str]:
        """The columns to add to the table: assets, full dates, and any that an option names."""

        def counts(name: str, value: str) -> bool:
            date = spelled(value) if words.says(name, words.DATE) else None
            whole_date = date is not None and date.kind != "years"
            return whole_date or name in asked or words.says(name, words.ASSET, words.FIELD_NAME)

        return {name: value for name, value in self.columns.items() if counts(name, value)}
