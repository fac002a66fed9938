"""The apostrophe that stops a spreadsheet from running a cell as a formula."""

import re

_FORMULA = re.compile(r"'*[=+\-@\t\r]")


def add_apostrophe(text: str) -> str:
    """`-1` becomes `'-1`. And `'-1` becomes `''-1`, so that `strip_apostrophe` can undo it."""
    return f"'{text}" if _FORMULA.match(text) else text


def strip_apostrophe(cell: str) -> str:
    """Undoes `add_apostrophe`. Any other apostrophe stays."""
    return cell.removeprefix("'") if _FORMULA.match(cell) else cell
