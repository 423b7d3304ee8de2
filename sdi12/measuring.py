"""The steps of one measurement: start it, wait for it, and read its pages."""

import math
from dataclasses import replace

from sdi12.commands import parse_command
from sdi12.errors import Aborted, BadCrc, BadReply, Error, NoResponse, WrongCount
from sdi12.packets import parse_packet
from sdi12.replies import parse_header, parse_values, strip_crc
from sdi12.results import Measurement, Request
from sdi12.retries import LATE
from sdi12.session import Session, Shape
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
        self.overlaps = self.command.concurrent and not request.exclusive
        self.started = False
        self.ready_at = -math.inf
        self.result: Measurement | None = None
        self.progress = Measurement(request.address, request.command, crc=self.command.crc)
        self.session = session
        self._lenient = lenient
        self._shape: Shape = "packet" if self.command.family == "HB" else "values"
        self._last_without_crc = ""
        self._count_fell = False
        self._retried = False

    def start(self, previous: Measurement | None) -> None:
        """Begin. A measurement that cannot share the bus is waited for here."""
        session, command = self.session, self.command
        if self._shape == "packet" and not session.wire.raw:
            raise no_packets(session.wire)
        for body in self.request.before:
            send_transparent(session, f"{self.address}{body}!")
        if command.family == "R":
            self.started = True
            return
        whole = f"{self.address}{command.text}!"
        session.outwait(self.address, "header", unless_to=whole)
        answer = session.exchange(
            whole,
            lambda line: parse_header(line, self.address, lenient=self._lenient),
            "header",
            brief=self.request.brief,
            patience=LATE if self.request.clears else 0.0,
        )
        seconds, count = answer.value
        self._count_fell = previous is not None and count < (previous.count or 0)
        self.progress = replace(
            self.progress, count=count, seconds=seconds, repeated=answer.damaged
        )
        self.started = True
        if not count and not self._count_fell:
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
            # A sensor that was absent owes nothing, though many commands went unanswered.
            same = f"{self.address}{self.command.text}!" if self.request.brief else ""
            self.session.outwait(self.address, self._shape, unless_to=same)
            values = self._read_page(self.command.text, brief=self.request.brief)
            self.progress = replace(self.progress, count=len(values))
        else:
            values = self._read_values(self.progress.count or 0)
        self.result = replace(self.progress, values=values)

    def fail(self, error: Error) -> None:
        self.result = replace(self.progress, error=error, crc=False)

    def _read_values(self, count: int) -> Page:
        """Data stay in the sensor, so doubt is settled by reading again, never by measuring."""
        readings: list[list[Page]] = []
        while len(readings) < _READINGS:
            try:
                pages = self._read_pages(count)
            except NoResponse:
                if not readings or (self._retried and _total(readings[-1]) == count):
                    raise
                break  # it gives its data only once
            confirmed = pages in readings
            readings.append(pages)
            # Twin pages are how a late reply or a damaged page number would show.
            if _total(pages) == count and (confirmed or len(set(pages)) == len(pages)):
                return _joined(pages)
            if confirmed:
                raise self._miscount(pages, count, confirmed=True)
            if len(readings) > 1 and not pages and _total(readings[-2]) == count:
                readings.pop()
                break
        if len(readings) == 1 and _total(readings[0]) == count and not self._retried:
            return _joined(readings[0])
        raise self._miscount(readings[-1], count, confirmed=False)

    def _read_pages(self, count: int) -> list[Page]:
        self.session.outwait(self.address, self._shape)
        pages: list[Page] = []
        total = 0
        for index in range(self.command.pages):
            # No CRC guards the count, so when it falls, make sure that nothing more follows.
            if total > count or (total == count and not self._count_fell):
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
        self._last_without_crc = ""
        measures = self.command.family == "R"
        answer = self.session.exchange(
            f"{self.address}{body}!",
            self._parse_page,
            self._shape,
            brief=brief,
            patience=LATE if measures and self.request.clears else 0.0,
        )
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
                earlier, self._last_without_crc = self._last_without_crc, line
                if not (self.request.crc_optional and line == earlier and line[-1:] < "@"):
                    raise
                self.progress = replace(self.progress, crc=False)
        return parse_values(line, self.address, lenient=self._lenient)

    def _miscount(self, pages: list[Page], count: int, *, confirmed: bool) -> BadReply:
        announced = f"sensor {self.address} announced {count} values after {self.command.text}"
        total = _total(pages)
        if total == count:
            return BadReply(f"{announced}, and its pages changed each time that they were read")
        if total:
            kept = _joined(pages) if confirmed and total < count else ()
            return WrongCount(f"{announced} and sent {total}", kept)
        advice = "check its power supply"
        if self.overlaps:
            advice = "if it cannot bear other traffic, use M or make it exclusive"
        return Aborted(f"{announced} and then had none, so it aborted the measurement: {advice}")


def _total(pages: list[Page]) -> int:
    return sum(map(len, pages))


def _joined(pages: list[Page]) -> Page:
    return tuple(value for page in pages for value in page)
