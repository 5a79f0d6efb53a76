"""What the devices in a batch say besides their readings."""

from operator import itemgetter

import numpy as np

from sensorshark.decoding.batch import Batch
from sensorshark_layers.core.decoder import Decoder, overrides
from sensorshark_layers.core.notice import Notice
from sensorshark_layers.core.reading import Series


def notices_in(batch: Batch) -> list[tuple[int, Notice]]:
    """Return each notice after the number of its frame, in order, with the labels of the names file.

    Copies of a message give none.
    """
    telling = [route for route in batch.router.routes if overrides(route.decoder, Decoder.notices)]
    if not telling:
        return []
    found: list[tuple[int, Notice]] = []
    left = batch.may_hold_messages_of(telling)
    for _, reader, rows, datagrams in batch.in_bulk(left):
        done, notices = reader.notices(datagrams)
        left[rows[done]] = False
        found += notices
    for row in np.flatnonzero(left).tolist():
        for one in batch.decoded(row):
            if not one.message.copy_of and one.route in telling and one.route.decoder.may_have_notices(one.message):
                frame = batch.frames.number_of(row)
                found += ((frame, notice) for notice in one.route.decoder.notices(one.message, one.packet))
    found.sort(key=itemgetter(0))
    if not batch.names:
        return found
    labelled: dict[Series, Series] = {one: batch.names.rename(one) for one in {notice.series for _, notice in found}}
    return [(frame, notice._replace(series=labelled[notice.series])) for frame, notice in found]
