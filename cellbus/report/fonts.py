"""Fonts for names in scripts that Matplotlib's own font lacks, such as Chinese and Japanese."""

import logging
from contextlib import suppress
from functools import cache
from pathlib import Path

from matplotlib import font_manager, get_data_path
from matplotlib.figure import Figure
from matplotlib.text import Text

_OWN_FONTS = Path(get_data_path(), "fonts", "ttf")
_USUAL = str(_OWN_FONTS / "DejaVuSans.ttf")


def drawable(text: str) -> str:
    """A character that no font has is spelled by its number. As boxes, different names would look alike."""
    return "".join(it if _font_with(it) else f"<U+{ord(it):04X}>" for it in text)


def add_fallbacks(figure: Figure) -> None:
    for text in figure.findobj(Text):
        if files := sorted({file for file in map(_font_with, text.get_text()) if file and file != _USUAL}):
            text.set_fontfamily([*text.get_fontfamily(), *map(_family, files)])


@cache
def _font_with(character: str) -> str | None:
    if character == "\n" or _has(_USUAL, character):
        return _USUAL
    if file := next((file for file in _other_fonts() if _has(file, character)), None):
        return file
    _say_once_that_a_font_is_missing()
    return None


def _has(file: str, character: str) -> bool:
    return bool(font_manager.get_font(file).get_char_index(ord(character)))


@cache
def _other_fonts() -> list[str]:
    """Asks the system, since Matplotlib's list is as old as its cache. Upright sans-serif fonts come first."""
    usable = []
    for file in {*font_manager.findSystemFonts(), str(_OWN_FONTS / "STIXGeneral.ttf")}:
        with suppress(Exception):  # a bitmap font, or a damaged one
            font = font_manager.ttfFontProperty(font_manager.get_font(file))
            if not font.name.replace(" ", "").lstrip(".").startswith("LastResort"):  # it has a box for everything
                usable.append((font.style != "normal", font.weight != 400, "Serif" in font.name, file))
    return [font[-1] for font in sorted(usable)]


@cache
def _family(file: str) -> str:
    font_manager.fontManager.addfont(file)
    return font_manager.get_font(file).family_name


@cache
def _say_once_that_a_font_is_missing() -> None:
    logging.getLogger("cellbus").warning(
        "Note: no installed font has every character of these names, so figures spell some as <U+4E2D>. "
        "Install a font that has them, such as Noto Sans CJK."
    )
