"""From a file's bytes to its text, whichever program saved it."""

import codecs
import io
import re
from collections import Counter

from twophase.model.errors import InputError, Problem, quoted
from twophase.progress import log

_SAVE_AS_UTF8 = 'Save it as UTF-8 (in Excel: "CSV UTF-8").'
_SAMPLE_BYTES = 200_000

# UTF-32 comes first, because its mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)

# A table holds too few words for a statistical detector, which takes Müller for Cyrillic.
# So a code page is judged by whether it spells the file in the letters of one language.
_WESTERN = ("äöüßé", "àâæçèéêëîïôœùûü", "åäöæøéü", "áéíñóúü", "àáâãçéêíóôõú", "àèéìòóù")
_CENTRAL = ("ąćęłńóśźż", "áčďéěíňóřšťúůýž", "áäčďéíĺľňóôŕšťúýž", "áéíóöőúüű", "ăâîşţ", "čćđšž")
_ALPHABETS = {
    "cp1252": (*_WESTERN, "áæðéíóöúýþ", "äõöüšž"),
    "cp1250": _CENTRAL,
    "cp1257": ("ąčęėįšųūž", "āčēģīķļņšūž"),
    "cp1254": ("çğıİöşü",),
    "cp850": _WESTERN,
    "mac_roman": _WESTERN,
    "cp1251": ("абвгдеёжзийклмнопрстуфхцчшщъыьэюяєіїґ№",),
}
_SIGNS = "€£§°²³µ×·±½Øø–—‘’“”„«»…\xa0"
# Signs inside a word, a capital after a small letter, and Cyrillic next to Latin.
_ODD = re.compile(
    r"(?<=[^\W\d])[£§°³±½“”„«»…](?=[^\W\d])|(?<!\w)[£³„](?=[a-z]{2})|(?<=[a-z])[À-ÖØ-ÞŠŽŒ]"
    r"|(?<=[A-Za-z])[А-я]|[А-я](?=[A-Za-z])|[À-ž]{4}"
)


def decode(data: bytes, name: str) -> str:
    """The text of the file `name`. A code page has to be guessed, and the guess is logged."""
    encoding = _evident_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding or _mostly_utf8(data):
            line = data.count(b"\n", 0, error.start) + 1
            cause = (
                f"the text is {error.encoding.upper()}, but damaged or mixed with another encoding"
            )
            raise InputError(Problem(cause, _SAVE_AS_UTF8, name, line)) from None
        _refuse_binary(data.decode("latin-1"), name)
        text = _from_code_page(data, name)
    text = text.lstrip("\ufeff").rstrip("\x00\x1a")
    _refuse_binary(text, name)
    return text


def roughly_decoded(data: bytes) -> io.TextIOWrapper:
    """A stream in which the delimiters and line ends are right, if not every letter."""
    encoding = (_evident_encoding(data) or "utf-8").replace("utf-8", "utf-8-sig")
    return io.TextIOWrapper(io.BytesIO(data), encoding, errors="replace", newline="")


def _evident_encoding(data: bytes) -> str | None:
    return next((code for mark, code in _MARKS if data.startswith(mark)), _unmarked_utf16(data))


def _refuse_binary(text: str, name: str) -> None:
    if "\x00" in text.rstrip("\x00"):
        raise InputError(Problem("this is not a text file", _SAVE_AS_UTF8, name))


def _unmarked_utf16(data: bytes) -> str | None:
    start = data[:2000]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) <= len(start) / 4 or min(even, odd) > len(start) / 20:
        return None
    return "utf-16-le" if odd > even else "utf-16-be"


def _mostly_utf8(data: bytes) -> bool:
    text = data.decode("utf-8", "replace")
    broken = text.count("\ufffd")
    return len(text) - len(text.encode("ascii", "ignore")) >= 2 * broken and "\x00" not in text


def _from_code_page(data: bytes, name: str) -> str:
    lines = b"\n".join(line for line in data.splitlines() if not line.isascii())
    sample = lines[:_SAMPLE_BYTES]
    misfit = {page: _misfit(sample.decode(page, "replace"), page) for page in _ALPHABETS}
    page = min(misfit, key=misfit.__getitem__)
    if misfit[page] > 0.25:
        page = _detected(sample) or page
    try:
        text = data.decode(page)
    except UnicodeDecodeError:
        raise InputError(Problem("the text's encoding is unknown", _SAVE_AS_UTF8, name)) from None
    word = re.search(r"\w{0,20}[^\x00-\x7f]\w{0,20}", sample.decode(page, "replace"))
    example = quoted(word[0] if word else "")
    log.warning(
        f"{name} is not UTF-8 and was read as {page}. If {example} is misspelt: {_SAVE_AS_UTF8}"
    )
    return text


def _misfit(text: str, page: str) -> float:
    """The share of special characters that are strange to the best language of a code page."""
    counts = Counter(re.findall(r"[^\x00-\x7f]", text))
    strange = min(
        sum(n for char, n in counts.items() if char not in letters + letters.upper() + _SIGNS)
        for letters in _ALPHABETS[page]
    )
    return (strange + len(_ODD.findall(text))) / max(counts.total(), 1)


def _detected(sample: bytes) -> str | None:
    """Other scripts, which have enough special characters for statistics."""
    from charset_normalizer import from_bytes

    if sum(byte > 127 for byte in sample) < len(sample) / 8:
        return None
    best = from_bytes(sample, cp_isolation=["cp1253", "cp932", "gb18030", "cp949"]).best()
    return best.encoding if best else None
