"""SDI-12 1.4, as recorder and as sensor.

    with sdi12.Recorder("/dev/ttyUSB0") as recorder:
        values = recorder.measure("0")

Each name is loaded on first use, so a program pays only for the parts that it needs.
"""

from importlib import import_module

TYPE_CHECKING = False  # importing `typing` would be most of this module's cost
if TYPE_CHECKING:
    from sdi12.adapters import ADAPTERS, TextAdapter, Uart
    from sdi12.async_recorder import AsyncRecorder
    from sdi12.clock import Clock, VirtualClock
    from sdi12.conformance import Finding, check_sensor
    from sdi12.errors import (
        Aborted,
        AddressInUse,
        BadCrc,
        BadParity,
        BadReply,
        Breach,
        CutReply,
        EndlessReply,
        Error,
        NoResponse,
        PortError,
        Unsupported,
        WrongAddress,
        WrongCount,
    )
    from sdi12.link import Link
    from sdi12.profiles import Profile, ProfileError, Profiles, ProfileValue, load_profiles
    from sdi12.recorder import Pending, Recorder
    from sdi12.replies import Reply
    from sdi12.results import Identification, Measurement, Metadata, Parameter, Request
    from sdi12.sensor.groups import Field
    from sdi12.sensor.serving import Sensor
    from sdi12.simulation.adapter import SimulatedAdapter
    from sdi12.simulation.bus import SimulatedBus
    from sdi12.simulation.cable import SimulatedCable
    from sdi12.simulation.sensor import SimulatedSensor
    from sdi12.trace import TraceEvent

_MODULES = {
    "adapters": ("ADAPTERS", "TextAdapter", "Uart"),
    "async_recorder": ("AsyncRecorder",),
    "clock": ("Clock", "VirtualClock"),
    "conformance": ("Finding", "check_sensor"),
    "errors": (
        "Aborted",
        "AddressInUse",
        "BadCrc",
        "BadParity",
        "BadReply",
        "Breach",
        "CutReply",
        "EndlessReply",
        "Error",
        "NoResponse",
        "PortError",
        "Unsupported",
        "WrongAddress",
        "WrongCount",
    ),
    "link": ("Link",),
    "profiles": ("Profile", "ProfileError", "ProfileValue", "Profiles", "load_profiles"),
    "recorder": ("Pending", "Recorder"),
    "replies": ("Reply",),
    "results": ("Identification", "Measurement", "Metadata", "Parameter", "Request"),
    "sensor.groups": ("Field",),
    "sensor.serving": ("Sensor",),
    "simulation.adapter": ("SimulatedAdapter",),
    "simulation.bus": ("SimulatedBus",),
    "simulation.cable": ("SimulatedCable",),
    "simulation.sensor": ("SimulatedSensor",),
    "trace": ("TraceEvent",),
}

__all__ = [
    "ADAPTERS",
    "Aborted",
    "AddressInUse",
    "AsyncRecorder",
    "BadCrc",
    "BadParity",
    "BadReply",
    "Breach",
    "Clock",
    "CutReply",
    "EndlessReply",
    "Error",
    "Field",
    "Finding",
    "Identification",
    "Link",
    "Measurement",
    "Metadata",
    "NoResponse",
    "Parameter",
    "Pending",
    "PortError",
    "Profile",
    "ProfileError",
    "ProfileValue",
    "Profiles",
    "Recorder",
    "Reply",
    "Request",
    "Sensor",
    "SimulatedAdapter",
    "SimulatedBus",
    "SimulatedCable",
    "SimulatedSensor",
    "TextAdapter",
    "TraceEvent",
    "Uart",
    "Unsupported",
    "VirtualClock",
    "WrongAddress",
    "WrongCount",
    "check_sensor",
    "load_profiles",
]


if not TYPE_CHECKING:  # or a misspelt name would pass a type check

    def __getattr__(name):
        for module, names in _MODULES.items():
            if name in names:
                globals()[name] = getattr(import_module(f"sdi12.{module}"), name)
                return globals()[name]
        raise AttributeError(f"module 'sdi12' has no attribute {name!r}")

    def __dir__():
        return __all__
