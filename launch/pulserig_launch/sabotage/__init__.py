"""Make things go wrong in a simulated run, so that they can be rehearsed and tested."""
