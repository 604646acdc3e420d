"""What is known of the number of speakers."""

from dataclasses import dataclass

from sscdiar.core.errors import SscdiarError


@dataclass(frozen=True)
class SpeakerCount:
    """At least `low` speakers and at most `high`. The default knows nothing."""

    low: int = 1
    high: int | None = None

    @classmethod
    def of(cls, exact: int | None = None, low: int | None = None, high: int | None = None) -> "SpeakerCount":
        """The count from a user's exact, minimum and maximum numbers, checked against each other."""
        for name, value in (("number", exact), ("minimum number", low), ("maximum number", high)):
            if value is not None and (not hasattr(value, "__index__") or value < 1):
                raise SscdiarError(f"the {name} of speakers must be a whole number from 1 up, not {value!r}")
        if low is not None and high is not None and low > high:
            raise SscdiarError(f"the minimum of {low} speakers is above the maximum of {high}; swap them")
        limits = cls(int(low or 1), None if high is None else int(high))
        if exact is None:
            return limits
        if limits.clamp(exact) != exact:
            raise SscdiarError(
                f"{exact} speakers is outside the minimum and maximum; give the number or the limits, not both"
            )
        return cls(int(exact), int(exact))

    @property
    def exact(self) -> int | None:
        """N*, when it is known."""
        return self.low if self.low == self.high else None

    def clamp(self, estimate: int) -> int:
        """The allowed count that is nearest to `estimate`."""
        return max(self.low, estimate if self.high is None else min(estimate, self.high))

    def around(self, found: int) -> "SpeakerCount":
        """The limits for a part of the recording that has `found` speakers: these, if they allow that many."""
        return self if self.clamp(found) == found else SpeakerCount(found, found)

    def at_most(self, windows: int) -> "SpeakerCount":
        """The same limits for a recording that has only `windows` windows to share out."""
        return SpeakerCount(min(self.low, windows), None if self.high is None else min(self.high, windows))
