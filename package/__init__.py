"""An exact, fast rolling backtester for choosing between portfolio methods."""
