"""The three panes, kept in step with each other."""

from textual import on
from textual.app import ComposeResult
from textual.containers import Container

from sensorshark.decoding.frame import Frame
from sensorshark.settings import Settings
from sensorshark.tui.model.document import Document, Edition
from sensorshark.tui.widgets.hex_view import HexView
from sensorshark.tui.widgets.packet_list import PacketList
from sensorshark.tui.widgets.row_list import RowList
from sensorshark.tui.widgets.tree_view import TreeView


class Panes(Container):
    def __init__(self, settings: Settings) -> None:
        super().__init__()
        self.packets = PacketList(settings.columns, settings.time_format)
        self.fields, self.hex = TreeView(), HexView()
        self.packets.cursor_moved, self.fields.cursor_moved = self._show_frame, self._show_bytes
        self.frame: Frame | None = None
        self._shown: tuple[Document, int, Edition] | None = None

    def compose(self) -> ComposeResult:
        yield self.packets
        yield Container(self.fields, self.hex, id="details")

    def _show_frame(self) -> None:
        document, number = self.packets.document, self.packets.selected
        wanted = (document, number, document.edition(number)) if document and document.can_decode and number else None
        if wanted == self._shown:
            return
        frame = wanted[0].frame(wanted[1]) if wanted else None
        self._shown, self.frame, tree = wanted, frame, None
        if frame:
            from sensorshark.tree.builder import field_tree  # the document has imported it by now

            tree = field_tree(frame)
        self.fields.border_title = f"Frame {number}" if frame else "Fields"
        self.hex.show(tree.sources if tree else ())
        self.fields.show(tree)

    def _show_bytes(self) -> None:
        node = self.fields.node
        self.hex.highlight(node.span if node else None)

    @on(HexView.BytePicked)
    def _find_field(self, event: HexView.BytePicked) -> None:
        if self.fields.fields and (path := self.fields.fields.path_to_byte(event.source, event.position)):
            self.fields.reveal(path)
        else:
            self.hex.highlight(None)

    @on(RowList.Chosen, "#packets")
    def _enter_tree(self) -> None:
        self.fields.focus()
