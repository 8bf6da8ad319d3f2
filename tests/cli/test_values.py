import math

import pytest

from rollfolio.cli.values import parse
from rollfolio.data import InputError


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("8", 8),
        ("-0.5", -0.5),
        ("7%", 0.07),
        ("@w.csv:sheet=2,header-row=3", "@w.csv:sheet=2,header-row=3"),
        ("w=@w.csv:sheet=2,percent=true,k=2", {"w": "@w.csv:sheet=2,percent=true", "k": 2}),
        ("1e6", 1e6),
        ("1_000", 1000),
        ("inf", math.inf),
        ("True", True),
        ("ledoit-wolf", "ledoit-wolf"),
        ("2020-01-31", "2020-01-31"),
        ("'7203'", "7203"),
        ("1,2", [1, 2]),
        ("[1]", [1]),
        ("[]", []),
        ("[[1,2],[3]]", [[1, 2], [3]]),
        ("[1,2],[3]", [[1, 2], [3]]),
        ("7203.T=100, *=1", {"7203.T": 100, "*": 1}),
        ("7203=1", {"7203": 1}),
        (
            "Health Care=[0.1,0.3],O'Reilly=1,McDonald's=2",
            {"Health Care": [0.1, 0.3], "O'Reilly": 1, "McDonald's": 2},
        ),
        ('"JPY=X"=1,"a, b"="c]"', {"JPY=X": 1, "a, b": "c]"}),
        ("w={A=0.6,B=0.4},k=2", {"w": {"A": 0.6, "B": 0.4}, "k": 2}),
        ("{A=1},{A=2}", [{"A": 1}, {"A": 2}]),
    ],
)
def test_values_need_no_quotes(text, value):
    assert repr(parse(text)) == repr(value)


@pytest.mark.parametrize("text", ["[1,2", "a=1,2", "a=", "=1", "a=1,a=2", "a=b=c"])
def test_what_is_not_a_value_is_refused(text):
    with pytest.raises(InputError):
        parse(text)
