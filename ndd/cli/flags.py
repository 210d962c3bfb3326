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


def page_with_flags(page: str) -> str:
    """The same for the text of a page, and never for its tags."""
    return re.sub(r">[^<]+", lambda text: as_flags(text[0]), page)


def _flag(found: re.Match[str]) -> str:
    value = found["number"] or found["value"]
    return _FLAGS[found[1]] + ("" if value is None else f" {shlex.quote(value)}")
