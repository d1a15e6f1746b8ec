"""Users' text, made safe to show: nothing in it is hidden, is obeyed, or reorders what stands beside it.

The terms are those of Unicode's bidirectional algorithm (UAX #9). Stored tables keep names as they are.
"""

import re
import unicodedata

_LEFT_TO_RIGHT = "\u200e"
_DIRECTION_MARKS = "\u200e\u200f\u061c"
_EMBEDDINGS = "\u202a\u202b\u202c\u2066\u2067\u2068\u2069"
# Signs such as the Arabic number sign are classed as format characters, but are drawn.
_DRAWN = "\u0600\u0601\u0602\u0603\u0604\u0605\u06dd\u070f\u0890\u0891\u08e2\U000110bd\U000110cd"
# Joiners and variation selectors, which choose the shapes of their neighbours.
_SHAPING = "[\u200c\u200d\u034f\u180b-\u180f\ufe00-\ufe0f\U000e0100-\U000e01ef]"
# What is not drawn, or is not allowed in XML, without being classed as a control or a format character.
_BLANK = "[\u115f\u1160\u17b4\u17b5\u2065\u3164\uffa0\ufff0-\ufff8\ufffe\uffff\U000e0000-\U000e0fff]"


def printable(text: str) -> str:
    """Return text with its code, such as <U+202E>, in place of each character that cannot be seen.

    What a script needs is kept: a joiner beside its letters, and a direction mark in text that has
    right-to-left letters. Such text is often copied with an embedding around it, which is dropped, since
    one that is left open would turn the rest of the line.
    """
    if text.isascii() and text.isprintable():
        return text
    turned = is_right_to_left(text)

    def shown(found: re.Match[str]) -> str:
        character, place = found[0], found.start()
        if not _is_hidden(character) or (turned and character in _DIRECTION_MARKS):
            return character
        if turned and character in _EMBEDDINGS:
            return ""
        neighbours = text[max(place - 1, 0) : place + 2]
        if re.match(_SHAPING, character) and any(map(_is_shaped, neighbours)):
            return character
        return f"<U+{ord(character):04X}>"

    return re.sub(r"[^ -~\t\n]", shown, text)


def _is_hidden(character: str) -> bool:
    if unicodedata.category(character) in ("Cc", "Cf", "Cs", "Zl", "Zp"):
        return character not in _DRAWN
    return bool(re.match(_BLANK, character) or re.match(_SHAPING, character))


def _is_shaped(character: str) -> bool:
    """Whether it is a picture, or a letter or mark of a script beyond Latin, Greek and Cyrillic."""
    kind = unicodedata.category(character)
    return (kind == "So" or (kind[0] in "LM" and character >= "\u0590")) and not _is_hidden(character)


def is_right_to_left(text: str) -> bool:
    """Whether any of its letters runs from right to left."""
    return not text.isascii() and any(
        each.isalpha() and unicodedata.bidirectional(each) in ("R", "AL") for each in text
    )


def cell(text: str) -> str:
    """Return printable text on one line, for a row in which nothing else marks where the cell ends.

    Numbers that follow right-to-left letters join their run, so that the columns would change places.
    """
    text = re.sub(r"[\t\n]", " ", printable(text))
    return text + _LEFT_TO_RIGHT * is_right_to_left(text)


def sentence(text: str) -> str:
    """Return printable prose in which a right-to-left name ends at the quote or the stop that follows it."""
    text = printable(text)
    if not is_right_to_left(text):
        return text
    clauses = re.split(r"(['”](?!\w)|[:,;](?= ))", text)
    return "".join(
        words + _LEFT_TO_RIGHT * bool(place % 2 and is_right_to_left(clauses[place - 1]))
        for place, words in enumerate(clauses)
    )
