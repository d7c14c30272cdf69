"""One web page for each kind of result."""
