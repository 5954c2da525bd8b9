"""What a client may ask for: a closed list of options, none of which is code or a path.

Names and defaults are the library's. An option appears here only after it is known to be harmless, so one
that the library gains later is refused until it is added.
"""

from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field, model_validator

Column = Annotated[str, Field(max_length=1000, description="The name of a column.")]
Label = str | bool | int | float
Engine = Literal["auto", "native", "r", "jags"]
Check = Annotated[bool, Field(description="Also compare the result with the other engine's.")]
TableId = Annotated[str, Field(pattern="^[0-9a-f]{32}$", description="The `id` that the upload returned.")]
#: Each chain may be a process.
_MOST_CHAINS = 16


class _Closed(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False, frozen=True)


class Reading(_Closed):
    """The options of `fitboth.read_table`. An ordinary file needs none."""

    sheet: str | int | None = None
    object: str | None = None
    encoding: Annotated[str, Field(pattern=r"^[\w -]{1,40}$")] | None = None
    separator: str | None = None
    decimal: Literal[".", ","] | None = None
    header_row: int | None = None
    text_columns: list[Column] = []
    missing: list[str] | None = None
    fill: bool = False


class _MixedOptions(_Closed):
    formula: str = Field(max_length=10_000, description="An lme4 formula. It is parsed, and never run.")
    family: Literal["gaussian", "binomial", "poisson", "negative_binomial", "gamma"] = "gaussian"
    link: str | None = None
    nagq: int = 1
    reml: bool = True
    weights: Column | None = None
    offset: Column | None = None
    variance_by: Column | None = None
    known_variance: Column | None = None
    contrasts: dict[str, Literal["treatment", "sum", "helmert", "poly"]] | None = None
    reference: dict[str, Label] | None = None
    priors: dict[str, str] | None = Field(None, description="Such as `normal(0, 10)`; not JAGS code.")
    chains: Annotated[int, Field(le=_MOST_CHAINS)] | None = None
    draws: int | None = None
    burn_in: int | None = None
    seed: int | None = None

    @model_validator(mode="after")
    def _suit_the_family(self) -> "_MixedOptions":
        foreign = {"link", "nagq"} if self.family == "gaussian" else {"reml", "variance_by", "known_variance"}
        if given := sorted(
            name for name in foreign & self.model_fields_set if getattr(self, name) is not None
        ):
            raise ValueError(f"The family {self.family} takes no {' or '.join(given)}. Leave that out")
        return self


class FitOptions(_MixedOptions):
    """The options of `fitboth.lmer`, or with another `family` of `fitboth.glmer`."""

    engine: Engine = "auto"


class CheckOptions(_MixedOptions):
    """A model to fit natively, and the options of `fitboth.check`."""

    against: Literal["r", "jags"] = "r"
    tolerances: dict[str, float] | None = None


class Demography(_Closed):
    """The options of `fitboth.ecology.closure.demography`."""

    adult_survival: float | None = None
    chick_survival: float | None = None
    growth_rate: float | None = None
    mean_condition: float | None = None
    slope: float = 0.2321
    intercept: float = 0.1316


class ClosureOptions(_Closed):
    """The options of `fitboth.ecology.closure.analyse`."""

    response: Column = "Condition"
    kind: str | None = None
    island: Column = "Island"
    year: Column = "Year"
    closure: Column = "Closure"
    open_label: Label | None = None
    month: Column | None = "Month"
    bird: Column | None = None
    trip: Column | None = None
    count: Column | None = None
    sd: Column | None = None
    transform: str | None = None
    trim: float | Literal["auto"] | None = None
    outliers: str = "M2"
    first_year: float | None = None
    last_year: float | None = None
    approaches: str | list[str] | None = None
    sensitivities: bool = True
    reml: bool = False
    demography: Demography | None = None
    factor: float | None = None
    threshold: float = 0.01
    engine: Engine = "auto"
    draws: int | None = None
    seed: int | None = None
    check: Check = False


class LpiOptions(_Closed):
    """The options of `fitboth.lpi.index`, for a long or wide table. An infile is not accepted."""

    columns: dict[Literal["species", "ID", "year", "value"], Column] | None = None
    subset: dict[str, Label | list[Label]] | None = None
    strata: Column | list[Column] | None = None
    groups: Column | list[Column] | None = None
    weights: Column | dict[str, float] | None = None
    group_weights: Column | dict[str, float] | None = None
    reference_year: int = 1970
    last_year: int = 2018
    smoother: str = "gam"
    model_selection: bool = False
    fallback: str = "chain"
    zeros: str = "percent"
    min_points: int = 2
    max_spacing: float = 100
    lambda_min: float = -1
    lambda_max: float = 1
    cap_lambdas: bool = True
    bootstraps: int = 100
    level: float = 0.95
    leverage: bool = False
    switch_points: bool = False
    engine: Literal["auto", "native", "r"] = "auto"
    seed: int | None = None
    check: Check = False

    # Older versions of pydantic keep names that start with "model_" for themselves.
    model_config = ConfigDict(protected_namespaces=())


class TrendOptions(_Closed):
    """The options of `fitboth.statespace.fit`."""

    year: Column | None = None
    count: Column | None = None
    by: Column | list[Column] | None = None
    model: str = "drift"
    initial: str = "estimated"
    reml: bool = False
    observation_sd: Column | float | None = None
    b_range: Annotated[list[float], Field(min_length=2, max_length=2)] | None = None
    logged: bool = False
    zeros: str = "error"
    level: float = 0.95
    engine: Engine = "auto"
    draws: int | None = None
    seed: int | None = None
    check: Check = False


class _Request(_Closed):
    table: TableId
    reading: Reading = Reading()

    @model_validator(mode="after")
    def _is_storable(self) -> "_Request":
        # JSON can spell half of a surrogate pair, which no file can hold.
        try:
            self.model_dump_json()
        except ValueError:
            raise ValueError("Some text is not valid Unicode. Send it as UTF-8") from None
        return self


class FitRequest(_Request):
    analysis: Literal["fit"]
    options: FitOptions


class CheckRequest(_Request):
    analysis: Literal["check"]
    options: CheckOptions


class ClosureRequest(_Request):
    analysis: Literal["closure"]
    options: ClosureOptions = ClosureOptions()


class LpiRequest(_Request):
    analysis: Literal["lpi"]
    options: LpiOptions = LpiOptions()


class TrendRequest(_Request):
    analysis: Literal["trend"]
    options: TrendOptions = TrendOptions()


JobRequest = FitRequest | CheckRequest | ClosureRequest | LpiRequest | TrendRequest
