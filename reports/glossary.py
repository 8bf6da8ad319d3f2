"""Every column that the report shows: its heading, its format and its definition."""

from typing import NamedTuple


class Term(NamedTuple):
    """``format`` is a Python format specification, and empty for words and dates."""

    label: str
    format: str = ""
    definition: str = ""


# fmt: off
TERMS = {
    "cagr": Term("CAGR", ",.1%",
        "Compound yearly growth after costs: growth ^ (1 / years) − 1. Flows do not move it."),
    "volatility": Term("Volatility", ".1%",
        "The standard deviation of returns, with n − 1 degrees of freedom, × √(periods a year)."),
    "sharpe": Term("Sharpe", ".2f",
        "The mean return over cash divided by its standard deviation, × √(periods a year)."),
    "max_drawdown": Term("Max drawdown", ".1%",
        "The largest fall from a peak in value. The starting capital is the first peak."),
    "turnover": Term("Turnover", ",.0%",
        "Half of purchases plus sales over the value before them, a year, without the first "
        "purchase. 100% replaces the whole portfolio once."),
    "total_return": Term("Total return", ",.1%",
        "The gain from the first decision to the last date, after costs."),
    "money_weighted_return": Term("Money-weighted", ",.1%",
        "The yearly rate at which the capital and the flows would have grown to the final value."),
    "final_value": Term("Final value", ",.0f", "What the account was worth on its last date."),
    "paid_in": Term("Paid in", ",.0f", "The starting capital and every deposit."),
    "paid_out": Term("Paid out", ",.0f", "Every withdrawal that was paid."),
    "costs_paid": Term("Costs paid", ",.0f", "Every trading cost and fee, in money."),
    "invested": Term("Invested", ",.0%",
        "The share of the value that was not cash, on average. Short positions count against it."),
    "worst_fall": Term("Worst fall", ",.0f",
        "The most money that was lost from a peak. A withdrawal is no loss, and a deposit does not "
        "make up for one."),
    "ran_out": Term("Ran out", "", "The date on which nothing was left."),
    "gain": Term("Gain", "+,.0f", "The final value and all that was paid out, less all paid in."),
    "weight": Term("Weight", ".2%"),
    "active_weight": Term("Active weight", "+.2%", "The asset's weight less the benchmark's."),
    "gross_cagr": Term("Gross CAGR", ",.1%",
        "CAGR with every cost and fee put back."),
    "cost_drag": Term("Cost drag", ".2%", "Gross CAGR less CAGR: what costs took each year."),
    "alpha": Term("Alpha", ".1%",
        "The mean return over cash that beta does not explain, compounded over a year."),
    "beta": Term("Beta", ".2f",
        "The slope of the return over cash on the benchmark's return over cash."),
    "tracking_error": Term("Tracking error", ".2%",
        "The volatility of the return less the benchmark's."),
    "tracking_difference": Term("Tracking difference", "+.2%",
        "CAGR less the benchmark's, on the dates that both cover."),
    "information_ratio": Term("Information ratio", ".2f",
        "The mean of the return less the benchmark's, a year, divided by the tracking error."),
    "up_capture": Term("Up capture", ".0%",
        "Over the periods in which the benchmark rose: the geometric mean return as a share of "
        "the benchmark's."),
    "down_capture": Term("Down capture", ".0%",
        "As up capture, over the periods in which the benchmark fell. Lower is better."),
    "downside_deviation": Term("Downside deviation", ".1%",
        "The root mean square, over all periods, of the shortfall below cash, "
        "× √(periods a year)."),
    "sortino": Term("Sortino", ".2f",
        "The mean return over cash, a year, divided by the downside deviation."),
    "calmar": Term("Calmar", ".2f", "CAGR divided by the maximum drawdown."),
    "value_at_risk": Term("VaR 95%", ".2%",
        "Value at risk: the loss in one period that the worst 5% of periods exceeded."),
    "cvar": Term("CVaR 95%", ".2%",
        "Conditional value at risk: the mean loss in the worst 5% of periods."),
    "depth": Term("Depth", ".1%", "The fall from the peak to the trough."),
    "days_to_trough": Term("Days down", ",.0f", "Calendar days from the peak to the trough."),
    "days_to_recover": Term("Days back", ",.0f",
        "Calendar days from the trough until the peak was regained. Blank if it never was."),
    "predicted": Term("Predicted", ".1%",
        "The yearly risk that the strategy expected of its weights: the root mean square over "
        "its decisions."),
    "realised": Term("Realised", ".1%",
        "The yearly risk before costs from each fill to the next: the root mean square over the "
        "same decisions."),
    "budget": Term("Budget", ".2%", "The mandate's cap on the predicted yearly risk."),
    "realised_to_budget": Term("Budget used", ".2f", "The realised risk over the budget."),
    "over_budget": Term("Over budget", ".0%",
        "The share of decisions after which the risk until the next fill was above the budget."),
    "realised_to_predicted": Term("Risk ratio", ".2f",
        "Realised over predicted risk. Above 1, the strategy underrates its risk."),
    "calibrated": Term("Calibrated", ".1%",
        "Each prediction times the ratio of realised to predicted risk up to its own date, recent "
        "years counting most: the root mean square, once there are 20 returns to learn from."),
    "realised_to_calibrated": Term("Calibrated ratio", ".2f",
        "Realised over calibrated risk, on the decisions that have both."),
    "latest_calibrated": Term("Latest", ".1%", "The calibrated forecast of the last decision."),
    "turnover_per_rebalance": Term("Per rebalance", ".1%",
        "The mean turnover of one rebalance, without the first purchase."),
    "holdings": Term("Holdings", ",.1f",
        "The number of assets with a target weight, on average over the decisions."),
    "effective_holdings": Term("Effective holdings", ",.1f",
        "(Σ|w|)² / Σw², on average: the number of equal weights that would be as concentrated."),
    "largest_weight": Term("Largest weight", ".1%",
        "The largest target weight, long or short, on average over the decisions."),
    "break_even_bps": Term("Break-even, bp", ",.0f",
        "The cost on the value traded at which the strategy and the baseline, both paying it "
        "beside their impact and fees, come out level. Sought between 0 and 1,000 basis points."),
    "sharpe_low": Term("95% low", ".2f",
        "The lower end of a 95% confidence interval for the Sharpe ratio, by block bootstrap."),
    "sharpe_high": Term("95% high", ".2f", "The upper end of the Sharpe ratio's interval."),
    "deflated_sharpe": Term("Deflated Sharpe", ".1%",
        "The confidence that the true Sharpe ratio is above what the best of this many trials "
        "would show with no skill at all. It allows for skew and fat tails. Look for 95% or more."),
    "aim": Term("Aim", "", "The measure that the strategy exists to improve."),
    "done": Term("Aim met?", "",
        "“Yes”: better than its rival beyond luck. “Could be luck”: better, but not beyond it. "
        "“No”: not better. “No, worse”: worse beyond luck. “By holding cash”: not clearly better "
        "than its rival scaled to the same invested share. “Depends on cash rate”: no rate was "
        "given, and one of up to 6% would change the answer."),
    "ours": Term("Result", "", "The strategy's figure for its aim."),
    "theirs": Term("Result to beat", "",
        "The same figure for the baseline. In the baseline's own row, for the benchmark."),
    "against": Term("Compared with"),
    "difference": Term("Difference", "+.2f",
        "The strategy's figure less the other's, on the dates that both cover."),
    "low": Term("95% low", "", "The lower end of a 95% confidence interval for that one figure."),
    "high": Term("95% high", "", "The upper end of that interval."),
    "extra_cagr": Term("CAGR gained", "+,.1%",
        "The strategy's CAGR less that of the one it has to beat. Below 0, it is what the aim "
        "cost in return."),
    "extra_turnover": Term("Extra turnover", "+,.0%", "Its yearly turnover less its rival's."),
    "placebos": Term("Placebos", ",.0f", "Reruns on scrambled indicators and features."),
    "placebo_median": Term("Their median"),
    "beaten": Term("Beaten", ",.0f", "The placebos that did worse than the real run."),
    "p_placebo": Term("p", ".3f",
        "The real run's rank over the number of runs: the chance of so good a rank if its signals "
        "were worthless. It does not allow for other strategies' placebos."),
    "from_holdings": Term("Holdings", "+,.2%"),
    "from_long": Term("Long", "+,.2%"),
    "from_short": Term("Short", "+,.2%"),
    "from_cash": Term("Interest", "+,.2%", "What cash earned or cost, at the cash rate."),
    "from_costs": Term("Commission", "+,.2%", "The costs in proportion to the value traded."),
    "from_fee": Term("Order fees", "+,.2%"),
    "from_impact": Term("Impact", "+,.2%", "The cost of moving prices."),
    "from_borrowing": Term("Borrowing", "+,.2%", "The fee on short positions."),
    "from_financing": Term("Financing", "+,.2%", "What borrowed cash cost above the cash rate."),
    "from_management": Term("Management", "+,.2%"),
    "from_extra": Term("Extra cost", "+,.2%"),
    "from_unpaid debt": Term("Unpaid debt", "+,.2%", "A bankrupt run's losses beyond its value."),
    "allocation": Term("Allocation", "+,.2%",
        "The gain from holding more of a class that beat the benchmark, or less of a laggard."),
    "selection": Term("Selection", "+,.2%",
        "The gain from holding better assets of a class than the benchmark does."),
    "total": Term("Total", "+,.2%"),
    "coefficient": Term("Coefficient", "",
        "The return that goes with a move of 1, all else equal. Alpha is what is left, a year."),
    "p_value": Term("p", ".3f", "The chance of so large a coefficient if the true one were 0."),
    "margin": Term("± 95%", ".2f",
        "Half the width of a 95% confidence interval for that one difference."),
    "p_alone": Term("p alone", ".3f",
        "The chance of a difference this large if the true figures were equal, by Ledoit "
        "and Wolf's studentised block bootstrap."),
    "p_corrected": Term("p corrected", ".3f",
        "The p-value after allowing for every comparison made, by Romano and Wolf's step-down "
        "method. Below 0.05 counts as evidence."),
    "decisions": Term("Decisions", ",.0f"),
    "optimal": Term("Optimal", ",.0f", "Decisions proven to be the best for their objective."),
    "feasible": Term("Feasible", ",.0f", "Decisions within the limits, but not proven best."),
    "ok": Term("By rule", ",.0f", "Decisions with the status “ok”, which claims no optimum."),
    "held": Term("Held", ",.0f", "Decisions not to trade."),
    "unbounded": Term("Overfitted", ",.0f",
        "Decisions with the status “unbounded”: the window could be fitted perfectly, so the "
        "objective had no finite optimum."),
    "failed": Term("Failed", ",.0f", "Decisions without an answer. The holdings stayed."),
    "worst_gap": Term("Worst gap", ".2%",
        "The furthest that an objective was from its proven bound, as a share of the larger."),
    "median_ms": Term("Median ms", ",.1f", "The median time of a decision, in milliseconds."),
    "seconds": Term("Total seconds", ",.2f", "The time of all decisions together."),
    "count": Term("Times", ",.0f"),
    "percentile_5": Term("5th percentile"),
    "percentile_95": Term("95th percentile"),
    "samples": Term("Samples", ",.0f", "The samples on which both it and the baseline finished."),
    "wins": Term("Beats baseline", ".0%",
        "The share of those samples in which it did better than the baseline. A tie counts half."),
    "ruined": Term("Ruined", ".0%",
        "The share of the samples in which it ran out of money or went bankrupt."),
    "best": Term("Best of all", ".0%",
        "The share of all samples in which no strategy did better."),
    "assets": Term("Assets", ",.0f"),
}
# fmt: on


def term(column: object) -> Term:
    """The entry of a column, or a plain heading for one that needs no definition."""
    return TERMS.get(str(column)) or Term(str(column).replace("_", " ").capitalize())
