"""Reading and writing: audio, tables and storage. Nothing here imports JAX."""
