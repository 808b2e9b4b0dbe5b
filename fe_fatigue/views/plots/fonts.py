"""Finds this machine's fonts for the user's names, such as those of events, where matplotlib's own font lacks letters.

No font file is opened until a name needs it.
"""

import functools
import re
from pathlib import Path

import matplotlib
from matplotlib import font_manager
from matplotlib.ft2font import FT2Font

_DEFAULT_FONT = Path(matplotlib.get_data_path(), "fonts", "ttf", "DejaVuSans.ttf")
_DEFAULT_BOLD_FONT = _DEFAULT_FONT.with_name("DejaVuSans-Bold.ttf")
# Matplotlib knows each font file that we register by this name and a number.
_FAMILY_PREFIX = "fe-fatigue font"
#: Fonts that claim letters which they do not show: one has only placeholders, and matplotlib cannot draw in colour.
_UNUSABLE_FAMILY = re.compile("Last ?Resort|Color Emoji")
#: What fonts call the style that is neither bold nor slanted.
_PLAIN_STYLES = ("Regular", "Book", "Normal", "Roman")


def extra_families(text: str) -> list[str]:
    """Matplotlib's names of the fonts that ``text`` needs besides the default."""
    return [_registered_family(path) for path in _fonts_covering(text)]


def best_single_font(text: str) -> Path:
    """The one font that has the most letters of ``text``, for VTK, which cannot mix them."""
    paths = [_DEFAULT_FONT, *_fonts_covering(text)]
    return max(paths, key=lambda path: len(_letters_in_font(path, set(text))))


def letters_without_font(text: str) -> set[str]:
    """The letters of ``text`` that no font on this machine has."""
    return _unusual_letters(text).difference(*_fonts_covering(text).values())


def _unusual_letters(text: str) -> set[str]:
    """The letters of ``text`` that the default font lacks, in either of its weights."""
    letters = {letter for letter in text if not letter.isascii()}
    usual_letters = _letters_in_font(_DEFAULT_FONT, letters) & _letters_in_font(_DEFAULT_BOLD_FONT, letters)
    return letters - usual_letters


def _fonts_covering(text: str) -> dict[Path, set[str]]:
    """The letters of ``text`` that the default font lacks, grouped by the first of the machine's fonts to have them."""
    missing = _unusual_letters(text)
    if not missing:
        return {}
    letters_by_font = {}
    for path in _machine_fonts():
        if letters := _letters_in_font(path, missing):
            letters_by_font[path] = letters
            missing -= letters
            if not missing:
                break
    return letters_by_font


@functools.cache
def _machine_fonts() -> list[Path]:
    """The usable font files of this machine. Plain sans-serif ones come first, as they match the default font.

    The machine is searched afresh, because the list that matplotlib keeps on disk lacks any font installed since.
    """
    rank_by_path = {}
    for path in [_DEFAULT_FONT, *map(Path, font_manager.findSystemFonts())]:
        font = _open_font(path)
        if font and font.scalable and not _UNUSABLE_FAMILY.search(font.family_name):
            # False sorts before True, and the path breaks ties.
            rank_by_path[path] = (font.style_name not in _PLAIN_STYLES, "Sans" not in font.family_name, path)
    return sorted(rank_by_path, key=rank_by_path.__getitem__)


def _open_font(path: Path) -> FT2Font | None:
    """The font at ``path``, or None if the file cannot be read as one."""
    try:
        return FT2Font(str(path))
    except (OSError, RuntimeError):
        return None


def _letters_in_font(path: Path, letters: set[str]) -> set[str]:
    """Those of the ``letters`` that the font at ``path`` has."""
    font = _open_font(path) if letters else None
    if font is None:
        return set()
    return {letter for letter in letters if font.get_char_index(ord(letter))}


@functools.cache
def _registered_family(path: Path) -> str:
    """Register a font file with matplotlib under a unique family name, and return that name.

    It is registered as bold too, since matplotlib logs a warning if a family lacks the weight that a text asks for.
    """
    try:
        name = f"{_FAMILY_PREFIX} {len(font_manager.fontManager.ttflist)}"
        for weight in (400, 700):  # normal and bold
            entry = font_manager.FontEntry(fname=str(path), name=name, weight=weight, size="scalable")
            font_manager.fontManager.ttflist.append(entry)
    except (AttributeError, TypeError):
        # Matplotlib does not promise to keep its list of fonts in this form. The public way takes the font's own name.
        font_manager.fontManager.addfont(path)
        return FT2Font(str(path)).family_name
    return name
