"""The command line's settings for the whole process, for programs that want them too."""

from lungjax.runtime.process import tune_process

__all__ = ["tune_process"]
