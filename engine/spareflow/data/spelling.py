"""What is compared of names and headers."""

import re
import unicodedata


def fold(word: str) -> str:
    """Return a word without its case and accents."""
    if word.isascii():
        return word.lower()
    letters = unicodedata.normalize("NFKD", word.casefold())
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def without_unit(header: str) -> str:
    """Return 'Time' for 'Time (h)'."""
    return re.sub(r"(?<=\S)\s*[(\[（][^()\[\]（）]*[)\]）]\s*$", "", header)


def without_zeros(name: str) -> str:
    """Return what is left of a number that a spreadsheet or a DataFrame has held: '7' for '007' and '7.0'.

    The marks that keep it as text, as in ="007" and '007, go too.
    """
    digits = re.fullmatch(r"""(?:'|=")?0*(\d+)(?:\.0|")?""", name)
    return digits[1] if digits else name
