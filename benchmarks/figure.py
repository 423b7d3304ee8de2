"""One measured figure beside its limit."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Figure:
    what: str
    value: float
    unit: str = ""
    at_most: float | None = None
    at_least: float | None = None
    beside: str = ""
    """The raw measurements of ours and of the peer that the figure comes from."""

    @property
    def met(self) -> bool:
        return (self.at_most is None or self.value <= self.at_most) and (
            self.at_least is None or self.value >= self.at_least
        )

    def __str__(self) -> str:
        bounds = (("at least", self.at_least), ("at most", self.at_most))
        limit = " and ".join(f"{words} {bound:g}" for words, bound in bounds if bound is not None)
        verdict = ("ok" if self.met else "MISSED") if limit else ""
        line = f"{verdict:6} {self.what}: {self.value:.4g} {self.unit}".rstrip()
        return line + (f" ({limit})" if limit else "") + (f"; {self.beside}" if self.beside else "")
