"""What vendors and people call the columns of a dated table.

A name is matched whole, by its ``key``. A kind of column is a tuple of patterns, the best first,
so a synonym in a later pattern never displaces a word in an earlier one.
"""

import re
from collections.abc import Sequence
from functools import lru_cache

from ...names import folded

Words = Sequence[re.Pattern[str]]


def ranked(*groups: str) -> tuple[re.Pattern[str], ...]:
    """A pattern for each group of words, which spaces separate."""
    return tuple(re.compile("|".join(group.split())) for group in groups)


CURRENCIES = "usd|eur|gbp|gbx|jpy|chf|cad|aud|nzd|hkd|sgd|cny|inr|krw|sek|nok|dkk|pln|brl|mxn|zar"
# The multiples in which sums of money are printed, as in "売買代金(千円)" or "Turnover (Lacs)".
MULTIPLES = {
    1e2: "手",  # A Chinese lot.
    1e3: "千[円元株股]|천[원주]|thousands?|000s?",
    1e4: "万[円元株股]",
    1e5: "lacs?|lakhs?",
    1e6: "百万[円元株]|万手|백만원?|millions?|mn|mio",
    1e7: "cr|crores?",
    1e8: "[億亿][円元]|억원?",
}
AFTER_A_NAME = re.compile(
    rf"[(\[ ](({CURRENCIES}|rs\.?|₹) )?({CURRENCIES}|[円元원株股口]|utc|"
    rf"{'|'.join(MULTIPLES.values())})\.?[)\]]?$"
)

DATE = ranked(
    """(trade|trading|observation|price|asof|data|value|effective|cal|dlycal|mthcal)?(dates?|dt)
    (exchange|nav|position|report|rebalance|ref)date day week month quarter year period timeperiod
    (date)?time(stamp)? asof yyyy(mm(dd)?|q) datum fecha data tarih дата 日付け? 日時 年月日?
    基準日 取引日 (交易|净值)?日期(date)? 일자 날짜 기준일자?"""
)
ROW_NUMBER = ranked(
    r"|unnamed\d+ index no nr row(n(ames|um(ber)?))? level0 s[lr]?no lfdnr 序号 番号 [連通]番 번호"
)
FLAG = ranked(r"\w{6,}flags obs(status|conf|comment)")
UNIT = ranked(rf"|{CURRENCIES} 円 units? percent pct points? pts index currency text number")
# The rows that statistical offices put between the names and the numbers.
METADATA = ranked(
    """decimals dezimalstellen dimension units? einheit (unit)?multiplier frequency timeformatcode
    formatderzeitangabe comment(in\\w+)? kommentar(in\\w+)? source(in\\w+)? quelle category
    kategorie lastupdated? standvom publicationdate noobs series(start|end) collectionmonth
    (start|end)ofthetimeseries 単位 収録(開始|終了)期 最終更新日"""
)

ASSET = ranked(
    "permno",
    "(ticker|symbol)s? tickersymbol tic (銘柄|証券)?コード ティッカー",
    """(holding|issuer|emittenten)ticker (ts|con)code 銘柄コードティッカー\\w* 銘柄コード銘柄名
    (股票|证券|基金)?代码 成[分份]券代码\\w* (證券|股票)代號 (종목|단축)코드 티커 tckrsymb""",
    "(asset|stock|security|instrument|fund)(id|code)?s? code ric (symbol)?isin cusip sedol wkn",
    "id (asset|stock|security|company)?name company series variable 銘柄名?",
    "gvkey lpermno secid (fund|investment)name ファンド名 (股票|证券)(名称|简称) 종목명 지수명",
)
FIELD_NAME = ranked("field feature factor signal metric item variable indicator measure")

