"""Tables with a column of dates: where they are in a grid, and which series they hold."""
