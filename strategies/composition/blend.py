"""Several strategies side by side, each with a share of the money."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...data.errors import InputError
from ...data.market import Market
from ...data.parameters import check_number
from ...engine.constraints.limits import Limits
from ...engine.constraints.mandate import Mandate
from ...engine.constraints.polytope import UNSTATED
from ...engine.decisions.allocation import Allocation, Status
from ...engine.decisions.answers import ROUNDING
from ...engine.decisions.needs import NO_NEEDS, Needs
from ...engine.decisions.strategy import Strategy, as_strategy, short_name
from ...engine.decisions.window import Window, history_of
from ...engine.errors import Infeasible, SolverFailure
from ..baselines.targets import greatest_net
from .parts import Composition, consult, for_part, obeying, reweighted, sentences, unlevered


class Sleeves(NamedTuple):
    """The parts' last answers: (parts, n) weights in these assets, and a state each.

    ``hedged`` parts meet the net only together, as a long and a short sleeve do.
    """

    assets: pd.Index
    weights: np.ndarray
    states: tuple[object, ...]
    hedged: bool


@dataclass(frozen=True)
class Blend(Composition):
    """The weighted sum of several strategies' answers.

    Each part sees its own holdings. One that fails keeps them, and the decision warns.

    Attributes:
        parts: Pairs of a strategy and its share. What the shares leave of 1 is cash.
    """

    parts: Sequence[tuple[Strategy, float]]

    def __post_init__(self) -> None:
        try:
            parts = tuple((strategy, share) for strategy, share in self.parts)
        except (TypeError, ValueError):
            parts = ()
        if not parts:
            raise InputError("Give Blend a list of pairs, such as [(core, 0.8), (satellite, 0.2)].")
        for strategy, share in parts:
            what = f"The share of {short_name(as_strategy(strategy))} (0.6 is 60%)"
            check_number(what, share, at_least=0, at_most=5)
        if not any(share for _, share in parts):
            raise InputError("Blend has no share above 0. Give at least one.")
        object.__setattr__(self, "parts", parts)

    def members(self) -> list[Strategy]:
        """A part with no share is never asked."""
        return [as_strategy(strategy) for strategy, share in self.parts if share]

    def _own_needs(self) -> Needs:
        return replace(NO_NEEDS, check=self._check_shares)

    def _check_shares(self, market: Market, mandate: Mandate) -> None:
        total, most = self._shares().sum(), greatest_net(mandate)
        if total > most * (1 + ROUNDING) and not mandate.allows_shorts:
            raise InputError(
                f"The shares of Blend add up to {total:g}. Give fractions that add up to at most "
                f"{most:g}, or allow borrowing with the mandate's net."
            )

    def __call__(self, window: Window) -> Allocation:
        limits, last, (least, most) = window.limits, window.state, window.limits.net
        if isinstance(last, Sleeves) and last.weights.any():
            return obeying(self._blended(window, last.hedged), window)
        if limits.lower.min() < 0 and not least <= self._shares().sum() <= most:
            with suppress(Infeasible, SolverFailure):
                answer = self._blended(window, hedged=True)
                if least - ROUNDING <= answer.weights.sum() <= most + ROUNDING:
                    return obeying(answer, window)
        return obeying(self._blended(window, hedged=False), window)

    def _blended(self, window: Window, hedged: bool) -> Allocation:
        members, shares, last = self.members(), self._shares(), window.state
        if isinstance(last, Sleeves) and len(last.states) == len(members):
            holdings, states = _own_holdings(last, shares, window), last.states
        else:
            holdings, states = (
                [window.limits.held / shares.sum()] * len(shares),
                [None] * len(shares),
            )
        answers, failures = [], []
        for part, share, held, state in zip(members, shares, holdings, states, strict=True):
            own = _own_limits(window.limits, held, share, shares.sum())
            limits = for_part(_as_sleeve(own, window.limits, share) if hedged else own)
            try:
                answers.append(consult(part, replace(window, limits=limits, state=state)))
            except (Infeasible, SolverFailure) as failure:
                failures.append(failure)
                if (
                    len(failures) == len(members)
                    or history_of(window).settings.on_failure == "raise"
                ):
                    raise
                kept = f"It failed, and keeps what it holds. {failure}"
                answers.append(Allocation(held, "held", state=state, warning=kept))
        return _sum(answers, _names(members), shares, window, hedged)

    def _shares(self) -> np.ndarray:
        return np.array([share for _, share in self.parts if share], float)


def _own_holdings(last: Sleeves, shares: np.ndarray, window: Window) -> np.ndarray:
    """(parts, n) each part's weights now, as fractions of its own value.

    What each holding has gained or lost since, cash included, falls to the parts in proportion to
    what they asked for.
    """
    places = last.assets.get_indexer(window.assets)
    asked = np.column_stack([last.weights[:, places] * (places >= 0), 1 - last.weights.sum(axis=1)])
    held, spare = np.append(window.limits.held, 1 - window.limits.held.sum()), 1 - shares.sum()
    meant, claimed = shares @ asked, shares @ np.abs(asked)
    meant[-1] += spare
    claimed[-1] += abs(spare)
    evenly = np.full(asked.shape, 1 / shares.sum())
    own = asked + (held - meant) * np.divide(
        np.abs(asked), claimed, out=evenly, where=claimed > 1e-9
    )
    value = own.sum(axis=1, keepdims=True)
    return np.divide(own, value, out=np.zeros(own.shape), where=value > 1e-9)[:, :-1]


def _own_limits(limits: Limits, held: np.ndarray, share: float, total: float) -> Limits:
    """What a part must meet for the whole to be able to, whatever long weights the rest hold.

    Short sales, the net and the gross say what kind of book to build, so each part gets them whole.
    """
    rest, lever, (least, most) = total - share, max(total, 1.0), limits.net
    spread = 1.0 if limits.net == UNSTATED else total if least == most else lever
    net = least / spread, most / spread
    floors = np.maximum(limits.lower - rest, 0) / share
    return replace(
        limits,
        lower=np.where(limits.lower < 0, limits.lower / lever, floors),
        upper=np.where(limits.upper < 0, limits.upper / lever, limits.upper / share),
        caps=(limits.caps - rest * limits.rows.min(axis=1, initial=0)) / share,
        net=unlevered(net) if total > 1 + ROUNDING else net,
        max_gross=limits.max_gross / spread,
        held=held,
        trade_budget=limits.trade_budget / share,
        capped_budget=limits.capped_budget / share,
    )


def _as_sleeve(own: Limits, whole: Limits, share: float) -> Limits:
    """Without the limits on sums, which another sleeve may offset."""
    return replace(
        own,
        lower=np.minimum(whole.lower, 0) / share,
        rows=own.rows[:0],
        caps=own.caps[:0],
        labels=(),
        net=UNSTATED,
        max_gross=whole.max_gross / share,
    )


def _names(members: list[Strategy]) -> list[str]:
    """What the log calls the parts. Namesakes are numbered."""
    names = [short_name(part) for part in members]
    return [f"{name} {i}" if names.count(name) > 1 else name for i, name in enumerate(names, 1)]


def _sum(
    answers: list[Allocation], names: list[str], shares: np.ndarray, window: Window, hedged: bool
) -> Allocation:
    """The blend claims no optimum, and passes on a part's lack of one."""
    weights, statuses = np.array([it.weights for it in answers]), {it.status for it in answers}
    doubts: list[Status] = [doubt for doubt in ("unbounded", "feasible") if doubt in statuses]
    named = [(name, reweighted(it, it.weights)) for name, it in zip(names, answers, strict=True)]
    return Allocation(
        shares @ weights,
        "held" if statuses == {"held"} else doubts[0] if doubts else "ok",
        details={f"{name}: {key}": it for name, said in named for key, it in said.details.items()},
        state=Sleeves(window.assets, weights, tuple(it.state for it in answers), hedged),
        message=sentences(*(f"{name}: {it.message}" for name, it in named if it.message)),
        warning=sentences(*(f"{name}: {it.warning}" for name, it in named if it.warning)),
    )
