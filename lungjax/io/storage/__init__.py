"""Where bytes live: folders, zips, URLs, downloads, the cache and our own records."""

from lungjax import compat

__getattr__ = compat.released_names(__name__)
