from .errors import InputError as InputError
from .market import Market as Market
from .sample import sample_market as sample_market
