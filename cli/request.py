"""What a command is asked to do, whether by a study file, by flags or by both."""

from __future__ import annotations

import dataclasses
import sys
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from .. import data, engine
from ..data.errors import InputError
from . import terminal
from .inputs import Source

if TYPE_CHECKING:
    from ..data import Market
    from ..engine import Settings

SAMPLE_DATA = "sample_data"
AMPLE = sys.float_info.max  # A capital that any fee is smaller than.


@dataclass(frozen=True)
class Request:
    """A field is a table of the study file, with its values as the library takes them.

    Attributes:
        data: The fields of a Source, or ``sample_data``.
        top: The keys above the first table: out, jobs and scheduler.
    """

    data: dict[str, Any] = field(default_factory=dict)
    settings: dict[str, Any] = field(default_factory=dict)
    mandate: dict[str, Any] = field(default_factory=dict)
    strategies: dict[str, Any] = field(default_factory=dict)
    grid: dict[str, Any] = field(default_factory=dict)
    resampling: dict[str, Any] = field(default_factory=dict)
    top: dict[str, Any] = field(default_factory=dict)

    def market(self) -> Market:
        """Read the data, and say what was found."""
        options = dict(self.data)
        market = _sample(options) if options.pop(SAMPLE_DATA, False) else Source(**options).load()
        terminal.introduce(market)
        return market

    def checked_settings(self) -> Settings:
        return engine.Settings.of({**self.settings, "mandate": self.mandate})

    def checked_resampling(self) -> engine.Resampling | None:
        from ..engine.studies.grid import with_parameters

        return with_parameters(engine.Resampling, self.resampling) if self.resampling else None


def _sample(options: dict[str, Any]) -> Market:
    for name in options.keys() - {"base"}:
        raise InputError(f"The sample data are complete as they are. Leave out {name}, or them.")
    return data.sample_market()


def data_kinds() -> dict[str, str]:
    """The keys of ``[data]``, each as a "switch", a "list", a "number", "text" or "either"."""

    def kind(annotation: str) -> str:
        if annotation == "bool" or annotation.startswith("Sequence"):
            return "switch" if annotation == "bool" else "list"
        numeric = "int" in annotation or "float" in annotation
        return "text" if not numeric else "either" if "str" in annotation else "number"

    fields = [field for field in dataclasses.fields(Source) if field.name != "base"]
    return {field.name: kind(str(field.type)) for field in fields} | {SAMPLE_DATA: "switch"}
