"""One file a method, and the front door that judges each by its bracket."""
