"""A user's forecasts against risk and the run's own costs."""
