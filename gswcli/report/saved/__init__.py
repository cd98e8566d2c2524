"""`gsw table`: what a saved result holds for it, and the table that sets several side by side."""
