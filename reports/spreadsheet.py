"""Keeps text in a CSV file from running as a spreadsheet formula."""


def as_text(cell: object) -> object:
    if isinstance(cell, str) and cell.startswith(("=", "+", "-", "@", "\t", "\r")):
        return f"'{cell}"
    return cell
