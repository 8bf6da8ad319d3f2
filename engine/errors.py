"""The two ways in which a decision can fail without anyone's code being wrong."""


class Infeasible(Exception):
    """No portfolio meets the strategy's conditions on this date. Say what to change."""


class SolverFailure(Exception):
    """A solver stopped with no answer that could be verified."""
