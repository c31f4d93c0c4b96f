"""The resident's figures and times in words, for the templates."""

from datetime import date, datetime, time, timedelta

from controller import texts
from controller.model.preferences import DAYS
from controller.model.site import Site
from controller.model.times import parse_time
from controller.texts.formatting import SPACE
from controller.web.orders import Json

PART = "resident"
NEAR_DAYS = {-1: "yesterday", 0: "today", 1: "tomorrow"}
DAYS_OFFERED = 14
USUAL_DEPARTURE = time(7, 30)


def preferred_language(header: str) -> str | None:
    """The best of ours in an Accept-Language header."""
    ranked = []
    for entry in header[:200].lower().split(","):
        tag, _, weight = entry.replace(" ", "").partition(";q=")
        language = tag.partition("-")[0]
        try:
            quality = float(weight or 1)
        except ValueError:
            continue
        if language in texts.LANGUAGES and quality > 0:
            ranked.append((quality, language))
    return max(ranked, key=lambda each: each[0])[1] if ranked else None


class Words:
    """Times come as the JSON has them, and go out in the site's zone, by the daemon's clock."""

    def __init__(self, language: str, site: Site, now: float) -> None:
        self.language, self.zone, self._site = language, site.zone, site
        self.currency = site.site.currency
        self._now = datetime.fromtimestamp(now, self.zone)

    def __call__(self, key: str, /, **values: object) -> str:
        return texts.say(self.language, PART, key, **values)

    def amount(self, value: float, unit: str = "kWh", places: int = 1) -> str:
        places *= round(value, places) != round(value)
        return f"{texts.number(self.language, value, places)}{SPACE}{unit}"

    def percent(self, share: float) -> str:
        return self.amount(100 * share, "%", 0)

    def in_unit(self, car: Json, energy_kwh: float, preferences: Json) -> str:
        """Some of a car's need, also in the unit that its driver asked in."""
        need, said = car["need"], self.amount(energy_kwh)
        if "distance_km" in need:
            distance_km = energy_kwh * preferences["efficiency"] / preferences["kwh_per_km"]
            return f"{said} ({self.amount(distance_km, 'km', 0)})"
        if "target_soc" in need and preferences["capacity_kwh"]:
            missing_kwh = (car["need_kwh"] - energy_kwh) * preferences["efficiency"]
            soc = need["target_soc"] - missing_kwh / preferences["capacity_kwh"]
            return f"{said} ({self.percent(max(0, soc))})"
        return said

    def price(self, value: float, places: int = 2) -> str:
        return texts.money(self.language, value, self.currency, places)

    def place(self, charger: str, connector: int) -> str:
        several = any(each.id == charger and each.connectors > 1 for each in self._site.chargers)
        return self("socket", charger=charger, number=connector) if several else charger

    def local(self, instant: str) -> datetime:
        return datetime.fromtimestamp(parse_time(instant), self.zone)

    def time(self, instant: str) -> str:
        return texts.time_of_day(self.language, parse_time(instant), self.zone)

    def day(self, instant: str) -> str:
        return self._day(self.local(instant).date())

    def when(self, instant: str) -> str:
        # Spanish has "a la 1:00" but "a las 2:00".
        key = "when_one" if self.local(instant).hour == 1 else "when"
        return self(key, day=self.day(instant), time=self.time(instant))

    def suggested(self, departure: str | None) -> datetime:
        """What the form for a departure starts with."""
        if departure and self.local(departure) > self._now:
            return self.local(departure)
        day = self._now.date() + timedelta(days=self._now.time() >= USUAL_DEPARTURE)
        return datetime.combine(day, USUAL_DEPARTURE, self.zone)

    def days(self, chosen: date) -> dict[date, str]:
        coming = {self._now.date() + timedelta(days=n) for n in range(DAYS_OFFERED)}
        return {day: self._day(day) for day in sorted({*coming, chosen})}

    def _day(self, day: date) -> str:
        if key := NEAR_DAYS.get((day - self._now.date()).days):
            return self(key)
        month = texts.month(self.language, day.year, day.month)[:3]
        said = self("date", weekday=self(DAYS[day.weekday()]), day=day.day, month=month)
        return said if day.year == self._now.year else f"{said} {day.year}"
