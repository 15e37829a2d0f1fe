"""Names in scripts that matplotlib's own font lacks: another installed font draws them, or the user is warned."""

import unicodedata
import warnings
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PLACEHOLDER_FONT = "Last Resort"  # has a box for every character
_SHAPING_SINCE = (3, 11)  # the matplotlib that first joins letters, and runs them from right to left
_RIGHT_TO_LEFT = ("R", "AL")  # Unicode's bidirectional classes
_NAMES_SHOWN = 3


class IllegibleName(UserWarning):
    """A plot was written with a label that cannot be read."""


def _missing_from(font_file: str, characters: set[str]) -> set[str]:
    from matplotlib.ft2font import FT2Font

    try:
        font = FT2Font(font_file)
    except (OSError, RuntimeError):  # removed or broken since matplotlib listed it
        return characters
    if not font.scalable:
        return characters
    return {character for character in characters if not font.get_char_index(ord(character))}


def _fallbacks(characters: set[str]) -> tuple[list[str], set[str]]:
    """The installed families that have what the usual font lacks, and the characters that none has."""
    from matplotlib.font_manager import FontProperties, findfont, fontManager

    missing = _missing_from(findfont(FontProperties()), characters)
    families = []
    for font in sorted(fontManager.ttflist, key=lambda font: font.name):
        if not missing:
            break
        if font.style != "normal" or font.name.startswith(_PLACEHOLDER_FONT):
            continue
        still_missing = _missing_from(font.fname, missing)
        if still_missing != missing:
            families.append(font.name)
            missing = still_missing
    return families, missing


def _drawn_backwards(characters: set[str]) -> set[str]:
    import matplotlib

    if matplotlib.__version_info__[:2] >= _SHAPING_SINCE:
        return set()
    return {character for character in characters if unicodedata.bidirectional(character) in _RIGHT_TO_LEFT}


def choose_fonts(figure: "Figure") -> list[str]:
    """Give the figure's labels the fonts that they need. Returns those that matplotlib still cannot draw."""
    from matplotlib.text import Text

    for axes in figure.axes:  # a tick has no text until it is asked for
        axes.get_xticklabels()
        axes.get_yticklabels()
    labels = [text for text in figure.findobj(Text) if not text.get_text().isascii()]
    characters = {character for text in labels for character in text.get_text() if not character.isspace()}
    if not characters:
        return []
    families, missing = _fallbacks(characters)
    for text in labels:
        text.set_fontfamily([*text.get_fontfamily(), *families])
    illegible = missing | _drawn_backwards(characters)
    return list(dict.fromkeys(text.get_text() for text in labels if illegible.intersection(text.get_text())))


def warn_of(labels: list[str]) -> None:
    shown = ", ".join(map(repr, labels[:_NAMES_SHOWN]))
    if len(labels) > _NAMES_SHOWN:
        shown += f" and {len(labels) - _NAMES_SHOWN} more"
    remedy = "save it as .svg, which uses the viewer's fonts, or install a font for that script, such as Noto Sans"
    warnings.warn(f"the plot cannot show {shown} legibly; {remedy}", IllegibleName, stacklevel=2)
