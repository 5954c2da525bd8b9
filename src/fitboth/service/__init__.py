"""Internal: the HTTP service behind ``fitboth serve``. Its public interface is its routes."""
