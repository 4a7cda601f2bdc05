"""Any text as LaTeX that prints it. The result is ASCII, and needs no package."""

import re
import unicodedata
from typing import NamedTuple

from rhoscope.core.text import printable

# Without a font encoding package, the text font has other signs in the places of some of these.
_SIGNS = {
    **{sign: "\\" + sign for sign in "#$%&_{}"},
    **{sign: f"${sign}$" for sign in "<>|"},
    **{sign: f"{{{sign}}}" for sign in "[]*`"},
    "\\": r"\textbackslash{}",
    "^": r"\^{}",
    "~": r"\~{}",
    '"': "''",
    "“": "``",
    "”": "''",
    "’": "'",
    "–": "--",
    "…": r"\ldots{}",
    "ß": r"\ss{}",
    "ø": r"\o{}",
    "ł": r"\l{}",
}
_MATHEMATICS = {
    **{"−": "-", "²": "^2", "³": "^3", "°": r"^\circ", "±": r"\pm", "×": r"\times", "·": r"\cdot"},
    **{"√": r"\surd", "†": r"^\dagger", "⟨": r"\langle", "⟩": r"\rangle", "≤": r"\le", "≥": r"\ge"},
    **{"≈": r"\approx", "⊗": r"\otimes", "→": r"\to", "µ": r"\mu", "λ": r"\lambda"},
    **{letter: "\\" + unicodedata.name(letter).split()[-1].lower() for letter in "αβγδεζηθικμνξπρστυφχψω"},
    **{letter: "\\" + unicodedata.name(letter).split()[-1].title() for letter in "ΓΔΘΞΠΣΦΨΩ"},
}
_ACCENTS = {
    "\u0300": "`",
    "\u0301": "'",
    "\u0302": "^",
    "\u0303": "~",
    "\u0308": '"',
    "\u030c": "v",
    "\u0327": "c",
}


class Formula(NamedTuple):
    """Our own mathematics, in both forms."""

    plain: str
    latex: str


def _character(character: str) -> str:
    if character in _SIGNS:
        return _SIGNS[character]
    if character in _MATHEMATICS:
        return f"${_MATHEMATICS[character]}$"
    if character.isascii():
        return character
    letter, *marks = list(unicodedata.normalize("NFD", character))
    if letter.isascii() and letter.isalpha() and len(marks) == 1 and marks[0] in _ACCENTS:
        return f"\\{_ACCENTS[marks[0]]}{{{letter}}}"
    return f"{{[}}U+{ord(character):04X}{{]}}"


def escaped(text: str) -> str:
    """A character that plain LaTeX cannot print becomes its code, such as [U+4E2D]."""
    # Two hyphens would print as a dash.
    parts = re.split("(?<=-)(?=-)", unicodedata.normalize("NFC", printable(text)))
    return "{}".join("".join(map(_character, part)) for part in parts)
