"""Internal: the only code that imports rpy2 or pyjags, always in a child process."""
