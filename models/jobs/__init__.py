"""Long work: the cache, the worker processes and progress."""
