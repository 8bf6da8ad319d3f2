"""``rollfolio fetch``: prices from Yahoo into a CSV file."""


def fetch(tickers: list[str]) -> None:
    """Download adjusted closes from Yahoo into a CSV file."""
    raise NotImplementedError
