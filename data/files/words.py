"""What vendors and people call their columns. Each pattern is matched against a name's ``key``."""

import re
from collections.abc import Sequence
from functools import lru_cache

from ..names import folded

CURRENCIES = "usd|eur|gbp|gbx|jpy|chf|cad|aud|nzd|hkd|sgd|cny|inr|krw|sek|nok|dkk|pln|brl|mxn|zar"

DATE = re.compile(
    r"(trade|trading|observation|price|asof|data|value|effective|cal|dlycal|mthcal)?(dates?|dt)"
    r"|day|week|month|quarter|year|period|timeperiod|(date)?time(stamp)?|asof|yyyymm(dd)?"
    r"|datum|fecha|data|日付|日時|年月日?|基準日|取引日|日期"
)
ROW_NUMBER = re.compile(r"|unnamed\d+|index|no|nr|row")
UNIT = re.compile(rf"|{CURRENCIES}|円|units?|percent|pct|points?|pts|index|currency|text|number")
TOTAL = re.compile(r"(grand|sub|account|portfolio)?totals?|sum|summe|gesamt|合計|計")

# From here on, a tuple of patterns is in order of preference.
ASSET = (
    re.compile(r"permno"),
    re.compile(r"(ticker|symbol)s?|tickersymbol|tic|(銘柄|証券)?コード|ティッカー"),
    re.compile(r"(asset|stock|security|instrument|fund)(id|code)?s?|code|ric|isin|cusip|sedol|wkn"),
    re.compile(r"id|(asset|stock|security|company)?name|company|series|variable|銘柄名?"),
)
ADJUSTED = re.compile(
    r"adj(usted|ustment)?(c|close|closing|last)?(price)?|(close|price)adj(usted)?"
    r"|tot(al)?returnindex\w*|(調整後|調整済み?|修正)終値|終値調整値?|分配金再投資基準価額"
)
PRICE = (
    ADJUSTED,
    re.compile(
        r"(px|unadjusted)?(close|closing|last)(last|price)?|schluss(kurs)?|letzter|zuletzt"
        r"|clôture|dernier|cierre|último|終値|基準価額|收盘价?"
    ),
    re.compile(r"prices?|prc|settle|kurs|価格|株価"),
)
RETURN = (re.compile(r"(total|simple|daily|weekly|monthly|dly|mth)?ret(urns?)?|リターン|収益率"),)
OTHER_FIELD = re.compile(
    r"(px|adj(usted)?)?(open(ing)?|high|low|vol(ume)?|bid|ask)(price)?|change|chg|vwap|turnover"
    r"|prev(ious)?close|dividends?(amount)?|(stock)?splits?(coefficient)?|capitalgains|openint"
    r"|marketcap|erster|eröffnung|hoch|tief|volumen|umsatz|stücke"
    r"|始値|高値|安値|出来高|売買高|売買代金|前日比|純資産総額|分配金"
)
FIELDS = (*PRICE, *RETURN, OTHER_FIELD)
VALUE = (re.compile(r"value|nav|level|obsvalue"),)
WEIGHT = (
    re.compile(r"(index|benchmark|portfolio)?weight(s|ing)?|gewicht(ung)?|ウ[エェ]イト|構成比率?"),
)
SHARES = (re.compile(r"shares(held)?|quantity|qty|units|position|holdings?|(保有)?(株数|数量)"),)
CASH = re.compile(r"cash((and)?cash(investments|equivalents)|balance)?|現金|預り金")
CLASS = (
    re.compile(r"class(es)?|(gics)?sectors?|sektor|セクター|(33|17)?業種(区分|名)?"),
    re.compile(r"assetclass|industry|group|category|branche|分類"),
)
START = (re.compile(r"(date)?(start|from|begin|added|entry|in|since)(date)?|von|開始日?|採用日"),)
END = (re.compile(r"(date)?(end(ing)?|to|thru|until|removed|exit|out)(date)?|bis|終了日?|除外日"),)


@lru_cache(maxsize=2**15)
def key(name: str) -> str:
    """A name's letters and digits alone: ``5. Adj Close (USD)`` gives ``adjclose``."""
    bare = re.sub(rf"^\d\. |[(\[ ]({CURRENCIES}|円|百万円|utc)[)\]]?$", "", folded(name))
    return re.sub(r"[\W_]", "", bare)


def says(name: str, *patterns: re.Pattern[str]) -> bool:
    """Whether the name is one of these words."""
    return any(pattern.fullmatch(key(name)) for pattern in patterns)


def best(names: Sequence[str], patterns: Sequence[re.Pattern[str]]) -> list[int]:
    """The positions of the names that match the first pattern that any of them matches."""
    keys = [key(name) for name in names]
    for pattern in patterns:
        if found := [position for position, each in enumerate(keys) if pattern.fullmatch(each)]:
            return found
    return []
