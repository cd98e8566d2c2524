"""From typed columns to the matrix X: roles, encoding and scaling."""
