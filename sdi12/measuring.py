"""The steps of one measurement: start it, wait for it, and read its pages."""

import math
from dataclasses import replace

from sdi12.commands import parse_command
from sdi12.errors import Aborted, BadCrc, BadReply, Error, NoResponse, WrongCount
from sdi12.packets import parse_packet
from sdi12.replies import Header, parse_header, parse_values, strip_crc
from sdi12.results import Measurement, Request
from sdi12.retries import LATE
from sdi12.session import Answer, Session, Shape
from sdi12.transparent import await_service_request, send_transparent
from sdi12.wire import no_packets

Page = tuple[float, ...]

_READINGS = 3  # of all the pages, when they do not add up


class Job:
    """A request on its way. `result` is set when it has ended, well or badly."""

    def __init__(self, request: Request, session: Session, *, lenient: bool) -> None:
        self.request = request
        self.address = request.address
        self.command = parse_command(request.command)
        self.key = f"{request.address}{request.command}!"
        self.overlaps = self.command.concurrent and not request.exclusive
        self.started = False
        self.ready_at = -math.inf
        self.result: Measurement | None = None
        self.progress = Measurement(request.address, request.command, crc=self.command.crc)
        self.session = session
        self._lenient = lenient
        self._shape: Shape = "packet" if self.command.family == "HB" else "values"
        self._failed_crc: list[str] = []
        self._usual_count = 0
        self._retried = False

    def start(self, previous: Measurement | None) -> None:
        """Begin. A measurement that cannot share the bus is waited for here."""
        session, command = self.session, self.command
        self._usual_count = (previous.count or 0) if previous else 0
        if self._shape == "packet" and not session.wire.raw:
            raise no_packets(session.wire)
        for body in self.request.before:
            send_transparent(session, f"{self.address}{body}!")
        if command.family == "R":
            self.started = True
            return
        answer = self._announce()
        if self._usual_count and not answer.value.values:  # noise can turn MC into M6, say
            answer = replace(self._announce(), damaged=True)
        seconds, count = answer.value
        self.progress = replace(
            self.progress, count=count, seconds=seconds, repeated=answer.damaged
        )
        self.started = True
        if not count:
            return
        if not command.concurrent:
            if await_service_request(session, self.address, seconds):
                self.progress = replace(self.progress, repeated=True)
            return
        # After a retry, what we heard may answer an earlier send, and the last began it anew.
        wait = seconds + (0.25 if answer.retried and seconds else 0.0)
        if self.overlaps:
            self.ready_at = session.clock.monotonic() + wait
        else:
            session.wait(wait)

    def collect(self) -> None:
        if self.command.family == "R":
            values = self._read_continuous()
            if len(values) < self._usual_count:  # no count is announced, so ask again
                values = self._read_continuous()
                self.progress = replace(self.progress, repeated=True)
            self.progress = replace(self.progress, count=len(values))
        else:
            values = self._read_values(self.progress.count) if self.progress.count else ()
        self.result = replace(self.progress, values=values)

    def fail(self, error: Error) -> None:
        self.result = replace(self.progress, error=error, crc=False)

    def _announce(self) -> Answer[Header]:
        self.session.outwait(self.address, "header", unless_to=self.key)
        return self.session.exchange(
            self.key,
            lambda line: parse_header(line, self.address, lenient=self._lenient),
            "header",
            brief=self.request.brief,
            patience=LATE if self.request.clears else 0.0,
        )

    def _read_continuous(self) -> Page:
        # A sensor that was absent owes nothing, though many commands went unanswered.
        same = self.key if self.request.brief else ""
        self.session.outwait(self.address, self._shape, unless_to=same)
        return self._read_page(self.command.text, brief=self.request.brief)

    def _read_values(self, count: int) -> Page:
        """Data stay in the sensor, so doubt is settled by reading again, never by measuring."""
        pages = self._read_pages(count)
        if _adds_up(pages, count):
            return _joined(pages)
        first_was_smooth = not self._retried
        readings = [pages]
        while len(readings) < _READINGS:
            try:
                pages = self._read_pages(count)
            except NoResponse:
                pages = []
            if not pages and len(readings) == 1 and first_was_smooth:
                pages = readings[0]  # it gives its data only once, and nothing speaks against them
            if _adds_up(pages, count) or (pages in readings and _total(pages) == count):
                return _joined(pages)
            if pages in readings:
                raise self._miscount(pages, count, confirmed=True)
            readings.append(pages)
        raise self._miscount(max(readings, key=_total), count, confirmed=False)

    def _read_pages(self, count: int) -> list[Page]:
        self.session.outwait(self.address, self._shape)
        pages: list[Page] = []
        total = 0
        for index in range(self.command.pages):
            # No CRC guards the count, so when it falls, make sure that nothing more follows.
            if total > count or (total == count and count >= self._usual_count):
                break
            try:
                page = self._read_page(self.command.page(index), brief=total == count)
            except NoResponse as silence:
                if total == count:
                    break
                if not pages:
                    raise
                raise NoResponse(f"after {total} of {count} values, {silence}") from None
            if not page:
                break
            pages.append(page)
            total += len(page)
        return pages

    def _read_page(self, body: str, *, brief: bool = False) -> Page:
        self._failed_crc = []
        measures = self.command.family == "R"
        try:
            answer = self.session.exchange(
                f"{self.address}{body}!",
                self._parse_page,
                self._shape,
                brief=brief,
                patience=LATE if measures and self.request.clears else 0.0,
            )
        except BadCrc as failure:
            lines = set(self._failed_crc)
            failure.steady = len(lines) == 1 or (bool(lines) and all(map(_has_no_crc, lines)))
            raise
        if measures and answer.damaged:
            self.progress = replace(self.progress, repeated=True)
        self._retried |= answer.retried
        return answer.value

    def _parse_page(self, line: str) -> Page:
        if self._shape == "packet":
            return parse_packet(line.encode("latin-1"), self.address)
        if self.command.crc and line != self.address:  # some leave the CRC off an empty page
            try:
                line = strip_crc(line, loses_del=not self.session.wire.raw)
            except BadCrc:
                again = line in self._failed_crc
                self._failed_crc.append(line)
                if not (self.request.crc_optional and again and _has_no_crc(line)):
                    raise
                self.progress = replace(self.progress, crc=False)
        return parse_values(line, self.address, lenient=self._lenient)

    def _miscount(self, pages: list[Page], count: int, *, confirmed: bool) -> BadReply:
        announced = f"sensor {self.address} announced {count} values after {self.command.text}"
        total = _total(pages)
        if total == count:
            return BadReply(f"{announced}, and its pages changed each time that they were read")
        if total:
            # Any page may be the short one, so only the first has its values in sure places.
            kept = pages[0] if confirmed and total < count else ()
            return WrongCount(f"{announced} and sent {total}", kept)
        advice = "check its power supply"
        if self.overlaps:
            advice = "if it cannot bear other traffic, use M or make it exclusive"
        return Aborted(f"{announced} and then had none, so it aborted the measurement: {advice}")


def _has_no_crc(line: str) -> bool:
    return line[-1:] < "@"


def _adds_up(pages: list[Page], count: int) -> bool:
    """Twin pages are how a late reply or a damaged page number would show."""
    return _total(pages) == count and len(set(pages)) == len(pages)


def _total(pages: list[Page]) -> int:
    return sum(map(len, pages))


def _joined(pages: list[Page]) -> Page:
    return tuple(value for page in pages for value in page)
