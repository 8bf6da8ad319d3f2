"""The manual's rules of tax as a plain book: one trade and one list of lots at a time.

It shares no code with the engine. It is handed a run's trades, and works out all the rest.
"""

from collections import defaultdict
from itertools import count

import pandas as pd


class PlainTaxBook:
    """``sales``, the open ``lots``, and the tax ``paid`` on each date."""

    def __init__(self, run):
        self.tax, self.numbers = run.settings.tax, count()
        self.lots, self.sales, self.closed = defaultdict(list), [], {}
        self.dividends, self.paid = defaultdict(float), {}
        trades, marks, table = run.trades, run.marks, run.market.dividends
        by_date = {date: list(day.itertuples()) for date, day in trades.groupby("filled")}
        paydays = set(run.charges.index[run.charges["tax"] != 0])
        for date in run.value.index:
            if table is not None and date in table.index:
                self.take_dividends(date, table.loc[date] * marks.loc[date])
            today = by_date.get(date, [])
            for trade in (trade for trade in today if pd.isna(trade.decided)):
                self.transfer(trade)
            if date in paydays:
                self.paid[date] = self.total(date.year - 1) - sum(self.paid.values())
            for trade in (trade for trade in today if not pd.isna(trade.decided)):
                self.trade(trade)

    def take_dividends(self, date, a_share):
        for asset, lots in self.lots.items():
            for lot in (lot for lot in lots if lot["side"] > 0):
                lot["cost"] += a_share[asset]
                self.dividends[date.year] += a_share[asset] * lot["shares"]

    def transfer(self, trade):
        if trade.reason == "delisting":
            held, before = [dict(lot) for lot in self.lots[trade.asset]], len(self.sales)
            self.trade(trade)
            self.closed[trade.asset] = held, self.sales[before:]
        else:
            self.lots[trade.asset], undone = self.closed[trade.asset]
            self.sales = [sale for sale in self.sales if not any(sale is it for it in undone)]
            for lot in self.lots[trade.asset]:  # They return as if bought when their time began.
                lot.update(bought=lot["since"], fresh=True)

    def trade(self, trade):
        lots, side = self.lots[trade.asset], 1 if trade.shares > 0 else -1
        price, left = (trade.value + trade.cost) / trade.shares, abs(trade.shares)
        dust = 1e-9 * max(left, sum(lot["shares"] for lot in lots))
        if lots and lots[0]["side"] != side:
            left = self.close(trade, price, left, dust)
        if left > dust:
            lot = {"side": side, "shares": left, "cost": price, "number": next(self.numbers)}
            lots.append(lot | {"bought": trade.filled, "since": trade.filled, "fresh": True})
        self.wash(trade.asset, trade.filled)

    def close(self, trade, price, left, dust):
        lots = self.lots[trade.asset]
        if self.tax.lots == "average":
            mean = sum(x["cost"] * x["shares"] for x in lots) / sum(x["shares"] for x in lots)
            for lot in lots:
                lot["cost"] = mean
        while lots and left > dust:
            highest = max(lots, key=lambda lot: lot["side"] * lot["cost"])
            lot = highest if self.tax.lots == "hifo" else lots[0]
            shares, long = min(left, lot["shares"]), lot["side"] > 0
            old = long and trade.filled > lot["since"] + pd.DateOffset(years=1)
            sale = {"asset": trade.asset, "bought": lot["since"], "sold": trade.filled}
            sale |= {"shares": lot["side"] * shares, "term": "long" if old else "short"}
            sale["proceeds"], sale["basis"] = shares * price, shares * lot["cost"]
            if not long:
                sale["proceeds"], sale["basis"] = sale["basis"], sale["proceeds"]
            at_a_loss = sale["proceeds"] < sale["basis"] * (1 - 1e-12)
            sale |= {"disallowed": 0.0, "number": lot["number"], "open": shares * at_a_loss}
            self.sales.append(sale)
            lot["shares"], left = lot["shares"] - shares, left - shares
            lots[:] = [lot for lot in lots if lot["shares"] > dust]
        return left

    def wash(self, asset, today):
        """Match each open loss, oldest first, with the purchases near it, oldest first."""
        days, lots = pd.Timedelta(days=self.tax.wash_sale_days), self.lots[asset]
        for sale in self.sales if self.tax.wash_sale_days else ():
            if sale["asset"] != asset or not sale["open"] or today - sale["sold"] > days:
                continue
            for lot in list(lots):
                replaces = lot["side"] * sale["shares"] > 0 and lot["number"] != sale["number"]
                near = abs(lot["bought"] - sale["sold"]) <= days
                if lot["fresh"] and replaces and near and sale["open"] > 1e-9 * lot["shares"]:
                    shares = min(sale["open"], lot["shares"])
                    loss = (sale["basis"] - sale["proceeds"]) / abs(sale["shares"])
                    part = lot | {"shares": shares, "cost": lot["cost"] + lot["side"] * loss}
                    part |= {
                        "since": lot["since"] - (sale["sold"] - sale["bought"]),
                        "fresh": False,
                    }
                    lots.insert(next(i for i, it in enumerate(lots) if it is lot), part)
                    lot["shares"], sale["open"] = lot["shares"] - shares, sale["open"] - shares
                    sale["disallowed"] += shares * loss
            lots[:] = [lot for lot in lots if lot["shares"] > 1e-12]

    def total(self, last_year, more=()):
        """The tax of all years up to this one. ``more`` are further terms and gains in it."""
        tax, total, short, long = self.tax, 0.0, 0.0, 0.0
        gains = [(last_year, *each) for each in more] + [
            (s["sold"].year, s["term"], s["proceeds"] - s["basis"] + s["disallowed"])
            for s in self.sales
        ]
        for year in range(min([last_year, *self.dividends, *(g[0] for g in gains)]), last_year + 1):
            short += sum(gain for *key, gain in gains if key == [year, "short"])
            long += sum(gain for *key, gain in gains if key == [year, "long"])
            if short < 0 < long or long < 0 < short:
                short, long = (short + long, 0) if abs(short) > abs(long) else (0, short + long)
            taxed = (short, long) if tax.losses == "credit" else (max(short, 0), max(long, 0))
            short, long = short - taxed[0], long - taxed[1]
            total += taxed[0] * (tax.gains if tax.short_term is None else tax.short_term)
            total += taxed[1] * tax.gains
            total += self.dividends[year] * (tax.gains if tax.dividends is None else tax.dividends)
        return total

    def due_on_selling_out(self, date, prices):
        more = [
            (
                "long"
                if lot["side"] > 0 and date > lot["since"] + pd.DateOffset(years=1)
                else "short",
                lot["side"] * lot["shares"] * (prices[asset] - cost),
            )
            for asset, lots in self.lots.items()
            for lot, cost in zip(lots, self.costs(lots), strict=True)
        ]
        return self.total(date.year, more) - sum(self.paid.values())

    def costs(self, lots):
        if self.tax.lots != "average" or not lots:
            return [lot["cost"] for lot in lots]
        mean = sum(x["cost"] * x["shares"] for x in lots) / sum(x["shares"] for x in lots)
        return [mean] * len(lots)
