"""One module a command: ``fitboth NAME`` runs ``NAME.command``."""
