"""Commands and options that paste into POSIX shells, cmd and PowerShell alike.

Double quotes are the only ones that all three know. The few words that those do not protect in all three
follow the running platform's rules, which on Windows are those of cmd.
"""

import re
import shlex
import sys
from collections.abc import Iterable

_PLAIN = re.compile(r"[\w+=:./-]+")
# PowerShell takes -a.b for a parameter and its value.
_SPLIT_BY_POWERSHELL = re.compile(r"-(?!-).*[.:]")
# What a POSIX shell still interprets between double quotes.
_ACTIVE_IN_QUOTES = re.compile(r'["$`!]|\\(?:[\\\n]|\Z)')
_WINDOWS_WORD = re.compile(r'(?:\\\\|\\"|[^ \t"]|"(?:\\\\|\\"|[^"])*"?)+')


def _is_windows() -> bool:
    return sys.platform == "win32"


def quoted(word: str) -> str:
    """The word as it must be typed for a program to get it as one argument."""
    if _PLAIN.fullmatch(word) and not _SPLIT_BY_POWERSHELL.match(word):
        return word
    if _is_windows():
        # Backslashes are special only before a quote. Doubling a quote keeps cmd within the quotes.
        return '"' + re.sub(r'(\\+)(?="|\Z)', r"\1\1", word).replace('"', '""') + '"'
    if _ACTIVE_IN_QUOTES.search(word):
        return re.sub(r"[^\w+=:./\n-]", r"\\\g<0>", word).replace("\n", '"\n"')
    return f'"{word}"'


def command_line(words: Iterable[str]) -> str:
    return " ".join(map(quoted, words))


def _windows_word(typed: str) -> str:
    """The argument that the C runtime makes of it."""
    word, is_quoted = "", False
    for slashes, quotes, other in re.findall(r'(\\*)("+)|(\\+|[^\\"]+)', typed):
        word += other + "\\" * (len(slashes) // 2) + '"' * (len(slashes) % 2)
        left = len(quotes) - len(slashes) % 2
        while left:
            if is_quoted and left > 1:
                word, left = word + '"', left - 2
            else:
                is_quoted, left = not is_quoted, left - 1
    return word


def split_words(line: str) -> list[str]:
    """The inverse of `command_line`."""
    if _is_windows():
        return [_windows_word(typed) for typed in _WINDOWS_WORD.findall(line)]
    return shlex.split(line)
