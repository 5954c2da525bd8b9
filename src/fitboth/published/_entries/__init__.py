"""One module for each published result, found by its name: ``island_closure`` is ``island-closure``.

A module exposes ``TITLE`` and ``run(*, seed, threads, progress)``; ``published/_reproduction.py`` shows one.
Modules whose names start with an underscore are not entries.
"""
