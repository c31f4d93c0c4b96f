"""Frames through parsing, dialect, ledger and engine, with no socket and no safety net."""

import json
from collections.abc import Iterable
from contextlib import closing
from pathlib import Path
from sqlite3 import Connection

from ocpp.exceptions import OCPPError
from ocpp.messages import Call, MessageType, get_validator

from controller.chargers.ocpp.messages import frames
from controller.chargers.ocpp.messages.dialect import Incoming, Inventory, Plugs
from controller.chargers.ocpp.messages.versions import dialect_for
from controller.chargers.ocpp.server.masking import Mask
from controller.chargers.transactions import TransactionProcessor
from controller.control import queries, views
from controller.control.engine import Engine
from controller.ledger import schema
from controller.ledger.store import SessionStore
from controller.ledger.write_queue import WriteQueue
from controller.model.commands import SetFallback, SetLease
from controller.model.events import ChargerOnline, CommandAnswered, ConnectorId, Outcome
from controller.model.reports import Receipt, Report, Start, StatusReport
from controller.model.site import Site
from controller.model.transfers import TransferStatus
from simulators.bench.fuzz_seeds import NOON, TRANSACTION

SITE = Site.model_validate(
    {
        "site": {"name": "fuzz"},
        "circuit": [{"id": "main", "limit_a": 25}],
        "charger": [
            {"id": "fuzzed", "circuit": "main", "connectors": 2},
            {"id": "other", "circuit": "main"},
        ],
        "resident": [{"id": "1A", "tags": ["TAG1"]}],
    }
)
OTHER = ConnectorId("other", 1)
FRAME_EVERY_S = 7
_MASK = Mask(SITE)


def play(subprotocol: str, said: Iterable[bytes]) -> None:
    """Raises on a crash, a reply off the schema, or a change to the other charger's session."""
    with closing(schema.connect(Path(":memory:"))) as db:
        garage = _Garage(db, subprotocol)
        garage.tell(OTHER.charger, Start(1, "tag1", 500, NOON))
        before = garage.other_session()
        for data in said:
            garage.hear(data)
            garage.step()
        assert garage.other_session() == before


class _Garage:
    def __init__(self, db: Connection, subprotocol: str) -> None:
        self._book = SessionStore(db)
        self._writes = WriteQueue(self._book)
        self._dialect = dialect_for(subprotocol)
        self._now = float(NOON)
        self._engine = Engine(SITE, self._now)
        self._transactions = TransactionProcessor(
            SITE, self._writes, lambda event: self._engine.handle(event, self._now), self._now
        )
        self._transaction = TRANSACTION
        for charger in SITE.chargers:
            self._engine.handle(ChargerOnline(charger.id), self._now)

    def other_session(self) -> object:
        return self._book.running[OTHER], queries.session_id(self._engine, OTHER)

    def hear(self, data: bytes) -> None:
        _MASK(data.decode(errors="backslashreplace")).encode()
        try:
            data = data.replace(b"%d" % TRANSACTION, b"%d" % self._transaction)
            message = frames.parse(data, one_way=self._dialect.has_one_way_frames)
        except frames.UnreadableError as bad:
            frames.refusal(bad.reply_to or "", bad.error).encode()
            return
        if isinstance(message, Call):
            self._answer(message)
        else:
            self._dialect.settings(self._dialect.answer(message))

    def tell(self, charger: str, report: Report) -> Receipt:
        reply = self._transactions.receive(charger, report, self._now)
        self._writes.flush()
        receipt = reply.receipt
        if isinstance(report, Start):
            # So a reading before the first start names the other charger's transaction.
            self._transaction = int(receipt.transaction or TRANSACTION)
        return receipt

    def step(self) -> None:
        for command in self._engine.step(self._now):
            if isinstance(command, SetLease | SetFallback):
                answer = CommandAnswered(command.connector, command.id, Outcome.ACCEPTED)
                self._engine.handle(answer, self._now)
        shown = views.status(self._engine, self._now), views.site(self._engine, self._now)
        json.dumps(shown, allow_nan=False, ensure_ascii=False).encode()
        self._now += FRAME_EVERY_S

    def _answer(self, call: Call) -> None:
        dialect, receipt = self._dialect, Receipt()
        try:
            said = dialect.read(call)
        except OCPPError as error:
            frames.refusal(call.unique_id, dialect.renamed(error)).encode()
            return
        dialect.schema_violation(call)
        for report in _reports(said):
            receipt = self.tell("fuzzed", report)
        validator = get_validator(MessageType.CallResult, dialect.action(call), dialect.version)
        validator.validate(dialect.reply(call, receipt, self._now))


def _reports(said: Incoming) -> list[Report]:
    if isinstance(said, Plugs):
        return [StatusReport(plug.connector, plug.status, plug.stamp) for plug in said.plugs]
    return [] if said is None or isinstance(said, Inventory | TransferStatus) else [said]
