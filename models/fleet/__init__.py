"""A fleet of assets under limits in each year, down to the first year's jobs. `model.py` states the problem."""
