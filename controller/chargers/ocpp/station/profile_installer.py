"""Writing a limit to a charger, in whichever form of profile it accepts.

A form is a choice of amperes or watts, Absolute or Relative, and one period or several. The form
that last worked is tried first, then all others from the best down, and the one that is accepted
is remembered as the charger's capabilities. A charger that refuses every lease gets its limits as
defaults. Refusals may pass, so better forms are tried again at growing intervals. The outcome is
REJECTED only if certainly nothing was installed.
"""

from collections.abc import Awaitable, Callable, Iterable
from dataclasses import replace
from itertools import product, takewhile

from controller.chargers.ocpp.messages.dialect import Answer, Dialect, Request
from controller.chargers.ocpp.messages.profiles import (
    LEASE_ID,
    ROTA_ID,
    Profile,
    ProfileBuilder,
    ProfileForm,
)
from controller.chargers.ocpp.messages.v21 import Ocpp21
from controller.chargers.ocpp.station.backoff import Backoff
from controller.chargers.ocpp.station.state import StationHost, StationState
from controller.model.commands import SetFallback, SetLease
from controller.model.events import Outcome
from controller.model.fallback import Fallback
from controller.model.times import DAY_S

SETPOINT_REFUSALS = 2
"""Discharging is given up after this many refusals, since a single one may be a passing fault."""

Limit = SetLease | SetFallback
Ask = Callable[[Request], Awaitable[Answer | None]]
"""Sends a call, and returns its answer or None if no reply came."""


def is_cleared(answer: Answer | None) -> bool:
    """The status Unknown means that there was nothing to clear."""
    return answer is not None and answer.word.lower() in ("accepted", "unknown")


