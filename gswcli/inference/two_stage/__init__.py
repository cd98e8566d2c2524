"""Trials in two stages: clusters get a saturation, and then that share of their units is treated."""
