"""Every later version must read, and go on with, what an earlier one stored.

Never regenerate these files: add one for each new format.
"""

import gzip
from pathlib import Path

from tests.storage.support import HOUR, events, open_store, rows
from tests.support import fieldlog


def test_format_1(tmp_path):
    packed = Path(__file__).with_name("format_1.sqlite.gz").read_bytes()
    (tmp_path / "fieldlog.sqlite").write_bytes(gzip.decompress(packed))
    assert fieldlog("export", tmp_path, "cr_101").stdout.endswith("2005-03-01T02:00:00Z,1,7.5\n")
    with open_store(tmp_path, text="m", offset=10 * HOUR) as store:
        assert store.checkpoint() == {"rain": 4.2}
        assert (store.cursor("cr"), store.sent("mqtt", "hourly")) == ({"location": 9}, 2)
        store.write(rows(4, 4))
        store.maintain()
    assert fieldlog("export", tmp_path, "hourly", "--quality", "--no-header").stdout == (
        "2026-01-01T01:00:00Z,1,,1.5,0,0,1,\n"
        "2026-01-01T02:00:00Z,2,2.5,,0,0,2,\n"
        "2026-01-01T03:00:00Z,3,,,1,1,2,level_avg:no_response\n"
        "2026-01-01T04:00:00Z,4,4.5,,0,0,2,\n"
    )
    assert [event.kind for event in events(tmp_path)] == ["station_file", "table_changed"]
