"""What to fit. A spec knows no engine and holds no data."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class MixedSpec:
    """The formula and options of a mixed model. Options that refer to data hold column names."""

    formula: str
    reml: bool = False
    family: str = "gaussian"
    link: str = "identity"
    #: Quadrature points of a generalised model. One is the Laplace approximation.
    nagq: int = 1
    weights: str | None = None
    offset: str | None = None
    variance_by: str | None = None
    known_variance: str | None = None
    contrasts: dict[str, str] = field(default_factory=dict)
    reference: dict[str, str] = field(default_factory=dict)

    @property
    def linear(self) -> bool:
        return self.family == "gaussian"

    @property
    def option_columns(self) -> tuple[str, ...]:
        """The columns that the options use, beside those of the formula."""
        named = (self.weights, self.offset, self.variance_by, self.known_variance)
        return tuple(name for name in named if name is not None)

    @property
    def method(self) -> str:
        if self.linear:
            return "REML" if self.reml else "maximum likelihood"
        if self.nagq == 1:
            return "maximum likelihood (Laplace approximation)"
        return f"maximum likelihood (adaptive Gauss-Hermite quadrature, nagq = {self.nagq})"
