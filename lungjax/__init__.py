"""Published systems for classifying lung sounds."""
