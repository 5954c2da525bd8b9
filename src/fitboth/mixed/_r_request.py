"""A model as R receives it: data, levels and a formula rebuilt with safe names. Never our matrices."""

import re
from typing import Any

from fitboth.bridges._r_values import RFactor, RFrame, RLogical
from fitboth.formula import Column, r_label
from fitboth.formula._conform import respelt
from fitboth.formula._spelling import ascii_string
from fitboth.formula._tree import deparse
from fitboth.mixed._model import Model


class RRequest:
    def __init__(self, model: Model) -> None:
        self.model = model
        # R pastes labels into coefficient names, so no label may look like a safe name.
        labels = [
            model.formula.text,
            *(level for column in model.columns.values() for level in column.levels),
        ]
        text, prefix = "\n".join(labels), "v"
        while re.search(rf"{prefix}\d+_", text):
            prefix += "v"
        self._pattern = re.compile(rf"{prefix}(\d+)_")
        self.safe = {name: f"{prefix}{position}_" for position, name in enumerate(model.formula.columns)}

    def arguments(self) -> dict[str, Any]:
        model, spec = self.model, self.model.spec
        options = {
            ".weights": spec.weights,
            ".offset": spec.offset,
            ".stratum": spec.variance_by,
            ".known": spec.known_variance,
        }
        sent = {safe: name for name, safe in self.safe.items()}
        sent |= {role: name for role, name in options.items() if name is not None}
        contrasts, reference = {}, {}
        shapes = model.design._coding.shapes
        for variable in model.formula.variables:
            levels = shapes[variable.label].levels if variable.label in shapes else ()
            text = deparse(variable.node, self.safe.__getitem__, ascii_string)
            for key in (variable.source, variable.label) if levels else ():
                if key in spec.contrasts and variable in model.formula.fixed.variables:
                    contrasts[text] = spec.contrasts[key].removeprefix("contr.")
                if key in spec.reference:
                    reference[text] = respelt((spec.reference[key],), levels, variable.label)[0]
        return {
            "formula": model.formula.r_text(self.safe),
            "data": RFrame({role: _for_r(model.columns[name]) for role, name in sent.items()}),
            "contrasts": contrasts or [],
            "reference": reference or [],
        }

    def users_name(self, name: str) -> str:
        """A name that R made from the safe names, as it would have made it from the user's."""
        columns = self.model.formula.columns
        return self._pattern.sub(lambda found: r_label(columns[int(found[1])]), name)

    def columns_in(self, name: str) -> tuple[str, ...]:
        return tuple(self.model.formula.columns[int(found)] for found in self._pattern.findall(name))


def _for_r(column: Column) -> Any:
    if column.kind == "factor":
        return RFactor(column.values, list(column.levels), column.ordered)
    if column.kind == "logical":
        return RLogical(column.values)
    return column.values
