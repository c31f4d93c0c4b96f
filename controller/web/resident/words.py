"""The resident's figures and times in words, for the templates."""

from datetime import date, datetime, time, timedelta

from controller import texts
from controller.model.json_fields import Json
from controller.model.preferences import DAYS
from controller.people.words import NEAR_DAYS, ResidentWords
from controller.texts.formatting import SPACE, by_skeleton, decimal_mark

DAYS_OFFERED = 14
USUAL_DEPARTURE = time(7, 30)


class Words(ResidentWords):
    def typed(self, value: float) -> str:
        """As a form's field holds it, for static/numbers.js to read back."""
        return f"{value:.6f}".rstrip("0").rstrip(".").replace(".", decimal_mark(self.language))

    def percent(self, share: float) -> str:
        return self.amount(100 * share, "%", 0)

    def in_unit(self, car: Json, energy_kwh: float, preferences: Json) -> str:
        """Some of a car's need, also in the unit that it was asked in."""
        need, said = car["asked"], self.amount(energy_kwh)
        if "distance_km" in need:
            distance_km = energy_kwh * preferences["efficiency"] / preferences["kwh_per_km"]
            return f"{said} ({self.amount(distance_km, 'km', 0)})"
        if "target_soc" in need and preferences["capacity_kwh"]:
            missing_kwh = (car["need_kwh"] - energy_kwh) * preferences["efficiency"]
            soc = need["target_soc"] - missing_kwh / preferences["capacity_kwh"]
            return f"{said} ({self.percent(max(0, soc))})"
        return said

    def end(self, start: str, end: str) -> str:
        """With as much of its day as tells it from the start's."""
        last = self.local(end).date()
        days = (last - self.local(start).date()).days
        if 0 < days < len(DAYS) and (last - self._now.date()).days not in NEAR_DAYS:
            return f"{texts.weekday(self.language, last.weekday())}{SPACE}{self.time(end)}"
        return self.when(end) if days else self.time(end)

    def suggested(self, departure: str | None) -> datetime:
        """What the form for a departure starts with."""
        if departure and self.local(departure) > self._now:
            return self.local(departure)
        day = self._now.date() + timedelta(days=self._now.time() >= USUAL_DEPARTURE)
        return datetime.combine(day, USUAL_DEPARTURE, self.zone)

    def days(self, chosen: date) -> dict[date, str]:
        coming = {self._now.date() + timedelta(days=n) for n in range(DAYS_OFFERED)}
        return {day: self._day(day) for day in sorted({*coming, chosen})}

    def last_day(self, until: str) -> str:
        return self._day((self.local(until) - timedelta(seconds=1)).date())

    def last_days(self, count: int) -> dict[date, str]:
        """From today on, each by the date at whose start it ends."""
        days = (self._now.date() + timedelta(days=n) for n in range(count))
        return {day + timedelta(days=1): self._day(day) for day in days}

    def trip(self, trip: Json) -> str:
        days = ", ".join(texts.weekday(self.language, DAYS.index(day)) for day in trip["days"])
        at = datetime.combine(self._now, time.fromisoformat(trip["departure"]))
        return f"{days} · {by_skeleton(self.language, 'Hm', at)}"
