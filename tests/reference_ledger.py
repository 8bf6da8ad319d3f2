"""The manual's rules of trading as a plain ledger: one row, one asset and one dict at a time.

It shares no code with the engine. It is handed a run's targets, and works out all the rest.
"""

import math
from collections import defaultdict
from statistics import fmean, median, pstdev

import pandas as pd


def largest(fits, most):
    """By bisection, the largest x from 0 to ``most`` that fits."""
    low, high = (most, most) if fits(most) else (0.0, most)
    while high - low > 1e-15 * most:
        middle = (low + high) / 2
        low, high = (middle, high) if fits(middle) else (low, middle)
    return low


def sign(x):
    return int(x > 0) - int(x < 0)


class PlainLedger:
    """``accounts`` and ``positions`` after each row, from the run's first decision on.

    With ``sizes=False`` it takes the run's own numbers of shares, and only keeps the books.
    """

    def __init__(self, run, sizes=True):
        self.s, self.market = run.settings, run.market
        self.dates, self.names = list(run.market.dates), list(run.market.assets)
        self.quotes = run.market.prices.to_dict("records")
        self.given = None if sizes else defaultdict(list)
        for trade in () if sizes else run.trades.itertuples():
            if not pd.isna(trade.decided):
                self.given[trade.filled].append(trade)
        self.cash, self.shares = self.s.capital, dict.fromkeys(self.names, 0.0)
        self.price, self.silence, self.quoted_on = dict.fromkeys(self.names, 0.0), {}, {}
        self.closed, self.order, self.idle, self.raising_since = {}, None, 0.0, None
        decided = {self.dates.index(date) for date in run.decisions.index}
        targets = {self.dates.index(d): row for d, row in run.targets.to_dict("index").items()}
        self.first, accounts, positions = min(decided), {}, {}
        for row, date in enumerate(self.dates[: self.dates.index(run.value.index[-1]) + 1]):
            self.row, self.today = row, defaultdict(float)
            if row > self.first:
                self.accrue()
            self.read_prices()
            if row >= self.first:
                due = self.row - self.s.lag
                self.take_flow(self.flow(due in decided), due in targets)
                if due in targets:
                    self.order, self.idle = self.new_order(targets[due], due), 0.0
                    self.closed = {a: (*c[:2], True) for a, c in self.closed.items()}
                if date.month != self.dates[row - 1].month:
                    self.cover_fees([t for r, t in targets.items() if r <= row - (self.s.lag > 0)])
                self.trade()
                accounts[date] = {**self.today, "value": self.value(), "cash": self.cash}
                positions[date] = dict(self.shares)
        self.accounts = pd.DataFrame.from_dict(accounts, "index").sort_index().fillna(0.0)
        self.positions = pd.DataFrame.from_dict(positions, "index")

    def held(self, a):
        return self.shares[a] * self.price[a]

    def value(self):
        return self.cash + sum(map(self.held, self.names))

    def mix(self):
        settled = self.value() - self.idle
        return {a: self.held(a) / (settled if settled > 0 else self.value()) for a in self.names}

    def stopped(self, a):
        return self.price[a] == 0 or self.silence[a] > self.s.stale_after

    def accrue(self):
        years = (self.dates[self.row] - self.dates[self.row - 1]).days / 365.25
        short = sum(max(-self.held(a), 0) for a in self.names)
        fees = {
            "borrowing": short * self.s.borrow_bps / 1e4 * years,
            "financing": max(-self.cash, 0) * self.s.financing_bps / 1e4 * years,
            "management": self.value() * self.s.management_fee_bps / 1e4 * years,
        }
        interest = self.cash * ((1 + self.market.cash_rate.iloc[self.row - 1]) ** years - 1)
        self.today.update(fees, interest=interest)
        self.cash += interest - sum(fees.values())

    def read_prices(self):
        date, back = self.dates[self.row], {}
        for a, quote in self.quotes[self.row].items():
            if math.isnan(quote):
                self.silence[a] = self.silence.get(a, 0) + (date.weekday() < 5)
                continue
            if a in self.closed and (date - self.quoted_on[a]).days <= 366:
                back[a] = self.closed[a]
            self.closed.pop(a, None)
            self.price[a], self.silence[a], self.quoted_on[a] = quote, 0, date
        if back:
            self.resume(back)
        for a in filter(self.stopped, self.names):
            if self.shares[a] and self.price[a]:
                self.closed[a] = (
                    self.shares[a],
                    self.price[a] * (1 - self.s.delisting_haircut),
                    False,
                )
                self.cash += self.shares[a] * self.closed[a][1]
            self.shares[a] = 0.0
        order = self.order
        if order and any(self.stopped(a) and a not in order["gone"] for a in order["open"]):
            self.order = self.new_order(order["targets"], order["decided"], order["open"])

    def resume(self, back):
        floor = min(self.cash, 0)
        for a, (shares, price, _) in back.items():
            self.shares[a] = shares
            self.cash -= shares * price
        replaced, value = [a for a in back if back[a][2]], self.value()
        kept = {a: 0.0 if a in replaced else self.held(a) / value for a in self.names}
        room = 1 - floor / value
        if self.order or sum(kept.values()) > room + 1e-12:
            self.raising_since = self.raising_since or self.dates[self.row]
            self.refit({a: w * room / max(sum(kept.values()), room) for a, w in kept.items()})
        elif replaced:
            self.order = self.new_order(kept, self.row, replaced)

    def flow(self, at_fill):
        if not isinstance(self.s.flows, dict):
            return self.s.flows * at_fill
        since, until = (f"{self.dates[row]:%F}" for row in (self.row - 1, self.row))
        since = since if self.row > self.first else ""
        return sum(amount for date, amount in self.s.flows.items() if since < date <= until)

    def take_flow(self, amount, fill_follows):
        mix = self.mix()
        self.cash, self.idle, self.today["flows"] = self.cash + amount, self.idle + amount, amount
        levers = amount < 0 and (self.cash < 0 or min(self.shares.values()) < 0)
        self.raising_since = self.raising_since or (levers and self.dates[self.row])
        if amount and not fill_follows and (self.order or levers):
            self.refit(mix)

    def cover_fees(self, decided):
        unlevered = not decided or sum(decided[-1].values()) <= 1 + 1e-12
        if unlevered and not self.order and self.cash < -0.005 * self.value():
            self.raising_since = self.raising_since or self.dates[self.row]
            self.refit({a: self.held(a) / (self.value() - self.cash) for a in self.names})

    def refit(self, mix):
        order, self.idle = self.order or {"targets": mix, "decided": self.row}, 0.0
        self.order = self.new_order(order["targets"], order["decided"])

    def new_order(self, targets, decided, only=None):
        gone = set(filter(self.stopped, self.names))
        kept = {a: 0.0 if a in gone else targets[a] for a in self.names}
        excess = sum(kept.values()) - max(1, sum(targets.values()))
        if excess > 0:
            long = sum(w for w in kept.values() if w > 0)
            kept = {a: w * (1 - excess / long) if w > 0 else w for a, w in kept.items()}
        opened = self.names if only is None else only
        return {"targets": kept, "decided": decided, "open": opened, "gone": gone, "waiting": None}

    def liquidity(self, a, row):
        """σ and the mean volume, over the asset's own days among the last 63 rows."""
        if self.market.volumes is None:
            return 0.0, math.inf
        days = [r for r in range(row + 1) if self.quotes[r][a] > 0]
        own = [self.moves(a, row)]
        sample = own if len(own[0]) > 1 else [self.moves(b, row) for b in self.shares]
        volumes = self.market.volumes[a].to_numpy()[[r for r in days if r > row - 63]]
        sigma = median([pstdev(moves) for moves in sample if len(moves) > 1] or [0])
        return sigma, fmean(volumes) if len(volumes) else 0.0

    def moves(self, a, row):
        days = [r for r in range(row + 1) if self.quotes[r][a] > 0]
        pairs = zip(days, days[1:], strict=False)  # noqa: RUF007
        return [self.quotes[r][a] / self.quotes[q][a] for q, r in pairs if r > row - 63]

    def charges(self, a, money, depth):
        (sigma, volume), size = depth[a], abs(money)
        commission = size * self.s.cost_bps / 1e4
        fee = max(self.s.fee, self.s.min_fee - commission) if size else 0.0
        impact = self.s.impact * sigma * size * math.sqrt(size / volume) if size else 0.0
        return {"commission": commission, "fee": fee, "impact": impact}

    def bill(self, moves, depth):
        return sum(m + sum(self.charges(a, m, depth).values()) for a, m in moves.items())

    def execute(self, a, shares, depth):
        paid = self.charges(a, shares * self.price[a], depth)
        for kind, amount in paid.items():
            self.today[kind] += amount
        self.cash -= shares * self.price[a] + sum(paid.values())
        self.shares[a] += shares
        self.shares[a] *= abs(self.held(a)) > 1e-12 * self.value()

    def trade(self):
        order, quotes = self.order, self.quotes[self.row]
        if self.given is not None:
            for trade in self.given[self.dates[self.row]]:
                row = self.dates.index(trade.decided)
                self.execute(
                    trade.asset, trade.shares, {trade.asset: self.liquidity(trade.asset, row)}
                )
        elif order and (
            self.overdue() or any(quotes[a] > 0 for a in order["waiting"] or self.names)
        ):
            if "depth" not in order:
                order["depth"] = {a: self.liquidity(a, order["decided"]) for a in self.names}
            self.work(order, order["depth"])

    def overdue(self):
        return bool(self.raising_since) and (self.dates[self.row] - self.raising_since).days >= 7

    def pot(self, order):
        return self.cash + sum(map(self.held, order["open"]))

    def work(self, order, depth):
        """Aim at the targets after costs, trade what the row and the cash allow, and round."""
        targets, value, lot = order["targets"], self.value(), self.s.lot
        in_cash, scale, noise = 1 - sum(targets.values()), 1.0, 1e-12 * self.value()
        unlevered = in_cash > -1e-12 and min(targets.values()) >= 0
        if unlevered and order.get("share", 0) > 1e-12 and self.pot(order) > 0:
            scale = self.pot(order) / order["share"] / value
        targets = {a: scale * targets[a] for a in order["open"]}
        most = {}
        for a in self.names:
            most[a] = (self.s.max_participation or math.inf) * depth[a][1] if depth[a][1] else 0.0
            if self.s.max_participation:
                most[a] = min(most[a], self.market.volumes[a].iloc[self.row])
            if not self.quotes[self.row][a] > 0:
                most[a] = 0.0
            elif lot and most[a] < math.inf:
                most[a] = most[a] // (lot * self.price[a]) * lot * self.price[a]
        band = 0 if order["waiting"] else self.s.band
        gap = {a: w - self.held(a) / value for a, w in targets.items()}
        spared = [a for a in gap if abs(gap[a]) < band and sign(targets[a]) == sign(self.held(a))]
        left = sum(gap[a] for a in spared)
        absorbed = abs(in_cash) > 1e-11 and abs(left) <= min(band, abs(in_cash))

        def changes(after):
            change = {a: w * after - self.held(a) for a, w in targets.items()}
            over = 0 if absorbed else sum(change[a] for a in spared)
            side = sign(over)
            for a in sorted(spared, key=lambda a: (-side * round(gap[a], 10), a)):
                change[a] = side * max(min(side * change[a], side * over), 0)
                over -= change[a]
            return {a: c * (abs(c) > noise) for a, c in change.items()}

        def today(change):
            return {a: max(-most[a], min(c, most[a])) for a, c in change.items()}

        def pays(after):
            moves = today(changes(after))
            return after + self.bill(moves, depth) - sum(moves.values()) <= value

        after = largest(pays, value)
        change = changes(after)
        meant = in_cash * after
        if band and (absorbed or not spared):
            meant = min(meant, self.cash - value + after - sum(change.values()))
        purse, wanted = self.cash - min(meant, 0), today(change)
        moves = self.funded(wanted, purse, depth, [a for a in targets if not targets[a]])
        if self.raising_since and any(change[a] < wanted[a] for a in targets):
            shut = sum(-min(c, 0) for a, c in change.items() if not self.quotes[self.row][a] > 0)
            moves = self.selling_more(moves, most, purse + shut * (not self.overdue()), depth)
        shares = {a: m / self.price[a] for a, m in moves.items() if abs(m) > noise}
        if lot:
            kept_back = max(sum(change.values()) - sum(wanted.values()), 0)
            shares = self.in_lots(shares, purse - kept_back, max(meant, 0), depth)
        for a, count in shares.items():
            self.execute(a, count, depth)
        waiting = [a for a in targets if change[a] != wanted[a]]
        concerned = [a for a in targets if targets[a] or self.shares[a]]
        all_shut = concerned and not any(self.quotes[self.row][a] > 0 for a in concerned)
        if not (waiting or all_shut):
            self.order = self.raising_since = None
        elif any(shares.values()) or order["waiting"]:
            order["open"] = [
                a for a in moves if a in waiting or wanted.get(a, 0) - moves[a] > noise
            ]
            order["waiting"], order["share"] = waiting, self.pot(order) / scale / self.value()

    def funded(self, moves, purse, depth, exits):
        for last in (exits, []):

            def cut(scale, moves=moves, last=last):
                return {a: m * scale if m > 0 and a not in last else m for a, m in moves.items()}

            if self.bill(moves, depth) > purse + 1e-12 * self.value():
                moves = cut(
                    largest(lambda scale, cut=cut: self.bill(cut(scale), depth) <= purse, 1)
                )
        return moves

    def selling_more(self, moves, most, purse, depth):
        """Sell the same fraction of each long holding, as far as its volume goes."""

        def keeping(kept):
            more = {a: (1 - kept) * max(self.held(a), 0) for a in self.names}
            least = {a: min(-min(max(self.held(a), 0), most[a]), moves.get(a, 0)) for a in more}
            return {a: max(moves.get(a, 0) - more[a], least[a]) for a in more}

        return keeping(largest(lambda kept: self.bill(keeping(kept), depth) <= purse, 1))

    def in_lots(self, ideal, purse, reserve, depth):
        """Round down, then up again by the largest remainders, while the cash lasts."""
        lot, value = self.s.lot, self.value()
        orders = {a: math.floor(count / lot + 1e-9) * lot for a, count in ideal.items()}
        remainder = {a: round((ideal[a] - orders[a]) / lot, 8) for a in ideal}
        for a in sorted(ideal, key=lambda a: (-remainder[a], a)):
            trial = {**orders, a: orders[a] + lot}
            bill = self.bill({b: count * self.price[b] for b, count in trial.items()}, depth)
            if remainder[a] >= 0.5:
                worth_it = bill <= purse + 1e-12 * value
            else:
                hardly_shows = (1 - remainder[a]) * lot * self.price[a] <= 0.01 * value
                worth_it = remainder[a] > 0 and hardly_shows and bill <= purse - reserve
            orders = trial if worth_it else orders
        return orders
