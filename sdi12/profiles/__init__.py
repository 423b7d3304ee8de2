"""What is known about makes of sensor: names, units, error codes and habits."""

from sdi12.profiles.library import Profiles, load_profiles
from sdi12.profiles.profile import Profile, Value
from sdi12.profiles.toml_table import ProfileError

__all__ = ["Profile", "ProfileError", "Profiles", "Value", "load_profiles"]
