"""Finding fonts for the letters that matplotlib's own font lacks, such as Chinese and Thai."""

from pathlib import Path

from matplotlib import font_manager
from matplotlib.ft2font import FaceFlags, FT2Font

_OWN_FAMILY = "DejaVu Sans"


def families_for(text: str) -> tuple[list[str], str]:
    """Return the font families that draw a text between them, and the letters of it that no installed font has."""
    families, missing = [_OWN_FAMILY], set()
    for weight in ("normal", "bold"):
        own = font_manager.findfont(font_manager.FontProperties(family=[_OWN_FAMILY], weight=weight))
        missing |= _lacking(font_manager.get_font(own), set(text))
    # The system is asked, because matplotlib's own list lacks any font that was installed after its first run.
    for path in sorted(font_manager.findSystemFonts(), key=_plainest_first) if missing else ():
        try:
            font = FT2Font(path)
            if FaceFlags.SCALABLE not in font.face_flags or _is_placeholder(font) or _lacking(font, missing) == missing:
                continue
            font_manager.fontManager.addfont(path)
        except (OSError, RuntimeError, ValueError):  # a font file that is damaged, or of a kind that cannot be drawn
            continue
        families.append(font.family_name)
        if not (missing := _lacking(font, missing)):
            break
    return families, "".join(letter for letter in dict.fromkeys(text) if letter in missing)


def _lacking(font: FT2Font, letters: set[str]) -> set[str]:
    return {letter for letter in letters if not font.get_char_index(ord(letter))}


def _is_placeholder(font: FT2Font) -> bool:
    """Return whether this is the font that has a box for every letter, which macOS and matplotlib both bring."""
    return "lastresort" in font.family_name.replace(" ", "").lower()


def _plainest_first(path: str) -> tuple[bool, bool, str]:
    name = Path(path).name.lower()
    return "sans" not in name, "regular" not in name, name
