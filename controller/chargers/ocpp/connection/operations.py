"""Carrying out orders on a charger: starts, stops, settings, tags, clearing and release."""

import asyncio
import secrets
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from controller.chargers.ocpp.connection.call_queue import CallQueue
from controller.chargers.ocpp.connection.link_log import LinkLog
from controller.chargers.ocpp.connection.rpc import Rpc
from controller.chargers.ocpp.connection.settings import SettingsReader, masked
from controller.chargers.ocpp.connection.transfers import Transfers
from controller.chargers.ocpp.messages import lenient
from controller.chargers.ocpp.messages.dialect import Answer, Dialect
from controller.chargers.ocpp.messages.profiles import DEFAULT_ID, LEASE_ID, ROTA_ID
from controller.chargers.ocpp.station import local_list, offline_start
from controller.chargers.ocpp.station.profile_installer import Ask, is_cleared
from controller.chargers.ocpp.station.state import Host, StationState
from controller.model import orders
from controller.model.events import AlarmChanged, ChargerOffline, ChargerOnline, Outcome
from controller.model.orders import Effect, Order, OrderResult, Verdict

VERDICTS = {
    Outcome.ACCEPTED: Verdict.ACCEPTED,
    Outcome.REJECTED: Verdict.REFUSED,
    Outcome.UNANSWERED: Verdict.UNANSWERED,
}
NO_ANSWER = Answer(Outcome.UNANSWERED)


def release_alarm(station: StationState) -> AlarmChanged:
    return AlarmChanged("released", station.charger.id, "" if station.notes.released else None)


def set_released(station: StationState, released: bool) -> None:
    """Nothing limits a released charger, so the guard must count it at its maximum."""
    station.notes.released = released
    station.detected = replace(station.detected, ignores_limits=released)
    station.review()


