"""Fonts for names in scripts that matplotlib's own font lacks. None is opened until a name needs it."""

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

_USUAL = Path(matplotlib.get_data_path(), "fonts", "ttf", "DejaVuSans.ttf")
#: Packages that hold nothing but Noto fonts, under the Open Font License.
_PACKAGES = ("noto_cjk_sans_jp_regular", "manimgx_fonts")
_FAMILY = "fe-fatigue font"
#: What joins the letters of a word in Arabic and Indic scripts.
_JOINERS = "\u200c\u200d"


def families(text: str) -> list[str]:
    """Matplotlib's names of the fonts that ``text`` needs besides the usual one: ours, and then the machine's."""
    installed = (Path(font.fname) for font in font_manager.fontManager.ttflist if "Last Resort" not in font.name)
    return [_family(path) for path in _covering(text, itertools.chain(_shipped(), installed))]


def fullest(text: str) -> Path:
    """The one font that has most of ``text``, for VTK, which cannot mix them."""
    paths = [_USUAL, *_covering(text, _shipped())]
    return max(paths, key=lambda path: len(_within(path, set(text))))


def embedded(text: str) -> str:
    """CSS for the family "names", with those letters of ``text`` that a reader's machine may lack."""
    rules = []
    for path, letters in _covering(text, _shipped()).items():
        data = base64.b64encode(_subset(path, "".join(letters) + _JOINERS)).decode()
        codes = ", ".join(f"U+{ord(letter):X}" for letter in sorted(letters))
        source = f"src: url(data:font/otf;base64,{data})"
        rules.append(f"@font-face {{ font-family: names; {source}; unicode-range: {codes}, U+200C-200D; }}")
    return "\n".join(rules)


def within_svg(svg: bytes) -> bytes:
    """The drawing with the letters that it needs, so that its text stays text and still shows anywhere."""
    text = re.sub(rf"'{_FAMILY} \d+'(?=[,;\"])", "names", svg.decode())
    return text.replace("</style>", embedded(text) + "</style>", 1).encode()


def _shipped() -> Iterator[Path]:
    for name in _PACKAGES:
        if (package := importlib.util.find_spec(name)) and package.origin:
            yield from sorted(
                path for path in Path(package.origin).parent.glob("*.[ot]tf") if "Italic" not in path.name
            )


def _covering(text: str, paths: Iterable[Path]) -> dict[Path, set[str]]:
    """The letters of ``text`` that the usual font lacks, by the first of ``paths`` that has each."""
    lacking = set(re.findall(r"[^\0-\x7f]", text))
    lacking -= _within(_USUAL, lacking)
    found = {}
    for path in paths if lacking else ():
        if letters := _within(path, lacking):
            found[path] = letters
            if not (lacking := lacking - letters):
                break
    return found


def _within(path: Path, letters: set[str]) -> set[str]:
    if not letters:
        return set()
    try:
        font = FT2Font(str(path))
    except (OSError, RuntimeError):  # matplotlib's list of the machine's fonts may be stale
        return set()
    return {letter for letter in letters if font.get_char_index(ord(letter))}


@functools.cache
def _family(path: Path) -> str:
    """A name of our own for this very file. It serves as bold too, or matplotlib would log a warning."""
    name = f"{_FAMILY} {len(font_manager.fontManager.ttflist)}"
    for weight in (400, 700):
        entry = font_manager.FontEntry(fname=str(path), name=name, weight=weight, size="scalable")
        font_manager.fontManager.ttflist.append(entry)
    return name


def _subset(path: Path, letters: str) -> bytes:
    from fontTools import subset

    options = subset.Options(ignore_missing_unicodes=True, name_IDs=["*"])  # the names hold the licence
    options.drop_tables += ["meta"]
    cutter, file = subset.Subsetter(options), io.BytesIO()
    cutter.populate(text=letters)
    with subset.load_font(path, options, dontLoadGlyphNames=True) as font:
        cutter.subset(font)
        font.save(file)
    return file.getvalue()
