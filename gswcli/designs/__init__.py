"""Ways to draw assignments, behind one protocol."""
