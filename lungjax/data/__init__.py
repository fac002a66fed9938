"""From corpora to batches: tasks, splits, features, samplers and augmentations."""
