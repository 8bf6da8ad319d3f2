"""The terms of a backtest."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Iterable, Mapping
from dataclasses import KW_ONLY, dataclass, field
from numbers import Real
from typing import Any, Literal

from ..data.calendar import as_date, as_last_date
from ..data.errors import InputError, suggest
from ..data.market import Market
from ..data.parameters import check_choice, check_count, check_number
from .mandate import Mandate
from .per_asset import PerAsset, check_per_asset

CALENDARS = {"weekly": "W-SUN", "monthly": "M", "quarterly": "Q", "yearly": "Y"}


@dataclass(frozen=True)
class Settings:
    """What ``backtest`` and ``compare`` take by keyword. A Run's copy has the defaults filled in.

    Attributes:
        rebalance: ``"weekly"``, ``"monthly"``, ``"quarterly"``, ``"yearly"``, a number of rows,
            or a list of dates.
        window: Returns that a strategy sees. By default a year of daily, two of weekly or five
            of coarser rows.
        lag: Rows from a decision to its fill. By default 1 for daily data, else 0.
        cost_bps: Basis points paid on the value traded: a number, or a dict by asset.
        capital: The cash at the start.
        start: No decision is taken before this date. Earlier rows still serve as history.
        end: Rows after this date are left out. A year or a month, such as ``"2022"``, counts whole.
        mandate: Limits on the weights.
        fee: Money paid for each order.
        lot: Orders are multiples of this many shares: a number or a dict. 0 allows fractions.
        band: A holding nearer to its target weight than this is not traded.
        borrow_bps: Basis points a year paid on the value of short positions.
        stale_after: A holding is closed after more than this many rows without a price.
            By default 10 for daily data, else 1.
        delisting_haircut: The share of its last price that is lost then.
        on_failure: ``"hold"`` records a failed decision and keeps the holdings; ``"raise"`` stops.
    """

    rebalance: Any = "monthly"
    window: int | None = None
    lag: int | None = None
    cost_bps: PerAsset = 0.0
    capital: float = 1.0
    start: Any = None
    end: Any = None
    _: KW_ONLY
    mandate: Mandate = field(default_factory=Mandate)
    fee: float = 0.0
    lot: PerAsset = 0.0
    band: float = 0.0
    borrow_bps: float = 0.0
    stale_after: int | None = None
    delisting_haircut: float = 0.0
    on_failure: Literal["hold", "raise"] = "hold"

    def __post_init__(self) -> None:
        for name in ("window", "lag", "stale_after"):
            if getattr(self, name) is not None:
                check_count(name, getattr(self, name), at_least=0)
        check_number("capital", self.capital, above=0)
        check_number("fee", self.fee, at_least=0)
        check_number("band", self.band, at_least=0, below=1)
        check_number("borrow_bps", self.borrow_bps, at_least=0)
        check_number("delisting_haircut", self.delisting_haircut, at_least=0, at_most=1)
        check_choice("on_failure", self.on_failure, ("hold", "raise"))
        if self.fee >= self.capital:
            raise InputError(f"A fee of {self.fee:g} takes all the capital. Set a larger capital.")
        plain = {
            "rebalance": _schedule(self.rebalance),
            "cost_bps": check_per_asset("cost_bps", self.cost_bps, at_least=0, below=10_000),
            "lot": check_per_asset("lot", self.lot, at_least=0),
            "start": None if self.start is None else _iso(self.start, "start"),
            "end": None if self.end is None else _iso(self.end, "end", as_last_date),
            "mandate": _mandate(self.mandate),
        }
        for name, value in plain.items():
            object.__setattr__(self, name, value)
        if self.start and self.end and self.start >= self.end:
            raise InputError(f"start ({self.start}) must come before end ({self.end}).")

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> Settings:
        """Settings from keywords, or from ``dataclasses.asdict`` of other settings."""
        return cls(**_known("setting", given, cls))

    def for_market(self, market: Market) -> Settings:
        """A copy with the defaults that depend on the market's frequency."""
        periods = market.periods_per_year
        daily = periods > 200
        years = 1 if daily else 2 if periods > 20 else 5
        defaults = {
            "window": max(2, round(years * periods)),
            "lag": 1 if daily else 0,
            "stale_after": 10 if daily else 1,
        }
        unset = {name: value for name, value in defaults.items() if getattr(self, name) is None}
        return dataclasses.replace(self, **unset)


def _known(what: str, given: Mapping[str, Any], kind: type) -> Mapping[str, Any]:
    names = [field.name for field in dataclasses.fields(kind)]
    for name in given:
        if name not in names:
            raise InputError(f"There is no {what} {name!r}. {suggest(name, names)}")
    return given


def _mandate(mandate: object) -> Mandate:
    if mandate is None or isinstance(mandate, Mapping):
        return Mandate(**_known("limit", mandate or {}, Mandate))
    if not isinstance(mandate, Mandate):
        raise InputError(f"mandate must be a Mandate, not {mandate!r}.")
    return mandate


def _iso(date: object, what: str, read: Callable[[object, str], object] = as_date) -> str:
    return f"{read(date, what):%Y-%m-%d}"


def _schedule(rebalance: Any) -> str | int | tuple[str, ...]:
    if isinstance(rebalance, Real):
        check_count("rebalance", rebalance)
        return int(float(rebalance))
    if isinstance(rebalance, Iterable) and not isinstance(rebalance, str):
        return tuple(_iso(date, "Each rebalance date") for date in rebalance)
    if rebalance == "daily":
        raise InputError("rebalance cannot be 'daily'. Give 1 to rebalance on every row.")
    check_choice("rebalance", rebalance, CALENDARS)
    return rebalance
