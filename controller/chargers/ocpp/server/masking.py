"""Takes tags and secrets out of a frame's text, which need not be valid JSON."""

import json
import re
from collections import defaultdict

from controller.model.residents import tail_of
from controller.model.site import Site

HIDDEN = "***"
SHORTEST_KNOWN = 4
"""A shorter tag is masked only in its field. Anywhere else it would match by chance."""

# A string, perhaps cut short or in single quotes, or a bare word or number.
_VALUE = r"""(?P<value>"(?:[^"\\]|\\.?)*+"?|'[^']*+'?|[^\s"',:{}\[\]]++)"""
_IS = r"""["']?\s*+:[\s\[]*+"""
_TAG = re.compile(rf"(?:tag|token|tagid|rfid|emaid){_IS}{_VALUE}", re.I)
_OPAQUE = re.compile(rf"(?:data|password|secret|pin|authorizationkey){_IS}{_VALUE}", re.I)
_ANY_VALUE = re.compile(rf"value{_IS}{_VALUE}", re.I)
_SIGNED_VALUE = re.compile(rf'value{_IS}(?=".{{48}})(?="[^",]{{48}}|"OCMF){_VALUE}', re.I)
_SETTING = re.compile(r"""(?:key|variable)["']?\s*+:""", re.I)
_SECRET_SETTING = re.compile(
    r"(?:auth[a-z]{0,12}|api|private|wifi|wlan)_?key|pass|pwd|secret|psk|pin\b|token|tag\b|rfid",
    re.I,
)
_URL_USER = re.compile(r'(:\\?/\\?/)[^\s"/]{1,256}@')
_URL_QUERY = re.compile(r'(location"\s*+:\s*+"[^"?]{0,512}+\?)[^"]*+', re.I)
_WORD = re.compile(r"[^\W_]+")


class Mask:
    def __init__(self, site: Site) -> None:
        secrets = [site.http.admin_token, site.mqtt.password if site.mqtt else None]
        secrets += [charger.password for charger in site.chargers]
        known = {secret.get_secret_value() for secret in secrets if secret}
        known |= {tag.strip() for resident in site.residents for tag in resident.tags}
        known |= {json.dumps(each)[1:-1] for each in known}
        # Indexed by a word of each, so that a large site costs no more per frame than a small one.
        self._known: dict[str, list[str]] = defaultdict(list)
        for each in known:
            if len(each) >= SHORTEST_KNOWN and (words := _WORD.findall(each.lower())):
                self._known[max(words, key=len)].append(each)

    def __call__(self, text: str) -> str:
        lower = text.lower()

        def has(*words: str) -> bool:
            """This is far quicker than a pattern, and most frames have nothing to hide."""
            return any(word in lower for word in words)

        if has("tag", "token", "rfid", "emaid"):
            text = _TAG.sub(_tail_only, text)
        if has("data", "password", "secret", "pin", "key"):
            text = _OPAQUE.sub(_hide, text)
        # A setting's name and value come in any order, so one secret name hides every value.
        if has("key", "variable") and _SETTING.search(text) and _SECRET_SETTING.search(text):
            text = _ANY_VALUE.sub(_hide, text)
        if has("signed", "ocmf"):
            text = _SIGNED_VALUE.sub(_hide, text)
        if has("@"):
            text = _URL_USER.sub(rf"\1{HIDDEN}@", text)
        if has("location") and has("?"):  # A signed link has its key there.
            text = _URL_QUERY.sub(rf"\1{HIDDEN}", text)
        return self._without_known(text)

    def _without_known(self, text: str) -> str:
        lower = text.lower()
        words = self._known.keys() & _WORD.findall(lower)
        found = [each for word in words for each in self._known[word] if each.lower() in lower]
        for each in sorted(found, key=len, reverse=True):
            text = re.sub(re.escape(each), HIDDEN, text, flags=re.I)
        return text


def _hide(match: re.Match[str], shown: str = HIDDEN) -> str:
    return f'{match.string[match.start() : match.start("value")]}"{shown}"'


def _tail_only(match: re.Match[str]) -> str:
    tail = tail_of(match["value"].strip("\"' "))
    return _hide(match, "..." + (tail if tail.isalnum() else ""))
