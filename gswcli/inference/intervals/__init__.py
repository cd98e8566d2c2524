"""A file for each kind of interval. `options.py` above lists them."""
