"""The machine, the process and its threads. Nothing here imports JAX."""
