"""The library's messages name keywords. On the command line, they name flags."""

import re
import shlex

from ndd.toolkit import OPTIONS, READING

_FLAGS = {name: own.flag_for(name).split()[0] for name, own in (OPTIONS | READING).items()}
_KEYWORD = re.compile(
    rf"(?<![\w:=-])({'|'.join(_FLAGS)})="
    r"(?:True\b|(?P<number>\d+)\b|(?P<quote>['\"]|&#x27;|&#39;|&quot;)(?P<value>.*?)(?P=quote)"
    r"|(?=[\s.,:;)]|$))"
)
_AS_SUBJECT = re.compile(rf"^({'|'.join(_FLAGS)})(?= must be | is [\w, -]+ or [\w-]+, not )")
_CALLS = {
    "to_dict()": "--json",
    "summary(full=True)": "--full",
    "to_html()": "--report",
}


def as_flags(text: str) -> str:
    """`test='robust'`, `rescale=True` and `subject=` become `--test robust`, `--rescale`, …"""
    for call, flag in _CALLS.items():
        text = text.replace(call, flag)
    return _KEYWORD.sub(_flag, text)


def refusal_with_flags(message: str) -> str:
    """`level must be …` becomes `--level must be …`."""
    return _AS_SUBJECT.sub(lambda found: _FLAGS[found[1]], message)


def page_with_flags(page: str) -> str:
    """The same for the text of a page, and never for its tags."""
    return re.sub(r">[^<]+", lambda text: as_flags(text[0]), page)


def _flag(found: re.Match[str]) -> str:
    if found["number"] and found[1] not in READING:  # a user's label, such as level=2
        return found[0]
    value = found["number"] or found["value"]
    return _FLAGS[found[1]] + ("" if value is None else f" {shlex.quote(value)}")
