"""The `[mqtt]` table."""

import os
import re
from collections.abc import Sequence
from importlib.util import find_spec
from typing import TYPE_CHECKING, Annotated, NamedTuple, Self

import pydantic

from drivers.settings import Duration, Mistake
from fieldlog.errors import Error
from fieldlog.publish.contract import Publisher, StationView
from fieldlog.publish.listen import Address, parse_address
from fieldlog.publish.mqtt.lean import import_paho
from fieldlog.publish.secret import PasswordSettings, beside

if TYPE_CHECKING:
    from fieldlog.station import Station

_PORTS = {"mqtt": 1883, "mqtts": 8883}
_TLS_FILES = ("ca_file", "cert_file", "key_file")
_NO_PAHO = 'MQTT needs an extra package: pip install "fieldlog[mqtt]"'


class Broker(NamedTuple):
    scheme: str
    address: Address

    def __str__(self) -> str:
        return f"{self.scheme}://{self.address}"

    @property
    def uses_tls(self) -> bool:
        return self.scheme == "mqtts"


def _to_broker(given: object) -> Broker:
    """No message repeats the URL, which may have been given a password."""
    if "@" in str(given):
        raise ValueError('a login does not go in the URL: use "username" and "password_file"')
    scheme, _, rest = str(given).strip().lower().removesuffix("/").partition("://")
    if scheme in _PORTS and rest and not rest.startswith(":"):
        try:
            address = parse_address(
                rest if re.search(r":\d+$", rest) else f"{rest}:{_PORTS[scheme]}"
            )
        except ValueError:
            pass
        else:
            if address.port:
                return Broker(scheme, address)
    raise ValueError('write "mqtt://HOST:1883", or "mqtts://HOST:8883" for TLS')


def _check_text(text: str) -> str:
    if not 0 < len(text) <= 256 or not text.isprintable():
        raise ValueError("write one line of 1 to 256 characters")
    return text


def _check_prefix(prefix: str) -> str:
    prefix = prefix.strip().removesuffix("/")
    if re.search(r"[+#]|^\$|^/|//|/$", prefix):
        raise ValueError('write a topic such as "acme/rivers": no + or #, and no $ or / in front')
    return _check_text(prefix)


Text = Annotated[str, pydantic.AfterValidator(_check_text)]


class MqttSettings(PasswordSettings):
    url: Annotated[Broker, pydantic.PlainValidator(_to_broker)]
    username: Text | None = None
    ca_file: Text | None = None
    cert_file: Text | None = None
    key_file: Text | None = None
    prefix: Annotated[str, pydantic.AfterValidator(_check_prefix)] = "fieldlog"
    client_id: Text | None = None
    keepalive: Duration = 60.0
    details: bool = False
    wait_for_subscriber: bool = False

    @pydantic.model_validator(mode="after")
    def _check_together(self) -> Self:
        for key in _TLS_FILES:
            if getattr(self, key) and not self.url.uses_tls:
                raise Mistake('this is for TLS: begin the URL with "mqtts://"', key)
        if self.key_file and not self.cert_file:
            raise Mistake('a key goes with a certificate: add "cert_file"', "key_file")
        if self.has_password and self.username is None:
            raise Mistake('a password goes with a name: add "username"')
        if not 5 <= self.keepalive <= 3600:
            raise Mistake('choose from "5s" to "1h"', "keepalive")
        return self

    @property
    def sends_records(self) -> bool:
        return True

    def check(self, station: "Station") -> Sequence[str]:
        if found := re.search("[+#/]", station.name):
            raise Mistake(
                f'the station\'s name is part of each topic, where "{found[0]}" has a meaning of '
                "its own: choose a name without +, # and /"
            )
        folder = station.path.parent
        warnings = self.password_warnings(folder)
        for key in _TLS_FILES:
            if (name := getattr(self, key)) and not os.path.isfile(beside(folder, name)):
                warnings.append(f"there is no file {beside(folder, name)}: correct {key}")
        if self.has_password and not (self.url.uses_tls or self.url.address.is_loopback):
            warnings.append('the password crosses the network as plain text: use "mqtts://"')
        if find_spec("paho") is None:
            warnings.append(_NO_PAHO)
        return [f"mqtt: {warning}" for warning in warnings]

    def create(self, view: StationView) -> Publisher:
        try:
            import_paho()
            from fieldlog.publish.mqtt.publisher import MqttPublisher
        except ImportError as failure:
            raise Error(_NO_PAHO) from failure
        return MqttPublisher(self, view)
