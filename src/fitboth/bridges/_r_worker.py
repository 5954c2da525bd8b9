"""The child process that hosts R."""

from fitboth._files import shipped
from fitboth.bridges._channel import Channel


def serve() -> None:
    channel = Channel()
    try:
        import rpy2.rinterface as ri

        ri.initr()
        from fitboth.bridges._r_convert import from_r, to_r

        ri.baseenv["sys.source"](to_r(str(shipped("r") / "bridge.R")), envir=ri.globalenv)
        guarded_call = ri.globalenv["guarded_call"]
    except Exception as error:
        channel.send({"failure": f"{type(error).__name__}: {error}"})
        return
    channel.send({"failure": None})
    while True:
        request = channel.receive()
        try:
            channel.send(from_r(guarded_call(to_r(request))))
        except Exception as error:
            channel.send({"error": [f"{type(error).__name__}: {error}"], "missing": []})


if __name__ == "__main__":
    serve()
