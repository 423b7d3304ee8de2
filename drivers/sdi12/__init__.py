"""An SDI-12 bus with all its sensors as one device. The protocol itself is in `sdi12`."""
