from .errors import InputError as InputError
from .files import read_classes as read_classes
from .files import read_membership as read_membership
from .files import read_table as read_table
from .files import read_weights as read_weights
from .market import Market as Market
from .sample import sample_market as sample_market
