"""The running logger: scan, process, store."""

from fieldlog.engine.engine import Engine as Engine
