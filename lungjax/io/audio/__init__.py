"""Audio files: finding them, and decoding them to samples."""
