"""Breaths, their rate, and the rejection of sounds that hold no breathing."""
