"""Findings for the letters that a picture cannot show, each with what to install.

A script is a system of writing, such as Thai. Unicode's name of a letter starts with it: THAI CHARACTER KO KAI.
"""

import unicodedata
from typing import NamedTuple

import matplotlib

from ...findings import Finding
from . import fonts


class _Script(NamedTuple):
    """A script's ``name``, the ``font`` that has its letters, and the Debian ``package`` that holds this font."""

    name: str
    font: str
    package: str = "fonts-noto-core"


#: Scripts whose letters must be joined, or laid out from right to left.
_SHAPED_SCRIPTS = (
    *("Arabic", "Bengali", "Devanagari", "Gujarati", "Gurmukhi", "Hebrew", "Kannada", "Khmer", "Malayalam"),
    *("Mongolian", "Myanmar", "Oriya", "Sinhala", "Syriac", "Tamil", "Telugu", "Thaana", "Tibetan"),
)
#: The first version of matplotlib that does so.
_SHAPING_VERSION = (3, 11)
_UNSHAPED_SCRIPTS = ("Armenian", "Cherokee", "Ethiopic", "Georgian", "Lao", "Thai", "Tifinagh", "Yi")
#: The first words of the names of Chinese, Japanese and Korean characters, and of their punctuation.
_CJK_WORDS = ("BOPOMOFO", "CJK", "FULLWIDTH", "HALFWIDTH", "HANGUL", "HIRAGANA", "IDEOGRAPHIC", "KATAKANA")
#: Unicode's block "CJK Symbols and Punctuation", whose names have no first word in common.
_CJK_PUNCTUATION = range(0x3000, 0x3040)
_CJK = _Script("Chinese, Japanese or Korean", "Noto Sans CJK", "fonts-noto-cjk")
#: Unicode's blocks of pictographs. Debian has Noto's emoji only in colour, which matplotlib cannot draw.
_PICTOGRAPHS = range(0x1F300, 0x1FB00)
_EMOJI = _Script("emoji", "Symbola", "fonts-symbola")

_SCRIPT_BY_FIRST_WORD = {
    **{name.upper(): _Script(name, f"Noto Sans {name}") for name in _SHAPED_SCRIPTS + _UNSHAPED_SCRIPTS},
    **dict.fromkeys(_CJK_WORDS, _CJK),
    "TIBETAN": _Script("Tibetan", "Noto Serif Tibetan"),  # Noto has no sans-serif form of it.
}


def check_letters(text: str) -> list[Finding]:
    """A finding for each script of ``text`` that has no font here, or that this matplotlib cannot lay out."""
    messages = [
        f"A picture shows boxes in place of {script.name} characters, as this machine has no font for them. "
        f"Install the package {script.package} on Debian or Ubuntu, or the font {script.font} on other systems."
        for script in sorted({_script_of(letter) for letter in fonts.letters_without_font(text)})
    ]
    if matplotlib.__version_info__[:2] < _SHAPING_VERSION:
        script_names = {_script_of(letter).name for letter in text}
        needed_version = ".".join(map(str, _SHAPING_VERSION))
        messages += [
            f"A picture shows {name} letters unjoined or out of order, as matplotlib {matplotlib.__version__} "
            f"cannot lay them out. Install matplotlib {needed_version} or later."
            for name in _SHAPED_SCRIPTS
            if name in script_names
        ]
    return [Finding(message, "missing-font") for message in messages]


def _script_of(letter: str) -> _Script:
    """The script of ``letter``. A rare one, or a symbol, is known by the letter's code and its name in Unicode."""
    if ord(letter) in _CJK_PUNCTUATION:
        return _CJK
    if ord(letter) in _PICTOGRAPHS:
        return _EMOJI
    letter_name = unicodedata.name(letter, "unnamed")
    first_word = letter_name.replace("-", " ").split()[0]
    rare_script = _Script(f"U+{ord(letter):04X} ({letter_name})", "of the Noto family that has them")
    return _SCRIPT_BY_FIRST_WORD.get(first_word, rare_script)
