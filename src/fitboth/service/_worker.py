"""A worker process: it runs one job after another, and sends back each one's files."""

import json
import resource
import traceback
import warnings
from typing import Any

from fitboth.bridges._channel import Channel
from fitboth.errors import EngineError, FitbothWarning, InputError


def run(job: dict[str, Any], path: str, threads: int) -> dict[str, Any]:
    """The fields to set on the job, and under "files" what to store."""
    try:
        return _finished(job, path, threads)
    except InputError as error:
        return {"cause": "input", "error": _without_path(error, path)}
    except EngineError as error:
        return {"cause": "engine", "error": _without_path(error, path)}
    except MemoryError:
        return {"cause": "memory", "error": "The job ran out of memory. Use fewer rows or a smaller model."}
    except Exception as error:
        message = f"This is a fault in fitboth ({type(error).__name__}). The service's log has the details."
        return {"cause": "fault", "error": message, "log": traceback.format_exc()}


def _without_path(message: object, path: str) -> str:
    return str(message).replace(f"{path}: ", "").replace(path, "(the upload)")


def _finished(job: dict[str, Any], path: str, threads: int) -> dict[str, Any]:
    from fitboth.report._json import json_text, record_of
    from fitboth.report._page import page
    from fitboth.report._page_parts import part_of
    from fitboth.results._storage import to_json
    from fitboth.service._analyses import analyse, read

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", FitbothWarning)
        table = read(path, job["reading"], job["options"])
        fitted, comparison = analyse(job["analysis"], table, job["options"], threads)
    ours = [warning.message for warning in caught if issubclass(warning.category, FitbothWarning)]
    cautions = list(dict.fromkeys(_without_path(message, path) for message in ours))

    results = [fitted] if comparison is None else [fitted, comparison]
    if job["analysis"] == "check":
        results.reverse()
    record = record_of(results[0])
    if results[-1] is comparison:
        record["check"] = record_of(comparison)
    asked = json.dumps({name: job[name] for name in ("analysis", "options", "reading")}, ensure_ascii=False)
    parts = [part_of(result) for result in results]
    return {
        "verdict": None if comparison is None else comparison.verdict,
        "ok": None if comparison is None else comparison.ok,
        "warnings": cautions,
        "files": {
            "result.json": json_text(record).encode(),
            "saved.json": to_json(results[0]).encode(),
            "report.html": page(parts, warnings=cautions, origin=[("Job", job["id"]), ("Request", asked)]),
        },
    }


def _limit_memory(most: int) -> None:
    # Unlike the limit on addresses, this one ignores the room that libraries reserve and never use.
    hard = resource.getrlimit(resource.RLIMIT_DATA)[1]
    most = min(most, 2**62 if hard == resource.RLIM_INFINITY else hard)
    resource.setrlimit(resource.RLIMIT_DATA, (most, hard))


def main() -> None:
    channel = Channel()
    while True:
        request = channel.receive()
        _limit_memory(request["memory"])
        channel.send(run(request["job"], request["path"], request["threads"]))


if __name__ == "__main__":
    main()
