"""Scores, their intervals, and the testing of a model."""