class StationOperations:
    def __init__(
        self,
        station: StationState,
        dialect: Dialect,
        host: Host,
        calls: CallQueue,
        rpc: Rpc,
        log: LinkLog,
    ) -> None:
        self._station = station
        self._dialect = dialect
        self._host = host
        self._calls = calls
        self._log = log
        self._tags_lock = asyncio.Lock()
        self.transfers = Transfers(station, dialect, host.clock, log)
        self.settings = SettingsReader(dialect, lambda: rpc.timeout_s)

    def judge_clearing(self, answers: Sequence[Answer | None]) -> Answer | None:
        """A charger that refuses to clear its profiles is not asked again, but a silent one is."""
        worst = Answer(Outcome.ACCEPTED)
        for answer in answers:
            if answer is None:
                return None
            if not is_cleared(answer):
                self._log.warn_once(
                    "clear", "other systems' profiles may remain", cause=answer.word
                )
                worst = answer
        self._host.adopt(self._station.charger.id)
        return worst

    async def sync_tags(self, ask: Ask) -> None:
        async with self._tags_lock:
            if not self._station.notes.released:
                await local_list.sync(self._station, self._dialect, ask, self._host)

    async def carry_out(self, order: Order) -> OrderResult:
        ask = partial(self._calls.ask, urgent=True)
        try:
            match order:
                case orders.UpdateFirmware() | orders.GetDiagnostics():
                    result = _result(await self.transfers.order(order, ask))
                    is_taken = result.verdict is Verdict.ACCEPTED
                    return replace(result, own_effect=Effect.BEGUN) if is_taken else result
                case orders.ClearLease():
                    # It goes ahead of any limit, since it must never clear a cut that came later.
                    request = self._dialect.clear_profile(LEASE_ID + order.connector)
                    return _result(await self._calls.ask_stop(request))
                case orders.ReadOfflineStart():
                    return await self._read_offline_start(ask)
            return await self._carry_out(order, ask)
        except ValueError as error:
            return OrderResult(Verdict.REFUSED, str(error), own_effect=Effect.NOT_SENT)

    async def _read_offline_start(self, ask: Ask) -> OrderResult:
        switches, notes = self._dialect.offline_switches, self._station.notes
        if not self._host.site.ocpp.local_tags:
            return OrderResult(Verdict.REFUSED)
        _, found = await self.settings.read(switches, ask)
        values = {key.lower(): (value or "").lower() for key, value in found.items()}
        settings: dict[str, str | None] = {key: values.get(key.lower()) for key in switches}
        fields = (await ask(self._dialect.get_local_list_version()) or NO_ANSWER).fields
        held = lenient.number(fields.get("listversion", fields.get("versionnumber")))
        is_ours = bool(notes.tags_digest) and held == notes.tags_version
        is_ready = is_ours and set(settings.values()) == {"true"}
        return OrderResult(Verdict.ACCEPTED if is_ready else Verdict.REFUSED, settings=settings)

    async def _carry_out(self, order: Order, ask: Ask) -> OrderResult:
        match order:
            case orders.GetSettings():
                answer, found = await self.settings.read(order.keys, ask)
                if answer and (found or not (answer.is_error or answer.word)):
                    answer = Answer(Outcome.ACCEPTED)
                return OrderResult(_result(answer).verdict, _result(answer).detail, masked(found))
            case orders.ChangeSetting():
                return await self._change_setting(order, ask)
            case orders.SendTags():
                async with self._tags_lock:
                    listed = partial(offline_start.tokens_for, self._station, self._host)
                    answer = await local_list.send(self._station, self._dialect, ask, listed)
            case orders.ClearForeignProfiles():
                try:
                    answer = await self._clear_profiles(ask)
                finally:
                    self._take_back()
            case orders.RemoteStop():
                answer = await self._calls.ask_stop(self._dialect.order(order, 0))
            case orders.RemoteStart():
                spelt = offline_start.as_spelt(order, self._station, self._host)
                answer = await ask(self._dialect.order(spelt, 1 + secrets.randbelow(2**31 - 1)))
            case orders.Release():
                answer = await self._release(ask)
            case orders.Unlock() | orders.Reset() | orders.SetAvailability():
                answer = await ask(self._dialect.order(order, 1 + secrets.randbelow(2**31 - 1)))
        return _result(answer)

    async def _change_setting(self, order: orders.ChangeSetting, ask: Ask) -> OrderResult:
        self._station.configured = None
        result = _result(await ask(self._dialect.change_setting(order.key, order.value)))
        wanted = self._dialect.wanted_settings(self._station.meter_interval_s)
        ours = {key.lower(): values[0] for key, values in wanted.items()}
        is_undone = ours.get(order.key.lower(), order.value) != order.value
        if result.verdict is Verdict.ACCEPTED and is_undone:
            return replace(result, own_effect=Effect.PUT_BACK)
        return result

    async def _clear_profiles(self, ask: Ask) -> Answer | None:
        answers = []
        for request in self._dialect.clear_profiles():
            answers.append(await ask(request))
            if answers[-1] is None:
                break
        return self.judge_clearing(answers)

    async def _release(self, ask: Ask) -> Answer | None:
        station = self._station
        set_released(station, True)
        self._host.emit(ChargerOffline(station.charger.id, only_released=True))
        done = False
        try:
            for number in range(1, station.charger.connectors + 1):
                for base in (ROTA_ID, DEFAULT_ID, LEASE_ID):
                    answer = await ask(self._dialect.clear_profile(base + number))
                    if not is_cleared(answer):
                        return answer
            done = True
        finally:
            if not done:
                self._take_back()
        self._host.emit(release_alarm(station))
        await station.save()
        return Answer(Outcome.ACCEPTED)

    def _take_back(self) -> None:
        """Our profiles may be gone. The engine writes them again when it hears this."""
        station = self._station
        if station.notes.released:
            set_released(station, False)
            station.save()
            self._host.emit(release_alarm(station))
        if not self._calls.closed:
            self._host.emit(ChargerOnline(station.charger.id))


def _result(answer: Answer | None) -> OrderResult:
    if answer is None:
        return OrderResult(Verdict.UNANSWERED)
    detail = "" if answer.word.lower() == "accepted" else answer.word
    if answer.outcome is Outcome.UNANSWERED:
        detail = detail or "a reply with no status"
    return OrderResult(VERDICTS[answer.outcome], detail)
