"""Which assets are eligible when, the holidays, the schedule, and each day's events."""
