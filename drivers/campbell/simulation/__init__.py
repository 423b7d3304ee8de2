"""A CR510 or a 21X at the level of bytes on its serial line."""
