"""The log of one socket. Each kind of warning is given once, so a charger cannot fill it."""

import structlog

MAX_WARNINGS = 50


class LinkLog:
    def __init__(self, charger: str) -> None:
        self._log = structlog.get_logger().bind(charger=charger)
        self.info, self.error = self._log.info, self._log.error
        self.warned: set[str] = set()

    def warn_once(self, kind: str, event: str, **details: object) -> None:
        if kind not in self.warned and len(self.warned) < MAX_WARNINGS:
            self.warned.add(kind)
            self._log.warning(event, **details)
