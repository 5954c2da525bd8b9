"""Turning JAGS's messages into errors that quote the line and give a remedy."""

import re

from fitboth.bridges._jags import ChainFailure
from fitboth.errors import EngineError, FitbothError, InputError

_OPENINGS = {
    "modules": "JAGS cannot load a module",
    "parse": "JAGS cannot read the model",
    "compile": "JAGS cannot compile the model",
    "inits": "JAGS cannot use the initial values of chain {chain}",
    "initialise": "JAGS cannot start chain {chain}",
    "monitor": "JAGS cannot monitor a variable",
    "sample": "JAGS failed while sampling chain {chain}",
}
#: The first pattern found in JAGS's message gives the remedy.
_REMEDIES = {
    "syntax error": "Look for a missing bracket or comma there, or at the end of the line before.",
    "Unknown distribution|Unknown function": "Check its spelling, or name its module in `modules`.",
    "Incorrect number of (parameters|arguments)": "Check its arguments against the JAGS manual.",
    "Unknown variable|Cannot evaluate|Unable to resolve|Unresolved": (
        "Give it in the data, with no missing values, or define it in the model."
    ),
    "directed cycle": "A node depends on itself; check the indices.",
    "out of range": "JAGS counts from 1; check the loop's limits and the indices against the data's size.",
    "Dimension mismatch|Length mismatch|Non-conforming|Cannot insert node": (
        "Check that the arrays have the shapes that the model uses."
    ),
    "redefine node": "Each node may be defined once; check that the left side uses every loop's index.",
    "inconsistent with parents|Failed check for discrete": (
        "Its value is impossible under its distribution; check the data, or give `inits` that allow it."
    ),
    "Invalid parent values": (
        "A parameter of its distribution is out of range, such as a negative precision; "
        "check the data, the priors and `inits`."
    ),
    "observed node|non-variable node|constant node": (
        "Only unobserved stochastic nodes take initial values; put NaN in the other places."
    ),
    "logical node and cannot be observed": "Leave it out of the data, or compute it in a `data` block.",
    "Variable \\S+ not found": "Loop counters and keywords cannot be monitored.",
    "Nothing to compile": "A model has the form `model { ... }`.",
    "Slicer stuck|infinite density": "Keep the prior away from the point where the density is infinite.",
    "RNG name": "Use a generator such as 'base::Mersenne-Twister', or leave `.RNG.name` out.",
}
_NOISE = re.compile(r"^(RUNTIME ERROR|LOGIC ERROR|Error parsing model file):?$")
#: The words before a name in a message, and what follows that name on the line at fault.
_WAYS_TO_NAME = {
    "(?:Error in node|variable|supplied for)": r"(\[[^~<=]*\])?\)?\s*(~|<-|=)",
    "(?:distribution|function)": r"\(",
}
_MOST_LINES_QUOTED = 3


def explained(failure: ChainFailure, model: str) -> FitbothError:
    """An InputError when the model, data or initial values are at fault, and otherwise an EngineError."""
    message = _one_line(str(failure))
    opening = _OPENINGS[failure.stage].format(chain=failure.chain + 1)
    if re.search("bad_alloc|MemoryError", message):
        return EngineError(f"{opening}: it ran out of memory. Monitor fewer variables, or keep fewer draws.")
    if not failure.from_jags:
        return EngineError(f"{opening}: {message}.")
    remedy = next((text for pattern, text in _REMEDIES.items() if re.search(pattern, message)), None)
    parts = [f"{opening}: {message}.", *_quoted_lines(message, model), remedy]
    return InputError("\n".join(part for part in parts if part))


def _one_line(text: str) -> str:
    """JAGS breaks lines both within and between sentences, and ends few of them."""
    message = ""
    for line in (" ".join(line.split()) for line in text.splitlines()):
        if line and not _NOISE.match(line):
            new_sentence = message and line[0].isupper() and not message.endswith((".", ":"))
            message += (". " if new_sentence else " ") + line
    return message.strip().rstrip(".") or "it gave no reason"


def _quoted_lines(message: str, model: str) -> list[str]:
    """The lines that the message numbers, or else those that hold the node or function it names."""
    source = model.split("\n")
    last = len(model.rstrip().split("\n"))
    numbers = [min(int(found), last) for found in re.findall(r"\bline (\d+)", message)]
    for naming, use in _WAYS_TO_NAME.items():
        if not numbers and (found := re.search(naming + r" ([A-Za-z]\w*(?:\.\w+)*)", message)):
            pattern = re.compile(rf"(?<![\w.]){re.escape(found[1])}\s*{use}")
            numbers = [n for n, line in enumerate(source, 1) if pattern.search(line.partition("#")[0])]
    shown = [number for number in dict.fromkeys(numbers) if number >= 1][:_MOST_LINES_QUOTED]
    return [f"    line {number}: {source[number - 1].strip()}" for number in shown]
