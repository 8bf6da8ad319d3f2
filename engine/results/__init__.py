"""A finished run: its tables, its warnings, and the measures of its performance."""
