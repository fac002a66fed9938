"""TensorFlow Datasets builders for lung-sound corpora. Nothing here imports lungjax."""
