"""The mandate, and the limits that it puts on the weights on one date."""
