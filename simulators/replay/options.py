"""The choices of a replay. Light to import, because --help lists them."""

from enum import StrEnum


class Strategy(StrEnum):
    PLANNED = "planned"
    EQUAL_SHARE = "equal-share"
    LEAST_LAXITY = "least-laxity"
    UNCONTROLLED = "uncontrolled"
    HINDSIGHT = "hindsight"


class Needs(StrEnum):
    DECLARED = "declared"
    LEARNED = "learned"
