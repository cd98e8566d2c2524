"""The Gram-Schmidt Walk on arrays: the dense reference, the linear-time kernel and their randomness."""
