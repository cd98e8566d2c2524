"""A file for each scale on which an effect can be given. `options.py` above lists them."""
