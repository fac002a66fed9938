"""The one loop that trains every stage of every system."""
