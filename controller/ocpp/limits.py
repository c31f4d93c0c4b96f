"""Getting a limit into a charger, in whichever form it takes."""

from collections.abc import Awaitable, Callable, Iterable
from dataclasses import replace
from itertools import product, takewhile

from controller.model.commands import SetFallback, SetLease
from controller.model.events import Outcome
from controller.model.fallback import Fallback
from controller.model.times import DAY_S
from controller.ocpp.backoff import Backoff
from controller.ocpp.dialect import Answer, Dialect, Request
from controller.ocpp.dossier import Dossier, Host
from controller.ocpp.profiles import LEASE_ID, ROTA_ID, Form, Pen, Profile
from controller.ocpp.v21 import Ocpp21

SETPOINT_REFUSALS = 2
"""One may be a passing fault."""

Limit = SetLease | SetFallback
Ask = Callable[[Request], Awaitable[Answer | None]]
"""None if no reply came."""


def is_cleared(answer: Answer | None) -> bool:
    """Unknown says that there was nothing to clear."""
    return answer is not None and answer.word.lower() in ("accepted", "unknown")


class Installer:
    def __init__(self, dossier: Dossier, dialect: Dialect, host: Host, ask: Ask) -> None:
        self._dossier = dossier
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
        if not self._dossier.traits.default_only:
            return await self._lease(command)
        if not command.lease.is_constant:
            return Outcome.REJECTED
        return await self._fallback(number, command.lease.fallback, command.phases)

    def should_try_better(self) -> bool:
        dossier = self._dossier
        doubted = self._better_forms() or "lease" in dossier.refuses_relative
        return bool(doubted) and dossier.better_forms.take(self._host.clock.now())

    async def try_better(self, command: SetLease, ask: Ask) -> None:
        """Write the installed lease again in forms once refused: the refusal may have passed."""
        if command.lease.discharge_a:
            return
        self._dossier.refuses_relative.discard("lease")
        forms = self._better_forms()
        if not forms:
            return
        _, form = await self._write_lease(command, forms, ask)
        if form:
            self._learn(form)

    async def _lease(self, command: SetLease) -> Outcome:
        dossier, number = self._dossier, command.connector.number
        refused_before = "lease" in dossier.refusing
        forms = self._worth_trying("lease", self._usual_form(), self._lease_forms())
        outcome, form = await self._write_lease(command, forms, self._ask)
        self._note("lease", outcome, forms, form)
        if form:
            self._learn(form)
        elif outcome is Outcome.REJECTED and len(forms) == len(self._lease_forms()):
            session = dossier.sessions.get(number)
            # It may be refusing a session that is over, or everything, or just for a moment.
            if (
                (session and session.transaction == command.transaction)
                and "default" not in dossier.refusing
                and (refused_before or not dossier.notes.took_lease)
            ):
                dossier.detected = replace(dossier.detected, default_only=True)
                dossier.better_forms.restart(self._host.clock.now())
        return outcome

    async def _discharge(self, command: SetLease) -> Outcome:
        """Only in the form that it is known to take: a refusal says nothing about its leases."""
        dossier = self._dossier
        able = isinstance(self._dialect, Ocpp21) and dossier.can_discharge
        if not (able and dossier.charger.max_discharge_a):
            return Outcome.REJECTED
        outcome, _ = await self._write_lease(command, [self._usual_form()], self._ask)
        session = dossier.sessions.get(command.connector.number)
        if outcome is Outcome.ACCEPTED:
            self._refused_setpoints = 0
        elif outcome is Outcome.REJECTED and session and session.transaction == command.transaction:
            self._refused_setpoints += 1
        if self._refused_setpoints >= SETPOINT_REFUSALS:
            self._refused_setpoints = 0
            dossier.note(takes_setpoints=False)
        return outcome

    async def _write_lease(
        self, command: SetLease, forms: Iterable[Form], ask: Ask
    ) -> tuple[Outcome, Form | None]:
        dossier, number = self._dossier, command.connector.number
        pen = self._pen(number)
        began = dossier.began(number, pen.now)
        leased = number in dossier.leased
        dossier.leased.add(number)
        outcome, form = await self._first_taken(forms, lambda f: pen.lease(command, f, began), ask)
        if outcome is Outcome.REJECTED and not leased:
            dossier.leased.discard(number)
        return outcome, form

    def _learn(self, form: Form) -> None:
        dossier = self._dossier
        learnt = replace(
            dossier.detected, unit=form.unit, single_period=form.single_period, default_only=False
        )
        if not (form.relative and self._prefers_relative()):
            learnt = replace(learnt, relative_only=form.relative)
        # A form that the site file imposes says nothing about the charger.
        imposed = [name for name, value in dossier.charger.quirks if value is not None]
        learnt = replace(learnt, **{name: getattr(dossier.detected, name) for name in imposed})
        if learnt != dossier.detected:
            dossier.detected = learnt
            dossier.better_forms.restart(self._host.clock.now())
        if not dossier.notes.took_lease:
            dossier.notes.took_lease = True
            dossier.save()

    def _prefers_relative(self) -> bool:
        """Shifted times go wrong when a clock is put right, so they come second."""
        dossier = self._dossier
        return (
            (bool(dossier.skew.shift_s) or not dossier.trusts_own_clock)
            and "lease" not in dossier.refuses_relative
            and all(session.stamp is not None for session in dossier.sessions.values())
        )

    def _lease_forms(self) -> list[Form]:
        """Best first."""
        dossier, quirks = self._dossier, self._dossier.charger.quirks
        relative_first = self._prefers_relative()
        kinds = _choices(quirks.relative_only, (relative_first, not relative_first))
        singles = (True,) if dossier.most("periods") == 1 else (False, True)
        every = product(_choices(quirks.single_period, singles), dossier.units, kinds)
        return [Form(unit, relative, single) for single, unit, relative in every]

    def _usual_form(self) -> Form:
        traits, imposed = self._dossier.traits, self._dossier.charger.quirks.relative_only
        relative = traits.relative_only or (imposed is None and self._prefers_relative())
        return Form(traits.unit, relative, traits.single_period)

    def _better_forms(self) -> list[Form]:
        if self._dossier.traits.default_only:
            return [] if self._dossier.charger.quirks.default_only else self._lease_forms()
        usual = self._usual_form()
        return list(takewhile(lambda form: form != usual, self._lease_forms()))

    async def _fallback(
        self, number: int, fallback: Fallback, phases: int | None = None
    ) -> Outcome:
        dossier = self._dossier
        if not await dossier.record_default(number, fallback):
            return Outcome.REJECTED
        # A car that follows the default would stop while the 0 A under a rota stood alone.
        rota_first = fallback.is_rota and number in dossier.sessions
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
        dossier.confirm_default(number, fallback)
        return outcome

    async def _default(self, number: int, limit_a: int, phases: int | None) -> Outcome:
        dossier, pen = self._dossier, self._pen(number)
        relative = "default" not in dossier.refuses_relative
        every = [Form(*each) for each in product(dossier.units, (relative, not relative))]
        forms = self._worth_trying("default", Form(dossier.traits.unit, relative), every)
        outcome, form = await self._first_taken(
            forms, lambda each: pen.default(limit_a, each, phases), self._ask
        )
        self._note("default", outcome, forms, form)
        if form or outcome is Outcome.REJECTED:
            dossier.note(refuses_defaults=form is None)
        if form and form.unit != dossier.traits.unit:
            dossier.detected = replace(dossier.detected, unit=form.unit)
            dossier.better_forms.restart(pen.now)
        return outcome

    async def _rota(self, number: int, fallback: Fallback) -> bool:
        dossier, pen = self._dossier, self._pen(number)
        answer = await self._ask(self._dialect.set_profile(pen.rota(fallback, dossier.traits.unit)))
        if answer and answer.outcome is not Outcome.ACCEPTED:
            dossier.notes.no_rota_until = pen.now + DAY_S
            dossier.save()
        return answer is not None and answer.outcome is Outcome.ACCEPTED

    async def _uncover(self, number: int) -> bool:
        """Remove what would outrank a constant default."""
        dossier = self._dossier
        if number in dossier.notes.rotas:
            if not is_cleared(await self._ask(self._dialect.clear_profile(ROTA_ID + number))):
                return False
            dossier.notes.rotas.remove(number)
            dossier.save()
        # One may also be left from before our restart.
        left_over = dossier.notes.took_lease and number not in self._swept
        if dossier.traits.default_only and (number in dossier.leased or left_over):
            self._swept.add(number)
            if is_cleared(await self._ask(self._dialect.clear_profile(LEASE_ID + number))):
                dossier.leased.discard(number)
            return number not in dossier.leased
        return True

    def _worth_trying(self, purpose: str, usual: Form, forms: list[Form]) -> list[Form]:
        refusing = self._dossier.refusing.get(purpose)
        if refusing and not refusing.take(self._host.clock.now()):
            return [usual]
        return [usual, *(form for form in forms if form != usual)]

    def _note(self, purpose: str, outcome: Outcome, tried: list[Form], taken: Form | None) -> None:
        dossier = self._dossier
        if taken:
            dossier.refusing.pop(purpose, None)
            if taken.relative:
                dossier.refuses_relative.discard(purpose)
            elif taken._replace(relative=True) in tried[: tried.index(taken)]:
                dossier.refuses_relative.add(purpose)
        elif outcome is Outcome.REJECTED:
            dossier.refusing.setdefault(purpose, Backoff(self._host.clock.now()))

    async def _first_taken(
        self, forms: Iterable[Form], write: Callable[[Form], Profile], ask: Ask
    ) -> tuple[Outcome, Form | None]:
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

    def _pen(self, number: int) -> Pen:
        dossier = self._dossier
        return Pen(
            self._host.site.site,
            dossier.charger,
            number,
            self._host.clock.now(),
            dossier.skew.shift_s,
            dossier.most("periods"),
            dossier.by_line.get(number, False),
        )


def _choices(imposed: bool | None, free: tuple[bool, ...]) -> tuple[bool, ...]:
    return free if imposed is None else (imposed,)
