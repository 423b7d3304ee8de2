"""Output arrays as stored records: their names, and their times."""

from collections import deque
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass

from drivers.campbell.files.labels import unlabelled
from drivers.campbell.files.time_search import find_time_columns
from drivers.campbell.files.times import TimeColumns, array_time
from drivers.campbell.final_storage import Array
from drivers.channels import Channel
from drivers.stored import StoredRecord

_SAMPLE_ROWS = 64
_MOST_SHAPES = 256


@dataclass(frozen=True, slots=True)
class Layout:
    """What is known of one array ID. `channels` name the values that follow the ID."""

    name: str
    channels: tuple[Channel, ...] = ()
    time: TimeColumns | None = None
    interval: float | None = None


class RecordMaker:
    """Names that do not fit an array's width are not used, since they would mislabel values."""

    def __init__(self, layouts: Mapping[int, Layout], event: Callable[[str, str], None]) -> None:
        self._layouts = layouts
        self._event = event
        self._samples: dict[tuple[int, int], deque[Sequence[float | None]]] = {}

    def make(self, arrays: Iterable[Array], area: int) -> list[StoredRecord]:
        rows = [(array, array.good_values()) for array in arrays]
        by_shape: dict[tuple[int, int], list[Sequence[float | None]]] = {}
        for array, values in rows:
            by_shape.setdefault((array.id, len(values)), []).append(values)
        layouts = {shape: self._layout(*shape, new) for shape, new in by_shape.items()}
        records, impossible = [], []
        for array, values in rows:
            layout = layouts[array.id, len(values)]
            if array.damage:
                self._event("damaged_array", describe_damage(array))
            try:
                time = array_time(values, layout.time or TimeColumns())
            except ValueError as mistake:
                time = None
                impossible.append(f"array {array.id}: {mistake}")
            buffer = layout.name if area == 1 else f"area{area}_{layout.name}"
            records.append(StoredRecord(buffer, time, layout.channels, values))
        if impossible:
            self._event(
                "impossible_time",
                f"{len(impossible)} arrays are stored without a time ({impossible[0]}): "
                "check the logger's clock, and the time columns",
            )
        return records

    def _layout(self, array_id: int, width: int, rows: list[Sequence[float | None]]) -> Layout:
        layout = self._layouts.get(array_id) or Layout(str(array_id))
        if len(self._samples) > _MOST_SHAPES:
            self._samples.clear()
        if layout.channels and len(layout.channels) != width:
            if (array_id, width) not in self._samples:
                self._event(
                    "array_changed",
                    f"array {array_id} has {width} values and {len(layout.channels)} names, so "
                    "its columns are stored by number: give the labels of the running program",
                )
            layout = Layout(layout.name)
        sample = self._samples.setdefault((array_id, width), deque(maxlen=_SAMPLE_ROWS))
        time = layout.time or find_time_columns([*sample, *rows])
        sample.extend(rows)
        numbered = (Channel(unlabelled(column)) for column in range(2, width + 2))
        return Layout(layout.name, layout.channels or tuple(numbered), time)


def describe_damage(array: Array) -> str:
    return (
        f"an array with the ID {array.id} is kept as far as its first {len(array.values)} "
        f"values: {array.damage}"
    )
