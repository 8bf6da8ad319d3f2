"""Lists of assets or transactions: finding them in a grid, and choosing the rows that count."""
