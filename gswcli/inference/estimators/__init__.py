"""A file for each estimator. `options.py` above lists them."""