ADJUSTED = ranked(
    r"""adj(usted|ustment)?(c|close|closing|last)?(price)? (close|price)adj(usted)?
    tot(al)?returnindex\w* (調整後|調整済み?|修正)終値 終値調整値? 分配金再投資基準価額""",
    r"""(税引[前後]|課税前)?(分配金)?再投資\w* 基準価[額格]\w*再投資\w*
    (累積投資|修正|分配金込み?)基準価[額格] (adj(usted)?|reinvested|totalreturn)nav
    nav(adj(usted)?|totalreturn|\w*reinvested\w*) [前后]?复权(收盘价?|(单位)?净值) close[qh]fq
    수정(주가|종가|기준가격?)""",
)
CLOSE = ranked(
    """(px|unadjusted)?(close|closing)(last|price)? schluss(kurs)? clôture cierre
    終値 基準価額 收盘价?""",
    "(px|unadjusted)?last(price)? letzter zuletzt dernier último",  # The official close is better.
    "prices? prc settle kurs 価格 株価",
    """종가 기준가격? 基準価格 单位净值 收盤價? (unit)?nav navper(share|unit) netassetvalue
    rücknahmepreis anteilswert valeurliquidative valorliquidativo
    zamkni[eę]cie chiusura fechamento slotkoers stängningskurs
    закрытие цена kapanış şimdi ultimo laatste ostatnio terakhir 현재가 clspric
    trdprc1 (dly|mth)prc prcc[dm]""",
    "obsvalue",
)
PREVIOUS_CLOSE = ranked(
    """(pre|prev|previous|prior)(day)?(close|closing)(price)? prvsclsgpric [前昨]收(盘价?)? 前日終値
    전일종가 (schluss)?vortag"""
)
PRICE = (*ADJUSTED, *CLOSE)
IN_PERCENT = ranked("pctchg 涨跌幅 日增长率 등락률 騰落率 trt1m")  # In percent, with no % sign.
RETURN = (
    *ranked("(total|simple|daily|weekly|monthly|dly|mth)?ret(urns?)? リターン 収益率"),
    *IN_PERCENT,
)
# For each column of returns, the column of delisting returns that CRSP keeps beside it.
DELISTING = {
    **dict.fromkeys(("ret", "return", "returns"), ranked("dlret delist(ing)?ret(urn)?s?")),
    "retx": ranked("dlretx"),
}

VOLUME = ranked(
    "(px)?vol(ume)? volumen stücke 出来高 売買高",
    """成交量 成交股數 거래량 wolumen (dly|mth)vol cshtr[dm] sharestraded tottrdqty ttltradgvol
    totaltradedquantity adj(usted|ustment)?volume""",
)
MEAN_VOLUME = ranked(r"adt?v\d*d? (avg|average|mean|median)(daily)?vol(ume)?\d*d?")
COIN = re.compile(rf"\w+-({CURRENCIES})", re.I)  # Yahoo counts the volume of BTC-USD in dollars.
# "Volume (USD)" and "$ Volume" are money. This is sought in the whole name, since a key drops both.
VOLUME_IN_MONEY = re.compile(
    rf"(?=.*vol)(.*[\W_]|vol(ume)?)?(({CURRENCIES}|usd[tc])(vol.*|[\W_].*)?|[$€£¥].*)"
)
MARKET_CAP = ranked("marketcaps?")
OFTEN_IN_LOTS = ranked("成交量")
MONEY_TRADED = ranked(
    """売買代金 成交[额額] 成交金[额額] 거래대금 (dollar|quote|money)volume turnovervalue tottrdval
    (value|money)traded traded(value|amount) ttltrfval (dly|mth)prcvol""",
    "amount",
    "turnover umsatz",
)
DIVIDEND = ranked(
    r"""(cash|ex)?dividend[se]?(amount|pershare)? div(cash|amt|d)? distributions? ausschüttung
    分配金\w{0,3} 配当金? 分红 배당금"""
)
CAPITAL_GAIN = ranked("capitalgains?")
SPLIT = ranked("(stock)?splits?(coefficient|factor|ratio)? 分割(比率)?")  # New shares for one old.
PRICE_STEP = ranked("adjustmentfactor")  # J-Quants' is 0.5 on the day of a 2-for-1 split.
TIMES_FACTOR = ranked("adjfactor 复权因子 trfd")  # Running factors, to multiply a close by,
OVER_FACTOR = ranked("cfacpr ajexdi")  # and to divide it by.

