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
    ignores_absolute: bool = False
    """Like the next three: it accepts such a profile, which then has no effect."""
    ignores_relative: bool = False
    ignores_amperes: bool = False
    ignores_tx_profiles: bool = False
    keeps_phases: bool = False
    """It accepts any numberPhases, and offers every phase all the same."""
    floor_a: int = 0
    """It offers this much under any lower limit, 0 A included."""
    pools_watts: bool = False
    """It divides watts by the phases that the car uses, whatever numberPhases says."""
    counts_from_receipt: bool = False
    """A Relative TxProfile starts when it arrives."""
    tells_schedule: bool = True
    """It answers GetCompositeSchedule."""
    replaces_when_full: bool = True
    """With max_profiles installed, it still takes a profile that has the id of one of them."""
    states_max_profiles: bool = True
    update_gap_s: int = 0
    """It refuses a profile this soon after the last of its purpose, even a refused one."""
    ends_at_zero: bool = False
    """It ends the transaction a second after its limit has come to 0 A."""
    no_meter: bool = False
    """All that it reads is zero."""
    current_key: str | None = None
    """A setting of its maker's that limits the current of all its connectors."""

    def ignores(self, profile: Profile) -> bool:
        return (
            (self.ignores_absolute and profile.kind != "Relative")
            or (self.ignores_relative and profile.kind == "Relative")
            or (self.ignores_amperes and profile.unit == "A")
            or (self.ignores_tx_profiles and profile.purpose is Purpose.TX)
        )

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
