"""The waterfall and its tools."""
