"""What a trial says beside its figures."""

from typing import Literal

from controller.model.json_fields import Json
from controller.texts import Text

Level = Literal["good", "info", "warn", "bad"]


def remark(level: Level, text: Text, advice: Text | None = None, detail: str | None = None) -> Json:
    """`detail` is technical, and in English. It must hold no secret, and nothing fetched."""
    return {"level": level, "text": text, "advice": advice, "detail": detail}
