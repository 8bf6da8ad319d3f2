"""What vendors call things, and their conventions. A new vendor needs entries here, not code."""
