"""Whom a station lets charge when it cannot ask."""

from dataclasses import dataclass, field

MAX_TAGS = 1000


@dataclass(slots=True)
class LocalList:
    version: int = 0
    accepted: dict[str, bool] = field(default_factory=dict)
    """By tag, in upper case."""
    enabled: bool = True
    used_offline: bool = True
    trusts_strangers: bool = True

    def admits(self, tag: str) -> bool:
        listed = self.accepted if self.enabled and self.used_offline else {}
        return listed.get(tag.upper(), self.trusts_strangers)

    def update(self, version: int, full: bool, entries: dict[str, bool | None]) -> str:
        """None removes a tag. Returns the status, which both versions of OCPP spell alike."""
        if not full and version <= self.version:
            return "VersionMismatch"
        merged = {**({} if full else self.accepted), **{t.upper(): v for t, v in entries.items()}}
        kept = {tag: verdict for tag, verdict in merged.items() if verdict is not None}
        if len(kept) > MAX_TAGS:
            return "Failed"
        self.version, self.accepted = version, kept
        return "Accepted"