OTHER_FIELD = ranked(
    """(px|adj(usted)?)?(open(ing)?|high|low|vol(ume)?|bid|ask)(price)? change chg vwap turnover
    prev(ious)?close dividends?(amount)? (stock)?splits?(coefficient)? capitalgains openint
    marketcap erster eröffnung hoch tief volumen umsatz stücke
    始値 高値 安値 出来高 売買高 売買代金 前日比 純資産総額 分配金""",
    r"""(开盘|開盤|最高|最低)[价價]? 成交[量额額] 振幅 涨跌额 换手率 累计净值 [시고저]가 (전일)?대비
    거래량 거래대금 (상장)?시가총액 순자산\w* 分配金\w+ 純資産\w* 受益権口数 otwarcie najwy[zż]szy
    najni[zż]szy wolumen ouverture plus(haut|bas) apert?ura abertura m[aá]xim[oa] m[ií]nim[oa]
    massimo minimo откр макс(имум)? мин(имум)? açılış yüksek düşük hac(im)? eröffn ouv
    hoog laag pembukaan tertinggi terendah 과표기준가 설정액
    открытие объ[её]м ausgabepreis ausschüttung fondsvolumen sharesoutstanding
    (total)?netassets navchange marketprice premiumdiscount exdividends? distributions? accumnav
    preclose adjfactor shrout dlretx? retx cfacpr bidlo askhi obs(status|conf) unitmult decimals
    refarea timeformat actifnet nombredeparts""",
)
FIELDS = (*PRICE, *PREVIOUS_CLOSE, *RETURN, *OTHER_FIELD, *DIVIDEND, *SPLIT)
# Names that mean a field even when no other field is beside them. A lone "NAV" names a series.
PLAIN_FIELDS = (ADJUSTED[0], *CLOSE[:3], RETURN[0], OTHER_FIELD[0])
FIELDS_THAT_ARE_TICKERS = {"NAV", "LOW", "OPEN", "BID", "DIV", "HAC"}
# A file with only a fund's NAV and its market price is read as two series, to compare them.
FUND_VALUE = ranked("(unit)?nav navper(share|unit) netassetvalue")
MARKET_PRICE = (*CLOSE[:3], *ranked("marketprice"))

VALUE = ranked("value nav level obsvalue")
WEIGHT = ranked(
    "(index|benchmark|portfolio)?weight(s|ing)? gewicht(ung)? ウ[エェ]イト 構成比率?",
    r"""(target|fund|net|closing|market)weights? weight(in\w+|pct|percent(age)?)
    allocation poids peso pond[ée]ra(tion|ción|zione) weging
    (percent(age)?|pct)?of(the)?(total)?(net)?(assets|funds?|portfolio|account|nav|index)
    \w*ウ[エェ][イー]ト 組入比率 (対)?純資産比率? 保有比率 权重\w* 占净值比例 (구성|지수내)?비중""",
    "(percent(age)?|pct)?of(the)?(total)?marketvalue",
)


@lru_cache(maxsize=2**15)
def key(name: str) -> str:
    """A name's letters and digits alone: ``5. Adj Close (USD)`` gives ``adjclose``."""
    return re.sub(r"^\d\. |[\W_]", "", AFTER_A_NAME.sub("", folded(name[:200])))


def says(name: str, *kinds: Words) -> bool:
    """Whether the name is a word of one of these kinds."""
    bare = key(name)
    for kind in kinds:  # Twice as fast as any(), and a small file asks a hundred times.
        for pattern in kind:
            if pattern.fullmatch(bare):
                return True
    return False


def merit(name: str, kind: Words) -> int:
    """How well a name fits a kind: 0 if not at all, and highest for the kind's first pattern."""
    return next((len(kind) - at for at, each in enumerate(kind) if each.fullmatch(key(name))), 0)


def best(names: Sequence[str], kind: Words) -> list[int]:
    """The positions of the names that match the first pattern that any of them matches."""
    keys = [key(name) for name in names]
    for pattern in kind:
        if found := [position for position, each in enumerate(keys) if pattern.fullmatch(each)]:
            return found
    return []


def in_percent(name: str) -> bool:
    """Whether a column's name says that its numbers are in percent, as ``Weight (%)`` does."""
    return "%" in folded(name) or says(name, IN_PERCENT) or key(name).startswith("percentof")


def multiple(name: str) -> float:
    """What a column's name says that its numbers count: 1,000 for ``売買代金(千円)``."""
    found = AFTER_A_NAME.search(folded(name))
    sizes = (size for size, unit in MULTIPLES.items() if found and re.fullmatch(unit, found[3]))
    return next(sizes, 1.0)
