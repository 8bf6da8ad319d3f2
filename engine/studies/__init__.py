"""The code behind ``compare``: planning many runs, running them in parallel, and storing them."""
