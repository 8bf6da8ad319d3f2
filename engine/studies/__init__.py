"""What stands behind ``compare``: planning many runs, sharing them out, and storing them."""
