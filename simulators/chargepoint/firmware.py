"""Which profiles a station takes, and how well it keeps to them."""

from dataclasses import dataclass

from simulators.chargepoint.profiles import Profile, Purpose


@dataclass(frozen=True, slots=True)
class Firmware:
    max_profiles: int = 64
    max_periods: int = 96
    max_level: int = 99
    units: tuple[str, ...] = ("A", "W")
    relative_only: bool = False
    default_only: bool = False
    refuses_profiles: bool = False
    ignores_profiles: bool = False
    drops_with_link: bool = False
    resumes_at_full: bool = False
    """After a pause it offers its maximum, until it is given another profile."""
    volatile: bool = False
    """A reboot loses every profile."""

    def takes(self, profile: Profile) -> bool:
        starts = [period.start_s for period in profile.periods]
        return (
            not self.refuses_profiles
            and 0 <= profile.level <= self.max_level
            and 0 < len(starts) <= self.max_periods
            and starts[0] == 0
            and starts == sorted(set(starts))
            and all(period.limit >= 0 and 1 <= period.phases <= 3 for period in profile.periods)
            and profile.unit in self.units
            and not (self.relative_only and profile.kind != "Relative")
            and not (self.default_only and profile.purpose is not Purpose.TX_DEFAULT)
        )
