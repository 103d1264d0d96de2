"""Users' text in a CSV file."""


def csv_cell(text: str) -> str:
    """One cell, quoted where needed, that a spreadsheet shows as text and never runs.

    Text that would start a formula gets an apostrophe in front.
    """
    if text.startswith(("\t", "\r", "\n")) or text.lstrip().startswith(("=", "+", "-", "@")):
        text = "'" + text
    # Some locales split at semicolons or tabs, after which a formula could start.
    if any(mark in text for mark in ',;"\t\r\n'):
        return '"' + text.replace('"', '""') + '"'
    return text
