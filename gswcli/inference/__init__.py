"""Estimates, variances and intervals. Arrays go in; nothing here knows which design drew them."""
