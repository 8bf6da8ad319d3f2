"""An account with recurring flows, as a plain loop that shares no code with the engine."""

import pandas as pd

MONTHS = {"monthly": range(1, 13), "quarterly": (3, 6, 9, 12), "yearly": (12,)}


def plain_account(prices, weights, capital, flows, cpi, start, end=None):
    """The value and the flow on each weekday, for a mix that is rebalanced at each month's end.

    The table ends with the last day on which there was money, or on which it was taken out.
    """
    prices = prices[start:end]
    cash, shares, rows = capital, dict.fromkeys(weights, 0.0), {}
    for date, price in zip(prices.index, prices.to_dict("records"), strict=True):
        value, flow = cash + sum(shares[name] * price[name] for name in weights), 0.0
        if (date + pd.offsets.BDay()).month != date.month:
            for each in flows if date > prices.index[0] else ():
                running = (each.start or "0") <= f"{date:%Y-%m-%d}" <= (each.end or "9")
                if running and date.month in MONTHS[each.every]:
                    growth = cpi.asof(date) / cpi.asof(prices.index[0]) if each.indexed else 1
                    flow += each.amount * growth + each.share * value
            flow = max(flow, -value)
            value += flow
            cash, shares = 0.0, {name: value * weights[name] / price[name] for name in weights}
        rows[date] = value, flow
    books = pd.DataFrame.from_dict(rows, "index", columns=["value", "flows"])
    return books[: books.index[books.any(axis=1)][-1]]
