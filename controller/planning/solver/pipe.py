"""How the daemon and its solver process talk: pickles, each after its length."""

import pickle
import struct
from typing import NamedTuple

from controller.model.problem import Problem

LENGTH = struct.Struct("!Q")
OFFERS_FD = "FAIRAMP_OFFERS_FD"
"""Names the datagram socket on which offers come back, apart from the plans."""
OFFERS_TIMEOUT_S = 120


class OffersWanted(NamedTuple):
    number: int
    problem: Problem


def pack(message: object) -> bytes:
    body = pickle.dumps(message, pickle.HIGHEST_PROTOCOL)
    return LENGTH.pack(len(body)) + body
