"""Matching one file's names with another's."""

import pytest

from rollfolio.data.names import respelled


@pytest.mark.parametrize(
    ("names", "known", "expected"),
    [
        (["1332", 7203], ["7203.T", "1332.T"], ["1332.T", "7203.T"]),
        (["1332.T"], [1332], [1332]),
        (["BRK.B", "bf/b"], ["BRK-A", "BRK-B", "BF-B"], ["BRK-B", "BF-B"]),
        (["BRK"], ["BRK.B"], ["BRK"]),
        (["RIO"], ["RIO.L", "RIO.AX"], ["RIO"]),
        (["RIO.AX"], ["RIO.L"], ["RIO.AX"]),
        (["RIO", "RIO.L"], ["RIO.L"], ["RIO", "RIO.L"]),
    ],
)
def test_tickers_match_only_where_that_is_unambiguous(names, known, expected):
    assert respelled(names, known) == expected
