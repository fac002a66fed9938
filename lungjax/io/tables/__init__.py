"""Tables and annotation files, as spreadsheets and annotation tools save them."""

from lungjax import compat

__getattr__ = compat.released_names(__name__)
