"""The books of a run: the ledger, its fills, and the log of decisions and events."""
