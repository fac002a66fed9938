"""Where bytes live: folders, zips, URLs, downloads, the cache and our own records."""
