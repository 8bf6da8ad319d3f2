"""The mean lower absolute deviation model, after Konno."""
