"""Rewrites what the CSV parsers would misread: long separators, and quotes as in ``"Big" Al``."""

import re

import pyarrow as pa
import pyarrow.compute as pc

PLACEHOLDER_SEPARATOR = "\x1f"  # replaces a separator of several bytes, which the parsers refuse


def single_byte(delimiter: str) -> str:
    return delimiter if len(delimiter.encode()) == 1 else PLACEHOLDER_SEPARATOR


def with_single_byte(text: str, delimiter: str) -> str:
    """Replace a delimiter of several bytes by the placeholder, except in quoted cells."""
    if single_byte(delimiter) == delimiter:
        return text
    if '"' not in text:
        return text.replace(delimiter, PLACEHOLDER_SEPARATOR)
    mark = re.escape(delimiter)
    quoted_cell = rf'(?:^|(?<={mark}))"(?:[^"]|"")*"(?={mark}|$)'
    return re.sub(f"(?m)({quoted_cell})|{mark}", lambda x: x[1] or PLACEHOLDER_SEPARATOR, text)


def has_plain_quotes(block: bytes, separator: str) -> bool:
    """Return whether the quotes pair up, and no quoted cell has spaces before or text after it."""
    if block.count(b'"') % 2:
        return False
    mark = f"\\x{ord(separator):02x}"
    odd = rf'(^|[\n{mark}])( +"|"[^"\n{mark}]*" *[^" \n{mark}])|\\"[^"\n{mark}]'
    return not pc.match_substring_regex(pa.array([block], pa.large_binary()), odd)[0].as_py()


def with_stray_quotes_kept(text: str, separator: str) -> str:
    """Requote cells like ``"Big" Al``, and those in which Spark put a backslash before each quote,
    so that their quotes survive. Also unpad quoted cells."""
    mark = re.escape(separator)
    enclosed, stray = rf'("(?:[^"]++|"")*+") *(?={mark}|$)', rf'("[^"\n{mark}]*"[^\n{mark}]*)'
    escaped = rf'"((?:[^"\\\n]|\\.)*+)"(?={mark}|$)'

    def requote(cell: re.Match[str]) -> str:
        text = cell[3] or re.sub(r'\\([\\"])', r"\1", cell[2] or "")
        return cell[1] or '"' + text.replace('"', '""') + '"'

    return re.sub(
        rf"(?:^|(?<={mark})) *(?:{enclosed}|{escaped}|{stray})", requote, text, flags=re.M
    )
