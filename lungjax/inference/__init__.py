"""Trained models: their answers, and how they are stored."""
