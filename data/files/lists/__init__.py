"""Tables with a row an asset: where they are in a grid, and which rows are assets."""
