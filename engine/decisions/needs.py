"""What a strategy needs of a run, as one value that wrappers merge.

A strategy declares a need by having an attribute with the name of a field of ``Needs``. All are
optional, and ``needs_of`` is the only place that reads them.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Hashable, Iterable
from dataclasses import dataclass, fields, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ...data.market import Market
from ..constraints.mandate import Mandate
from ..dates import Date
from ..risk.models import is_model, same_model


@dataclass(frozen=True, eq=False)
class Needs:
    """What the engine must know of a strategy before a run. The defaults suit a plain function.

    Attributes:
        rows_needed: From the periods in a year, the returns that it must see even if the
            ``window`` setting gives fewer.
        check: Raises InputError before the run if it cannot work with the market or the mandate.
        needs_history: Whether it reads returns. If not, an asset is eligible once it is listed.
        decision_dates: The schedule that ``rebalance="signal"`` follows.
        only_assets: All that it can ever hold, or None for any asset. The run then keeps the
            trading calendar of those assets.
        aim: The column of the summary that it exists to improve.
        weighs_costs: Whether it weighs the run's trading costs against its holdings.
        limits_turnover: Whether it caps or penalises turnover, whatever the run's costs are.
        limits_names: Whether it caps the number of assets that it holds. The mandate then leaves
            it to the strategy whether a small young member of the benchmark is worth a place.
        tax_aware: Whether it weighs the tax on the account's lots. The run then needs ``tax``.
        relative: Whether its weights are chosen relative to the benchmark's. Its window then also
            has the members that are too young for it, to be held at their benchmark weights.
        own_benchmark: Whether that benchmark is its own rather than the market's, so that any
            young asset may be a member.
        risk_features: The features that describe risk rather than forecast returns, which placebos
            leave as they are. By default those of its ``covariance`` model.
        risk_model: Its own covariance. That measures the mandate's caps on risk, unless the mandate
            names one. A wrapper has its parts', if those that have one agree.
    """

    rows_needed: Callable[[float], int] = lambda periods_per_year: 0
    check: Callable[[Market, Mandate], None] = lambda market, mandate: None
    needs_history: bool = True
    decision_dates: Iterable[Date] | None = None
    only_assets: Collection[Hashable] | None = None
    aim: str = "sharpe"
    weighs_costs: bool = False
    limits_turnover: bool = False
    limits_names: bool = False
    tax_aware: bool = False
    relative: bool = False
    own_benchmark: bool = False
    risk_features: Collection[str] = ()
    risk_model: Any = None


NAMES = tuple(field.name for field in fields(Needs))
# A strategy may have a parameter of its own by one of these names, so only a boolean counts.
FLAGS = (
    "weighs_costs",
    "limits_turnover",
    "limits_names",
    "tax_aware",
    "relative",
    "own_benchmark",
)
# Merging this changes nothing. A wrapper states its own needs as changes to it.
NO_NEEDS = Needs(needs_history=False, only_assets=(), aim="")


def needs_of(strategy: object) -> Needs:
    """Read a strategy's needs from its attributes. A ``partial`` also has its function's."""
    if isinstance(strategy, Wrapper):  # A subclass may override some of the merged needs.
        kind, inherited = type(strategy), strategy._needs()
        names = [name for name in NAMES if getattr(kind, name) is not getattr(Wrapper, name)]
    else:
        names = NAMES
        inherited = needs_of(strategy.func) if isinstance(strategy, partial) else Needs()
        if callable(model := getattr(strategy, "__dict__", {}).get("covariance")):
            inherited = replace(inherited, risk_features=needs_of(model).risk_features)
    declared = {
        name: value
        for name in names
        if (value := getattr(strategy, name, None)) is not None
        and (name not in FLAGS or isinstance(value, bool | np.bool_))
        and (name != "risk_model" or is_model(value))
    }
    return replace(inherited, **declared) if declared else inherited


def merged(*parts: Needs) -> Needs:
    """The needs of a strategy that is made of parts with these needs."""

    def check(market: Market, mandate: Mandate) -> None:
        for part in parts:
            part.check(market, mandate)

    aims = {part.aim for part in parts if part.aim}
    models = [part.risk_model for part in parts if part.risk_model is not None]
    return Needs(
        rows_needed=lambda periods: max(part.rows_needed(periods) for part in parts),
        check=check,
        needs_history=any(part.needs_history for part in parts),
        decision_dates=_all_dates([part.decision_dates for part in parts]),
        only_assets=_all_assets([part.only_assets for part in parts]),
        aim=aims.pop() if len(aims) == 1 else Needs.aim,
        risk_features=[name for part in parts for name in part.risk_features],
        risk_model=_shared_model(models),
        **{flag: any(getattr(part, flag) for part in parts) for flag in FLAGS},
    )


def _shared_model(models: list[Any]) -> Any:
    if not models:
        return None
    return models[0] if all(same_model(model, models[0]) for model in models[1:]) else "sample"


def _all_dates(schedules: list[Iterable[Date] | None]) -> pd.DatetimeIndex | None:
    indexes = [
        dates if isinstance(dates, pd.DatetimeIndex) else pd.DatetimeIndex(list(dates))
        for dates in schedules
        if dates is not None
    ]
    return pd.DatetimeIndex(np.unique(np.concatenate(indexes))) if indexes else None


def _all_assets(lists: list[Collection[Hashable] | None]) -> list[Hashable] | None:
    """None if any part may hold any asset."""
    known = [names for names in lists if names is not None]
    if len(known) < len(lists):
        return None
    return list(dict.fromkeys(name for names in known for name in names))


def _merged_need(name: str) -> Any:
    return property(lambda wrapper: getattr(wrapper._needs(), name))


class Wrapper(ABC):
    """A strategy made of others. It has every attribute of ``Needs``, from its merged needs."""

    @abstractmethod
    def _needs(self) -> Needs:
        """Its own needs merged with those of its parts."""

    def rows_needed(self, periods_per_year: float) -> int:
        return self._needs().rows_needed(periods_per_year)

    def check(self, market: Market, mandate: Mandate) -> None:
        self._needs().check(market, mandate)

    needs_history = _merged_need("needs_history")
    decision_dates = _merged_need("decision_dates")
    only_assets = _merged_need("only_assets")
    aim = _merged_need("aim")
    weighs_costs = _merged_need("weighs_costs")
    limits_turnover = _merged_need("limits_turnover")
    limits_names = _merged_need("limits_names")
    tax_aware = _merged_need("tax_aware")
    relative = _merged_need("relative")
    own_benchmark = _merged_need("own_benchmark")
    risk_features = _merged_need("risk_features")
    risk_model = _merged_need("risk_model")
