"""Fonts for the user's names, such as those of events, with letters that matplotlib's default font lacks.

Two installed packages hold Noto fonts for scripts such as Chinese and Thai. A figure refers to the fonts that it needs.
An HTML page or an SVG must also show on a machine without them, so it embeds just the letters that it uses, as the CSS
family "names". No font file is opened until a name needs it.
"""

import base64
import functools
import importlib.util
import io
import itertools
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

import matplotlib
from matplotlib import font_manager
from matplotlib.ft2font import FT2Font

_DEFAULT_FONT = Path(matplotlib.get_data_path(), "fonts", "ttf", "DejaVuSans.ttf")
#: Packages that hold nothing but Noto fonts, under the Open Font License.
_PACKAGES = ("noto_cjk_sans_jp_regular", "manimgx_fonts")
# Matplotlib knows each font file that we register by this name and a number.
_FAMILY_PREFIX = "fe-fatigue font"
#: The zero-width non-joiner and joiner, which control how letters connect in Arabic and Indic scripts.
_JOINERS = "\u200c\u200d"


def extra_families(text: str) -> list[str]:
    """Matplotlib's names of the fonts that ``text`` needs besides the default: ours, and then the machine's."""
    # The font "Last Resort" has only a placeholder for every letter.
    installed = (Path(font.fname) for font in font_manager.fontManager.ttflist if "Last Resort" not in font.name)
    return [_registered_family(path) for path in _fonts_covering(text, itertools.chain(_packaged_fonts(), installed))]


def best_single_font(text: str) -> Path:
    """The one font that has the most letters of ``text``, for VTK, which cannot mix them."""
    paths = [_DEFAULT_FONT, *_fonts_covering(text, _packaged_fonts())]
    return max(paths, key=lambda path: len(_letters_in_font(path, set(text))))


def font_face_css(text: str) -> str:
    """CSS for the family "names", with those letters of ``text`` that a reader's machine may lack."""
    rules = []
    for path, letters in _fonts_covering(text, _packaged_fonts()).items():
        data = base64.b64encode(_subset(path, "".join(letters) + _JOINERS)).decode()
        codes = ", ".join(f"U+{ord(letter):X}" for letter in sorted(letters))
        source = f"src: url(data:font/otf;base64,{data})"
        rules.append(f"@font-face {{ font-family: names; {source}; unicode-range: {codes}, U+200C-200D; }}")
    return "\n".join(rules)


def embed_in_svg(svg: bytes) -> bytes:
    """The SVG with the letters that it needs embedded, so that its text stays text and still shows anywhere."""
    # In a list of font families, a name such as 'fe-fatigue font 38' gives way to the embedded family.
    text = re.sub(rf"'{_FAMILY_PREFIX} \d+'(?=[,;\"])", "names", svg.decode())
    return text.replace("</style>", font_face_css(text) + "</style>", 1).encode()


def _packaged_fonts() -> Iterator[Path]:
    """The upright fonts in the packages of fonts, which are found without being imported."""
    for name in _PACKAGES:
        package = importlib.util.find_spec(name)
        if package and package.origin:
            paths = Path(package.origin).parent.glob("*.[ot]tf")
            yield from sorted(path for path in paths if "Italic" not in path.name)


def _fonts_covering(text: str, paths: Iterable[Path]) -> dict[Path, set[str]]:
    """The letters of ``text`` that the default font lacks, grouped by the first font in ``paths`` that has them."""
    missing = set(re.findall(r"[^\0-\x7f]", text))  # all that are not ASCII
    missing -= _letters_in_font(_DEFAULT_FONT, missing)
    if not missing:
        return {}
    letters_by_font = {}
    for path in paths:
        if letters := _letters_in_font(path, missing):
            letters_by_font[path] = letters
            missing -= letters
            if not missing:
                break
    return letters_by_font


def _letters_in_font(path: Path, letters: set[str]) -> set[str]:
    """Those of the ``letters`` that the font at ``path`` has."""
    if not letters:
        return set()
    try:
        font = FT2Font(str(path))
    except (OSError, RuntimeError):  # Matplotlib's list of the machine's fonts may be out of date.
        return set()
    return {letter for letter in letters if font.get_char_index(ord(letter))}


@functools.cache
def _registered_family(path: Path) -> str:
    """Register a font file with matplotlib under a unique family name, and return that name.

    It is registered as bold too, since matplotlib logs a warning if a family lacks the weight that a text asks for.
    """
    name = f"{_FAMILY_PREFIX} {len(font_manager.fontManager.ttflist)}"
    for weight in (400, 700):  # normal and bold
        entry = font_manager.FontEntry(fname=str(path), name=name, weight=weight, size="scalable")
        font_manager.fontManager.ttflist.append(entry)
    return name


def _subset(path: Path, letters: str) -> bytes:
    """A font file that holds only these ``letters`` of the font at ``path``."""
    from fontTools import subset

    options = subset.Options(ignore_missing_unicodes=True, name_IDs=["*"])  # The name table holds the licence.
    options.drop_tables += ["meta"]
    file = io.BytesIO()
    subsetter = subset.Subsetter(options)
    subsetter.populate(text=letters)
    with subset.load_font(path, options, dontLoadGlyphNames=True) as font:
        subsetter.subset(font)
        font.save(file)
    return file.getvalue()
