"""The jobs that gsw does, as Python functions. The commands are thin layers over these."""
