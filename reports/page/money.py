"""The opening sentences for an account with deposits or withdrawals."""

from ..numbers.study import StudyNumbers
from ..words import money_format, number, on_account


def on_money(study: StudyNumbers) -> list[str]:
    """A headline and a line on the account that gained the most. Nothing without flows."""
    accounts = {name: run.account for name, run in study.drawn.items() if run.account is not None}
    if not accounts or study.samples is not None:
        return []
    table = study.table.loc[list(accounts)]
    gains = table["final_value"] + table["paid_out"] - table["paid_in"]
    name = str(gains.idxmax())
    row = table.loc[name]
    form = money_format(max(row["paid_in"], row["paid_out"], row["final_value"]))
    costs = f"Costs took {number(row['costs_paid'], form)}"
    line = f"{costs if row['costs_paid'] else 'It paid no costs'}, "
    line += f"and its worst fall was {number(row['worst_fall'], form)}."
    if len(table) > 1:
        among = "accounts" if len(study.drawn) == len(study.table) else "accounts in the charts"
        best = "smallest loss" if gains[name] < 0 else "largest gain"
        line = f"That is the {best} of the {len(table)} {among}. {line}"
    return [on_account(name, accounts[name], row["money_weighted_return"]), line]
