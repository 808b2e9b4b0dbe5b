"""Names in any script are drawn with real glyphs, and a page embeds only the letters that it needs."""

import base64
import io
import re
import warnings

import pytest
from fontTools.ttLib import TTFont
from support.pictures import analysed, flat_spectra

import fe_fatigue as ff
from fe_fatigue.results import wording
from fe_fatigue.views.plots import fonts

pytestmark = pytest.mark.render

NAMES = ["振动 試験 ふるえ 진동", "Вибрация δόνηση", "اهتزاز רטט", "कंपन কম্পন அதிர்வு", "สั่น ንዝረት 🚀"]


def test_a_figure_has_a_glyph_for_every_letter(tmp_path, caplog):
    explanation = ff.explain(analysed(flat_spectra([10]), NAMES))
    with warnings.catch_warnings():
        warnings.filterwarnings("error", "Glyph")  # matplotlib's word for a box
        explanation.figure().savefig(io.BytesIO(), format="pdf")
    assert not caplog.records
    svg = explanation.write(tmp_path / "why.svg")[0].read_text(encoding="utf-8")
    assert "'DejaVu Sans', names" in svg and all(f"U+{ord(letter):X}" in svg for letter in "振진कส")


def test_a_page_holds_the_letters_of_its_names_and_no_more():
    assert fonts.font_face_css("Träger δ ² “x”") == ""
    files = [base64.b64decode(data) for data in re.findall(r"base64,([^)]*)", fonts.font_face_css("a 振动 สั่น"))]
    letters = {chr(code) for file in files for code in TTFont(io.BytesIO(file)).getBestCmap()}
    assert letters - set("\u200c\u200d") == set("振动สั่น") and sum(map(len, files)) < 20_000


@pytest.mark.parametrize(("name", "shown"), [("می\u200cلرزد", "می\u200cلرزد"), ("a\nb\u202e", "a b ")])
def test_joiners_stay_in_a_name_and_controls_do_not(name, shown):
    assert wording.short(name) == shown
