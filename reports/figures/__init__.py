"""The figures and tables, as plain data. ``sections`` holds every panel of the report."""
