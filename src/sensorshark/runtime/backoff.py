"""How long to wait before trying a lost connection again."""

_FIRST_PAUSE, _LONGEST_PAUSE = 0.25, 30.0
_STEADY_SECONDS = 10
"""A connection must last this long for the pause between tries to go back to its shortest."""


class Backoff:
    """The pauses between tries to connect, which double up to a limit."""

    def __init__(self) -> None:
        self.upcoming = _FIRST_PAUSE
        """The seconds that the next pause will last."""

    def take_pause(self) -> float:
        """Return the seconds to wait before this try, and lengthen the pause before the next."""
        pause, self.upcoming = self.upcoming, min(2 * self.upcoming, _LONGEST_PAUSE)
        return pause

    def note_loss(self, seconds_connected: float) -> None:
        """Start again from the shortest pause, if the connection that was lost had been steady."""
        if seconds_connected > _STEADY_SECONDS:
            self.upcoming = _FIRST_PAUSE