class ProfileInstaller:
    def __init__(
        self, station: StationState, dialect: Dialect, host: StationHost, ask: Ask
    ) -> None:
        self._station = station
        self._dialect = dialect
        self._host = host
        self._ask = ask
        self._swept: set[int] = set()
        self._refused_setpoints = 0

    async def install(self, command: Limit) -> Outcome:
        number = command.connector.number
        if isinstance(command, SetFallback):
            return await self._fallback(number, command.fallback)
        if command.lease.discharge_a:
            return await self._discharge(command)
        if not self._station.capabilities.default_only:
            return await self._lease(command)
        if not command.lease.is_constant:
            return Outcome.REJECTED
        return await self._fallback(number, command.lease.fallback, command.phases)

    def should_try_better(self) -> bool:
        station = self._station
        doubted = self._better_forms() or "lease" in station.refuses_relative
        return bool(doubted) and station.better_forms.take(self._host.clock.now())

    async def try_better(self, command: SetLease, ask: Ask) -> None:
        """Write the installed lease again in forms once refused: the refusal may have passed."""
        if command.lease.discharge_a:
            return
        self._station.refuses_relative.discard("lease")
        forms = self._better_forms()
        if not forms:
            return
        by_choice = self._prefers_relative()
        _, form = await self._write_lease(command, forms, ask)
        if form:
            self._learn(form, relative_by_choice=by_choice)

    async def _lease(self, command: SetLease) -> Outcome:
        station, number = self._station, command.connector.number
        refused_before = "lease" in station.refusing
        forms = self._worth_trying("lease", self._usual_form(), self._lease_forms())
        by_choice = self._prefers_relative()
        outcome, form = await self._write_lease(command, forms, self._ask)
        self._note("lease", outcome, forms, form)
        if form:
            self._learn(form, relative_by_choice=by_choice)
        elif outcome is Outcome.REJECTED and len(forms) == len(self._lease_forms()):
            session = station.sessions.get(number)
            # It may be refusing a session that is over, or everything, or just for a moment.
            if (
                (session and session.transaction == command.transaction)
                and "default" not in station.refusing
                and (refused_before or not station.notes.took_lease)
            ):
                station.detected = replace(station.detected, default_only=True)
                station.better_forms.restart(self._host.clock.now())
        return outcome

    async def _discharge(self, command: SetLease) -> Outcome:
        """Uses only the usual form, because a refused discharge says nothing about forms."""
        station = self._station
        able = isinstance(self._dialect, Ocpp21) and station.can_discharge
        if not (able and station.charger.max_discharge_a):
            return Outcome.REJECTED
        outcome, _ = await self._write_lease(command, [self._usual_form()], self._ask)
        session = station.sessions.get(command.connector.number)
        if outcome is Outcome.ACCEPTED:
            self._refused_setpoints = 0
        elif outcome is Outcome.REJECTED and session and session.transaction == command.transaction:
            self._refused_setpoints += 1
        if self._refused_setpoints >= SETPOINT_REFUSALS:
            self._refused_setpoints = 0
            station.note(takes_setpoints=False)
        return outcome

    async def _write_lease(
        self, command: SetLease, forms: Iterable[ProfileForm], ask: Ask
    ) -> tuple[Outcome, ProfileForm | None]:
        station, number = self._station, command.connector.number
        builder = self._builder(number)
        began = station.began(number, builder.now)
        leased = number in station.leased
        station.leased.add(number)
        outcome, form = await self._first_taken(
            forms, lambda f: builder.lease(command, f, began), ask
        )
        if outcome is Outcome.REJECTED and not leased:
            station.leased.discard(number)
        return outcome, form

    def _learn(self, form: ProfileForm, *, relative_by_choice: bool) -> None:
        """The choice is taken before the write, since the clock may be judged anew meanwhile."""
        station = self._station
        learnt = replace(
            station.detected,
            unit=form.unit,
            single_period=form.single_period,
            default_only=False,
        )
        if not (form.relative and relative_by_choice):
            learnt = replace(learnt, relative_only=form.relative)
        # A form that the site file imposes says nothing about the charger.
        imposed = [name for name, value in station.charger.quirks if value is not None]
        learnt = replace(learnt, **{name: getattr(station.detected, name) for name in imposed})
        if learnt != station.detected:
            station.detected = learnt
            station.better_forms.restart(self._host.clock.now())
        if not station.notes.took_lease:
            station.notes.took_lease = True
            station.save()

    def _prefers_relative(self) -> bool:
        """Times shifted to a wrong clock break when it is corrected, so Relative is safer."""
        station = self._station
        return (
            (bool(station.skew.shift_s) or not station.trusts_own_clock)
            and "lease" not in station.refuses_relative
            and all(session.stamp is not None for session in station.sessions.values())
        )

    def _lease_forms(self) -> list[ProfileForm]:
        """Returns the forms that may be tried, best first."""
        station, quirks = self._station, self._station.charger.quirks
        relative_first = self._prefers_relative()
        kinds = _choices(quirks.relative_only, (relative_first, not relative_first))
        singles = (True,) if station.maximum("periods") == 1 else (False, True)
        every = product(_choices(quirks.single_period, singles), station.units, kinds)
        return [ProfileForm(unit, relative, single) for single, unit, relative in every]

    def _usual_form(self) -> ProfileForm:
        capabilities, imposed = (
            self._station.capabilities,
            self._station.charger.quirks.relative_only,
        )
        relative = capabilities.relative_only or (imposed is None and self._prefers_relative())
        return ProfileForm(capabilities.unit, relative, capabilities.single_period)

    def _better_forms(self) -> list[ProfileForm]:
        if self._station.capabilities.default_only:
            return [] if self._station.charger.quirks.default_only else self._lease_forms()
        usual = self._usual_form()
        return list(takewhile(lambda form: form != usual, self._lease_forms()))

    async def _fallback(
        self, number: int, fallback: Fallback, phases: int | None = None
    ) -> Outcome:
        station = self._station
        if not await station.record_default(number, fallback):
            return Outcome.REJECTED
        # A car that follows the default would stop while the 0 A under a rota stood alone.
        rota_first = fallback.is_rota and number in station.sessions
        is_whole = rota_first and await self._rota(number, fallback)
        outcome = await self._default(
            number, 0 if fallback.is_rota else fallback.levels_a[0], phases
        )
        if not rota_first:
            if outcome is not Outcome.ACCEPTED:
                return outcome
            rest = self._rota(number, fallback) if fallback.is_rota else self._uncover(number)
            is_whole = await rest
        if not is_whole or outcome is not Outcome.ACCEPTED:
            return Outcome.UNANSWERED  # Half is written, so neither the old nor the new holds.
        station.confirm_default(number, fallback)
        return outcome

    async def _default(self, number: int, limit_a: int, phases: int | None) -> Outcome:
        station, builder = self._station, self._builder(number)
        relative = "default" not in station.refuses_relative
        every = [ProfileForm(*each) for each in product(station.units, (relative, not relative))]
        forms = self._worth_trying(
            "default", ProfileForm(station.capabilities.unit, relative), every
        )
        outcome, form = await self._first_taken(
            forms, lambda each: builder.default(limit_a, each, phases), self._ask
        )
        self._note("default", outcome, forms, form)
        if form or outcome is Outcome.REJECTED:
            station.note(refuses_defaults=form is None)
        if form and form.unit != station.capabilities.unit:
            station.detected = replace(station.detected, unit=form.unit)
            station.better_forms.restart(builder.now)
        return outcome

    async def _rota(self, number: int, fallback: Fallback) -> bool:
        station, builder = self._station, self._builder(number)
        answer = await self._ask(
            self._dialect.set_profile(builder.rota(fallback, station.capabilities.unit))
        )
        if answer and answer.outcome is not Outcome.ACCEPTED:
            station.notes.no_rota_until = builder.now + DAY_S
            station.save()
        return answer is not None and answer.outcome is Outcome.ACCEPTED

    async def _uncover(self, number: int) -> bool:
        """Remove what would outrank a constant default."""
        station = self._station
        if number in station.notes.rotas:
            if not is_cleared(await self._ask(self._dialect.clear_profile(ROTA_ID + number))):
                return False
            station.notes.rotas.remove(number)
            station.save()
        # A lease may also be left from before our restart.
        left_over = station.notes.took_lease and number not in self._swept
        if station.capabilities.default_only and (number in station.leased or left_over):
            self._swept.add(number)
            if is_cleared(await self._ask(self._dialect.clear_profile(LEASE_ID + number))):
                station.leased.discard(number)
            return number not in station.leased
        return True

    def _worth_trying(
        self, purpose: str, usual: ProfileForm, forms: list[ProfileForm]
    ) -> list[ProfileForm]:
        refusing = self._station.refusing.get(purpose)
        if refusing and not refusing.take(self._host.clock.now()):
            return [usual]
        return [usual, *(form for form in forms if form != usual)]

    def _note(
        self, purpose: str, outcome: Outcome, tried: list[ProfileForm], taken: ProfileForm | None
    ) -> None:
        station = self._station
        if taken:
            station.refusing.pop(purpose, None)
            if taken.relative:
                station.refuses_relative.discard(purpose)
            elif taken._replace(relative=True) in tried[: tried.index(taken)]:
                station.refuses_relative.add(purpose)
        elif outcome is Outcome.REJECTED:
            station.refusing.setdefault(purpose, Backoff(self._host.clock.now()))

    async def _first_taken(
        self, forms: Iterable[ProfileForm], write: Callable[[ProfileForm], Profile], ask: Ask
    ) -> tuple[Outcome, ProfileForm | None]:
        outcome = Outcome.REJECTED
        for form in forms:
            answer = await ask(self._dialect.set_profile(write(form)))
            if answer and answer.outcome is Outcome.ACCEPTED:
                return Outcome.ACCEPTED, form
            if answer is None or answer.outcome is Outcome.UNANSWERED:
                outcome = Outcome.UNANSWERED
                # Some firmware refuses with InternalError. Silence or nonsense is no refusal.
                if answer is None or not answer.is_error:
                    break
        return outcome, None

    def _builder(self, number: int) -> ProfileBuilder:
        station = self._station
        return ProfileBuilder(
            self._host.site.site,
            station.charger,
            number,
            self._host.clock.now(),
            station.skew.shift_s,
            station.maximum("periods"),
            station.by_line.get(number, False),
        )


def _choices(imposed: bool | None, free: tuple[bool, ...]) -> tuple[bool, ...]:
    return free if imposed is None else (imposed,)
