"""Section 5 of Ichihara's thesis: the optimum and the time of each route, as U grows.

    python examples/tracking_routes.py
    python examples/tracking_routes.py --assets 15 --seconds 60

The thesis follows price-weighted indices of 10 to 50 Nikkei stocks. This follows one made of the
sample's first stocks, on their last year of returns. "exact" is our own route.
"""

import argparse
import time

import pandas as pd

import rollfolio as rf

ROUTES = ("enumerate", "misocp", "polyhedral", "polyhedral-cuts", "cuts", "exact")


def trial(market, names, route, seconds):
    """The worst-case tracking error, marked if it is not proven least, and the seconds taken."""
    tracker = rf.RobustTracker(names, market.prices.iloc[-1], method=route, time_limit=seconds)
    started = time.perf_counter()
    try:
        answer = rf.allocate(market, tracker, window=252)
    except rf.SolverFailure:
        return "none", time.perf_counter() - started
    error = answer.details["worst-case tracking error"]
    return f"{error:.4%}{'' if answer.status == 'optimal' else '?'}", time.perf_counter() - started


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--assets", type=int, default=10, choices=range(2, 21), metavar="2..20")
    parser.add_argument("--seconds", type=float, default=20, help="the limit on each solve")
    options = parser.parse_args(arguments)
    market = rf.Market(rf.sample_market().prices.iloc[-253:, : options.assets])
    for route in ROUTES:  # So that no time includes loading a solver.
        trial(rf.Market(market.prices.iloc[:, :2]), 1, route, None)
    limits = pd.RangeIndex(1, options.assets, name="names")
    trials = [[trial(market, u, route, options.seconds) for route in ROUTES] for u in limits]
    table = pd.DataFrame(trials, limits, ROUTES)
    print("Worst-case tracking error (? if not proven)\n", table.map(lambda t: t[0]).to_string())
    print("\nSeconds\n", table.map(lambda t: f"{t[1]:.3f}").to_string())


if __name__ == "__main__":
    main()
