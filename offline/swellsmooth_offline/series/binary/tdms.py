"""The channels of a TDMS file, as LabVIEW writes them."""

from typing import BinaryIO

from nptdms import TdmsFile

from swellsmooth_offline.series.binary.variable import Found, columns_of


def variables(file: BinaryIO, max_values: int) -> Found:
    # Given a path, npTDMS would trust the index file beside it.
    opened = TdmsFile.open(file)
    if opened.file_status.incomplete_final_segment:
        raise EOFError("it is cut short")
    for group in opened.groups():
        for channel in group.channels():
            path = f"{group.name}/{channel.name}"
            if len(channel):
                shape = (len(channel),)
                yield from columns_of(
                    path, shape, channel.dtype, channel.properties, channel.read_data
                )
