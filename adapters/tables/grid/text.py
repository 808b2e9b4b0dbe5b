"""Decodes a text file, in whatever encoding it was saved.

A byte-order mark decides the encoding. Without one, UTF-16 is known by its zero bytes. Other text is tried as UTF-8,
and last of all in an 8-bit or East Asian code page.
"""

import codecs
import re

import numpy as np

from fe_fatigue.errors import InputError

# The mark of little-endian UTF-32 begins with that of UTF-16, so it must be tried first.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
# The candidates for a guess: Cyrillic, Japanese, Chinese, Korean, Greek and Western European code pages.
_CODE_PAGES = ["cp1251", "cp932", "gb18030", "cp949", "cp950", "cp1253", "cp866", "koi8_r", "cp1252"]
_CARRIAGE_RETURN = 13
_LINE_FEED = 10
_DOS_END_OF_FILE = "\x1a"
# Line ends are searched in chunks of this many bytes, which keeps the temporary arrays small.
_CHUNK_BYTES = 1 << 16
# UTF-16 and a code page are recognised from so many bytes at the start of a file. Both sizes are judgements.
_UTF16_SAMPLE_BYTES = 4096
_CODE_PAGE_SAMPLE_BYTES = 65536
# In UTF-16, Latin letters and digits have a high byte of zero, and a low byte that is not. Text is taken as UTF-16 if
# over 50 % of its high bytes, and under 10 % of its low bytes, are zero. Both limits are judgements, which leave room
# for headings in another script.
_MIN_ZERO_HIGH_BYTES, _MAX_ZERO_LOW_BYTES = 0.5, 0.1


def decode(data: bytes, *, partial: bool = False) -> str:
    """The text in ``data``, with a line feed for every line end, and without a byte-order mark.

    ``partial`` says that ``data`` is only the start of a file, and so may end inside a character.
    """
    encoding = _marked_encoding(data) or _unmarked_utf16(data)
    if not encoding and b"\r" in data and not _has_lone_return(data):
        # Windows line ends are far quicker to strip from the bytes than from the text.
        data = data.translate(None, b"\r")
    try:
        text = codecs.getincrementaldecoder(encoding or "utf-8")().decode(data, final=not partial)
    except UnicodeError:
        if encoding:
            raise InputError(f"The text is damaged {encoding.upper()}. Save it again as UTF-8.") from None
        text = data.decode(_guess_code_page(data), errors="replace")
    text = text.replace("\ufeff", "").removesuffix(_DOS_END_OF_FILE)
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(f"Line {line} holds zero bytes: the file is damaged, or is not text.")
    return text


def _marked_encoding(data: bytes) -> str | None:
    """The encoding that a byte-order mark states, if there is one."""
    return next((name for mark, name in _BYTE_ORDER_MARKS if data.startswith(mark)), None)


def _has_lone_return(data: bytes) -> bool:
    """Whether any carriage return has no line feed after it, and so ends a line by itself."""
    if data.endswith(b"\r"):
        return True
    codes = np.frombuffer(data, np.uint8)
    for start in range(0, len(codes), _CHUNK_BYTES):
        chunk = codes[start : start + _CHUNK_BYTES + 1]  # chunks overlap by one byte
        if ((chunk[:-1] == _CARRIAGE_RETURN) & (chunk[1:] != _LINE_FEED)).any():
            return True
    return False


def _unmarked_utf16(data: bytes) -> str | None:
    """The codec "utf-16-le" or "utf-16-be" if the data look like UTF-16 without a byte-order mark, or None."""
    if len(data) < 2:
        return None
    even = data[0:_UTF16_SAMPLE_BYTES:2]
    odd = data[1:_UTF16_SAMPLE_BYTES:2]
    for high_bytes, low_bytes, name in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        zero_high_fraction = high_bytes.count(0) / len(high_bytes)
        zero_low_fraction = low_bytes.count(0) / len(low_bytes)
        if zero_high_fraction > _MIN_ZERO_HIGH_BYTES and zero_low_fraction < _MAX_ZERO_LOW_BYTES:
            return name
    return None


def _guess_code_page(data: bytes) -> str:
    """The likeliest code page of text that is not UTF-8.

    A few accents are too little for a statistical guess. So one is made only where three bytes in a row are beyond
    ASCII, as in a word of a non-Latin script. All other text is taken as Western European, from Windows or from DOS.
    """
    if re.search(rb"[\x80-\xff]{3}", data):
        import charset_normalizer

        guess = charset_normalizer.from_bytes(data[:_CODE_PAGE_SAMPLE_BYTES], cp_isolation=_CODE_PAGES).best()
        if guess:
            return guess.encoding
    # The five bytes in the first bracket are undefined in Windows' cp1252. 0xFD is the ² of DOS, as in "g²/Hz".
    is_dos = re.search(rb"[\x81\x8d\x8f\x90\x9d]|\xfd[/)\]]", data)
    return "cp850" if is_dos else "cp1252"
