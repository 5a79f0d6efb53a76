"""What the user last chose, kept between runs."""

from contextlib import suppress

import platformdirs

from sensorshark.capture.files.output import whole_file
from sensorshark.capture.logs.text import read_text
from sensorshark.errors import SensorsharkError

_MOST_ENTRIES = 100
FILTERS, FILES = "filters.txt", "files.txt"


class Recent:
    """A list of texts, oldest first, in a file of the state folder. A file that cannot be used is done without."""

    def __init__(self, file_name: str) -> None:
        self._path = platformdirs.user_state_path("sensorshark") / file_name
        self.entries: list[str] = []
        with suppress(SensorsharkError):
            self.entries = read_text(self._path)[0].splitlines()

    def add(self, text: str) -> None:
        """Make a text the newest entry, and write the file."""
        self.entries = [*(entry for entry in self.entries if entry != text), text][-_MOST_ENTRIES:]
        with suppress(SensorsharkError, OSError):
            self._path.parent.mkdir(parents=True, exist_ok=True)
            with whole_file(self._path) as file:
                file.write("".join(f"{entry}\n" for entry in self.entries).encode(errors="replace"))
