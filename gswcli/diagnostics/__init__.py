"""How balanced and how robust a design is, what the paper guarantees of it, and what it can detect."""
