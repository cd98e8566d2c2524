"""Rollouts, in which the arms are the dates of starting: stepped wedges and phase-ins."""
