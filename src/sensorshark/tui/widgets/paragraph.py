"""A few lines of text that are wrapped, so that all of it can be read."""

from rich.text import Text
from textual.widgets import Static

from sensorshark_layers.core.wording import printable


class Paragraph(Static):
    """A plain line above some bold ones. The screen is laid out again only if their height may have changed."""

    _text = Text()

    def show(self, plain: str = "", *bold: str) -> None:
        text = Text("\n").join([Text(printable(plain)), *(Text(printable(line), "bold") for line in bold)])
        if text != self._text:
            is_as_tall = self._height_of(text) == self._height_of(self._text)
            self._text = text
            self.update(text, layout=not is_as_tall)

    def _height_of(self, text: Text) -> int:
        return len(text.wrap(self.app.console, self.size.width or self.app.size.width))
