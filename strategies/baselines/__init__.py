"""The methods that people use now, against which the papers' are judged."""
