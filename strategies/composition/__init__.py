"""Strategies made of strategies. They nest, and each obeys the mandate as a whole."""
